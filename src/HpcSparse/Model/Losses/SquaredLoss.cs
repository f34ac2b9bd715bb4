namespace HpcSparse.Modeling;

/// <summary>½(η − b)².</summary>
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
