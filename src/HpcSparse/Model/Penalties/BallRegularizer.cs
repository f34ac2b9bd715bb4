namespace HpcSparse.Modeling;

/// <summary>
/// −β‖x‖₂² on the ball ‖x‖₁ ≤ R. <see cref="Regularizer{T}.Lambda"/> is 1/R, so that, as everywhere, a larger value
/// means a sparser x and a larger residual.
/// </summary>
/// <param name="penalty">The penalty to report.</param>
/// <param name="layout">The groups.</param>
internal sealed class BallRegularizer<T>(Penalty penalty, Layout<T> layout) : Regularizer<T>(penalty, layout)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double LargestShare = 1e-4;
    private double beta;

    // The constraint's Lagrange multiplier, as the last projection found it.
    private double multiplier;

    public double Radius => 1 / Lambda;

    public override bool IsConvex => Eta == 0;

    public override bool IsConvexHere => IsConvex;

    private double Eta => Penalty is SquaredNormsPenalty ? Penalty.Shape : 0;

    /// <summary>Sets β to a small share of η‖A‖². It keeps the residual from vanishing, so it must be weak beside the noise.</summary>
    public void FitTo(double squaredNorm, double noiseShare) => beta = Math.Min(LargestShare, 0.005 * noiseShare) * Eta * squaredNorm;

    public override double Value(ReadOnlySpan<T> x, double step) => -beta * Inner(x, x);

    public override double Rise(double magnitude, in Site site) => (multiplier - beta * magnitude) * magnitude;

    public override double Slope(double magnitude, in Site site) => multiplier - 2 * beta * magnitude;

    public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> gradient, double value) =>
        (1, Radius * DualNorm(gradient) - Inner(gradient, x));

    public override double Infeasibility(ReadOnlySpan<T> x) =>
        Layout.Reducer.Sum(WeightedL1(x)) is var norm && norm > Radius ? 1 - Radius / norm : 0;

    // The radius that one gradient step from 0 gives its largest entry.
    public override double LambdaMax(ReadOnlySpan<T> gradient, double step) => DualNorm(gradient) is > 0 and double largest ? 1 / (step * largest) : 0;

    public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
    {
        Kernels.Scale(1 / (1 - 2 * beta * step), u, x);
        var magnitudes = Layout.Magnitudes(x);
        if (Radius == 0)
        {
            x.Clear();
            return;
        }
        double level = Lambda > 0 ? WaterLevel.Find(magnitudes, Radius, 0, Layout) : 0;
        multiplier = level * (1 - 2 * beta * step) / step;
        Shrink(x, magnitudes, x, Penalty.L1, level, 1);
    }
}
