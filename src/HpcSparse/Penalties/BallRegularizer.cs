namespace HpcSparse.Penalties;

/// <summary>
/// −β‖x‖₂² on the ball ‖x‖₁ ≤ R. <see cref="Regularizer{T}.Lambda"/> is 1/R, so that, as everywhere, a larger value
/// means a sparser x and a larger residual.
/// </summary>
/// <param name="penalty">The penalty to report.</param>
/// <param name="concavity">η‖A‖², of which β is a small share.</param>
/// <param name="layout">The groups.</param>
internal sealed class BallRegularizer<T>(Penalty penalty, double concavity, Layout<T> layout) : Regularizer<T>(penalty, layout)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double LargestShare = 1e-4;
    private double beta = LargestShare * concavity;

    public double Radius => 1 / Lambda;

    public override bool IsConvex => beta == 0;

    // The gap is measured against F = ½‖r‖², which vanishes when the ball holds an exact fit.
    public override bool HasGap => false;

    /// <summary>The concave term keeps the residual from vanishing, so it must be weak beside the noise.</summary>
    public void FitTo(double noiseShare) => beta = Math.Min(LargestShare, 0.005 * noiseShare) * concavity;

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
