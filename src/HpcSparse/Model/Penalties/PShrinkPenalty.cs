namespace HpcSparse.Modeling;

/// <summary>
/// The p-shrinkage penalty of Voronin and Chartrand. It is defined by its proximal step, which takes a magnitude a to
/// max(a − step·λ·a^(p−1), 0), so the penalty itself depends on the step. Its value and slope have no closed form, and
/// are found by inverting that step.
/// </summary>
internal sealed class PShrinkPenalty(double p) : SeparablePenalty
{
    // Below this |p·log s|, the term (s^p − 1)/p comes from two terms of its series. Smaller lets the difference
    // cancel; larger makes the series inexact.
    private const double SeriesLimit = 1e-5;

    // Entries below this share of the threshold are skipped as surely 0. At 1, rounding could skip one that survives.
    private const double DeadZoneShare = 0.999999;

    // The relative step at which the inversion stops. Much smaller is within the rounding of a double, and might never
    // be reached.
    private const double NewtonTolerance = 1e-14;

    public override string Name => "p-shrink";

    internal override double Shape => p;

    internal override double? L1Share => p == 1 ? 1 : null;

    internal override bool DependsOnStep => p != 1;

    // In units of the threshold τ, the input s that shrinks to x solves s − s^(p−1) = x/τ, and
    // r = (τ²/t)·((s^p − 1)/p + (1 − s^(2p−2))/2).
    public override double Value(double magnitude, double lambda, double stepSize)
    {
        if (p == 1 || magnitude == 0)
            return lambda * magnitude;
        double threshold = Threshold(lambda, stepSize);
        double s = InputBehind(magnitude / threshold);
        double shrinkage = Math.Pow(s, p - 1);
        double log = Math.Log(s);
        double power = Math.Abs(p * log) < SeriesLimit ? log * (1 + p * log / 2) : (s * shrinkage - 1) / p;
        return threshold * threshold / stepSize * (power + (1 - shrinkage * shrinkage) / 2);
    }

    public override double Shrink(double magnitude, double lambda, double stepSize) =>
        magnitude > 0 ? Math.Max(magnitude - stepSize * lambda * Math.Pow(magnitude, p - 1), 0) : 0;

    internal override double DeadZone(double lambda, double step) => DeadZoneShare * Threshold(lambda, step);

    internal override double LambdaAt(double threshold, double step) => Math.Pow(threshold, 2 - p) / step;

    internal override double Slope(double magnitude, double lambda, double step)
    {
        if (p == 1)
            return lambda;
        double threshold = Threshold(lambda, step);
        return threshold * Math.Pow(InputBehind(magnitude / threshold), p - 1) / step;
    }

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) =>
        p == 1 ? L1.ShrinkAll(call) : ShrinkKernel.Run(new Rule(p), call, DeadZone(call.Lambda, call.Step));

    // The input s that shrinks to this output, both in units of the threshold. Newton's method approaches it from
    // below.
    private double InputBehind(double output)
    {
        double s = Math.Max(1, output);
        for (double move = s; Math.Abs(move) > NewtonTolerance * s; s += move)
        {
            double shrinkage = Math.Pow(s, p - 1);
            move = (output - s + shrinkage) / (1 + (1 - p) * shrinkage / s);
        }
        return s;
    }

    private double Threshold(double lambda, double step) => Math.Pow(step * lambda, 1 / (2 - p));

    private readonly struct Rule(double p) : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V power = p == 0.5 ? V.Of(1) / V.Sqrt(a) : p == 0 ? V.Of(1) / a : LaneMath.Power(a, p - 1);
            return V.Select(a > default(V), V.Max(a - step * lambda * power, default), default);
        }
    }
}
