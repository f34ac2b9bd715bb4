namespace HpcSparse.Modeling;

/// <summary>
/// The loss of least squares, ½(η − b)², for a prediction η. Solvers use these formulas only under row weights; without
/// weights they work on the residual b − Ax directly.
/// </summary>
internal sealed class SquaredLoss : Loss
{
    public override string Name => "squared";

    internal override bool IsQuadratic => true;

    internal override double Value(double prediction, double target) =>
        (target - prediction) * (target - prediction) / 2;

    internal override (double Residual, double Curvature) Slope(double prediction, double target) =>
        (target - prediction, 1);

    internal override double Gap(double prediction, double target, double dual) => Value(dual, target - prediction);
}
