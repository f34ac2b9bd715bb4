namespace HpcSparse.Modeling;

/// <summary>
/// The elastic net (Zou and Hastie, 2005), λ(r|x| + (1 − r)x²/2), which is the lasso at r = 1 and ridge regression at r
/// = 0. Its proximal step is a soft threshold followed by a scaling.
/// </summary>
internal sealed class ElasticNetPenalty(double ratio) : SeparablePenalty
{
    // No λ makes a ridge's x zero, so its λmax is taken at this r, as glmnet does. Smaller starts a path at a λ where x
    // is needlessly tiny.
    private const double RatioOfRidge = 1e-3;

    public override string Name => "elastic-net";

    internal override double Shape => ratio;

    internal override double? L1Share => ratio;

    public override double Value(double magnitude, double lambda, double stepSize) =>
        lambda * magnitude * (ratio + (1 - ratio) * magnitude / 2);

    public override double Shrink(double magnitude, double lambda, double stepSize) =>
        Math.Max(magnitude - stepSize * lambda * ratio, 0) / (1 + stepSize * lambda * (1 - ratio));

    internal override double DeadZone(double lambda, double step) => step * lambda * ratio;

    internal override double LambdaAt(double threshold, double step) =>
        threshold / (step * (ratio > 0 ? ratio : RatioOfRidge));

    internal override double Slope(double magnitude, double lambda, double step) =>
        lambda * (ratio + (1 - ratio) * magnitude);

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) => ShrinkKernel.Run(new Rule(ratio), call);

    private readonly struct Rule(double ratio) : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V w = step * lambda;
            return V.Max(a - w * V.Of(ratio), default) / V.MultiplyAdd(w, V.Of(1 - ratio), V.Of(1));
        }
    }
}
