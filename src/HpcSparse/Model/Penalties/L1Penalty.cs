namespace HpcSparse.Modeling;

/// <summary>
/// The lasso's penalty λ|x|. Its proximal step is soft thresholding, which lowers each magnitude by step·λ and stops at
/// 0.
/// </summary>
internal sealed class L1Penalty : SeparablePenalty
{
    public override string Name => "l1";

    internal override double? L1Share => 1;

    public override double Value(double magnitude, double lambda, double stepSize) => lambda * magnitude;

    public override double Shrink(double magnitude, double lambda, double stepSize) =>
        Math.Max(magnitude - stepSize * lambda, 0);

    internal override double DeadZone(double lambda, double step) => step * lambda;

    internal override double LambdaAt(double threshold, double step) => threshold / step;

    internal override double Slope(double magnitude, double lambda, double step) => lambda;

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) => ShrinkKernel.Run(default(Rule), call);

    private readonly struct Rule : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V> => V.Max(a - step * lambda, default);
    }
}
