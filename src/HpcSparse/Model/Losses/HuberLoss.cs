namespace HpcSparse.Modeling;

/// <summary>r²/2 up to δ, and δ(|r| − δ/2) beyond. With δ still open it is the squared loss.</summary>
internal sealed class HuberLoss(double? given) : Loss
{
    private readonly double delta = given ?? double.PositiveInfinity;

    public override string Name => "huber";

    public override double? Delta => given;

    internal override bool IsRobust => true;

    internal override double LargestResidual => delta;

    internal override Loss WithDelta(double delta) => Huber(delta);

    internal override double Value(double prediction, double target)
    {
        double clipped = Math.Clamp(target - prediction, -delta, delta);
        return clipped * (target - prediction - clipped / 2);
    }

    internal override (double Residual, double Curvature) Slope(double prediction, double target) =>
        (Math.Clamp(target - prediction, -delta, delta), Math.Abs(target - prediction) <= delta ? 1 : 0);

    internal override double SafeCurvature(double prediction, double target) =>
        Math.Min(1, delta / Math.Abs(target - prediction));

    // In this form it does not cancel against a gross outlier.
    internal override double Gap(double prediction, double target, double dual)
    {
        double clipped = Math.Clamp(target - prediction, -delta, delta);
        return (clipped - dual) * (target - prediction - (clipped + dual) / 2);
    }
}
