namespace HpcSparse.Modeling;

/// <summary>
/// Huber's loss of the residual r = b − η: r²/2 up to δ, and δ(|r| − δ/2) beyond, so that outliers count only linearly.
/// Until δ has been given or estimated it is infinite, which is the squared loss.
/// </summary>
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

    // The parabola with this curvature touches the loss at r and at −r. It is the weight of iteratively reweighted
    // least squares.
    internal override double SafeCurvature(double prediction, double target) =>
        Math.Min(1, delta / Math.Abs(target - prediction));

    // For |θ| ≤ δ the conjugate is θ²/2 − θb. The gap is factored so that it does not cancel against a gross outlier.
    internal override double Gap(double prediction, double target, double dual)
    {
        double clipped = Math.Clamp(target - prediction, -delta, delta);
        return (clipped - dual) * (target - prediction - (clipped + dual) / 2);
    }
}
