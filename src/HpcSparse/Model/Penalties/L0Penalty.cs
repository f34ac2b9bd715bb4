namespace HpcSparse.Modeling;

/// <summary>
/// The ℓ0 penalty, which is λ for each nonzero. Its proximal step is hard thresholding: a magnitude up to √(2·step·λ)
/// becomes 0, and a larger one stays as it is.
/// </summary>
internal sealed class L0Penalty : SeparablePenalty
{
    public override string Name => "l0";

    public override double Value(double magnitude, double lambda, double stepSize) => magnitude > 0 ? lambda : 0;

    public override double Shrink(double magnitude, double lambda, double stepSize) =>
        magnitude > DeadZone(lambda, stepSize) ? magnitude : 0;

    internal override double DeadZone(double lambda, double step) => Math.Sqrt(2 * step * lambda);

    internal override double LambdaAt(double threshold, double step) => threshold * threshold / (2 * step);

    internal override double Slope(double magnitude, double lambda, double step) => 0;

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) => ShrinkKernel.Run(default(Rule), call);

    private readonly struct Rule : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V> =>
            V.Select(a * a > V.Of(2) * step * lambda, a, default);
    }
}
