namespace HpcSparse.Modeling;

/// <summary>
/// Smoothly clipped absolute deviation, SCAD (Fan and Li, 2001). It is λ|x| up to a knot at λ, bends quadratically up
/// to a knot at γλ, and is constant beyond, so large entries are not shrunk. With the default γ both knots are divided
/// by the mean squared column norm, `unit`, so that the result does not depend on the scale of A.
/// </summary>
internal sealed class ScadPenalty(double? given) : SeparablePenalty
{
    // The value that Fan and Li suggest. Larger is nearer to the lasso: more bias, and fewer local minima.
    private const double DefaultGamma = 3.7;

    private readonly double gamma = given ?? DefaultGamma;
    private double unit = 1;

    public override string Name => "scad";

    internal override double Shape => gamma;

    internal override bool FollowsData => given is null;

    public override double Value(double magnitude, double lambda, double stepSize)
    {
        double knot = lambda / unit;
        double x = Math.Min(magnitude, gamma * knot);
        return x <= knot ? lambda * x : lambda * x - unit * (x - knot) * (x - knot) / (2 * (gamma - 1));
    }

    public override double Shrink(double magnitude, double lambda, double stepSize)
    {
        double knot = lambda / unit;
        double t = stepSize * unit;
        double w = stepSize * lambda;
        double soft = Math.Max(magnitude - w, 0);
        if (t >= gamma - 1)
            return Better(Math.Min(soft, knot), Math.Max(magnitude, gamma * knot), magnitude, lambda, stepSize);
        return soft <= knot ? soft : Math.Min(((gamma - 1) * magnitude - gamma * w) / (gamma - 1 - t), magnitude);
    }

    internal override void FitTo(DataScale scale) => unit = scale.SquaredColumnNorm;

    internal override double DeadZone(double lambda, double step) =>
        lambda * Math.Min(step, Math.Sqrt(step * (gamma + 1) / unit));

    internal override double LambdaAt(double threshold, double step) => threshold / DeadZone(1, step);

    internal override double Slope(double magnitude, double lambda, double step) =>
        Math.Clamp((gamma * lambda - unit * magnitude) / (gamma - 1), 0, lambda);

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call)
    {
        // A long step jumps from the soft branch to the identity, where their objectives are equal.
        double t = call.Step * unit;
        double jump = t < gamma - 1 ? gamma : t <= gamma + 1 ? (gamma + 1 + t) / 2 : Math.Sqrt(t * (gamma + 1));
        return ShrinkKernel.Run(new Rule(1 / unit, jump / unit, t < gamma - 1 ? t / (gamma - 1 - t) : 0), call);
    }

    private readonly struct Rule(double knotPerLambda, double identityPerLambda, double extraSlope) : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V soft = V.Max(a - step * lambda, default);
            V beyondKnot = V.Max(soft - lambda * V.Of(knotPerLambda), default);
            return V.Select(a > lambda * V.Of(identityPerLambda), a, V.MultiplyAdd(beyondKnot, V.Of(extraSlope), soft));
        }
    }
}
