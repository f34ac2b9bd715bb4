namespace HpcSparse.Penalties;

/// <summary>
/// −β‖x‖₂² on the ball ‖x‖₁ ≤ R. <see cref="Regularizer{T}.Lambda"/> is 1/R, so that, as everywhere, a larger value
/// means a sparser x and a larger residual.
/// </summary>
internal sealed class BallRegularizer<T>(Penalty penalty, double beta, Layout<T> layout) : Regularizer<T>(penalty, layout)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>β is η times this share of ‖A‖².</summary>
    public const double BetaShare = 1e-4;

    public double Radius => 1 / Lambda;

    public double Beta => beta;

    public override bool IsConvex => beta == 0;

    // The gap is measured against F = ½‖r‖², which vanishes when the ball holds an exact fit.
    public override bool HasGap => false;

    public override double Value(ReadOnlySpan<T> x, double step) => -beta * Inner(x, x);

    // The radius that one gradient step from 0 gives its largest entry.
    public override double LambdaMax(ReadOnlySpan<T> gradient, double step) => DualNorm(gradient) is > 0 and double largest ? 1 / (step * largest) : 0;

    public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
    {
        Kernels.Scale(1 / (1 - 2 * beta * step), u, x);
        var magnitudes = Layout.Magnitudes(x);
        if (Radius == 0)
            x.Clear();
        else
            Shrink(x, magnitudes, x, Penalty.L1, Lambda > 0 ? WaterLevel.Find(magnitudes, Radius, 0, Layout) : 0, 1);
    }
}
