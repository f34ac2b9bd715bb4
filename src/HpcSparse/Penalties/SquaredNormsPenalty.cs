namespace HpcSparse.Penalties;

/// <summary>λ(‖x‖₁² − η‖x‖₂²), of Li and Ding.</summary>
internal sealed class SquaredNormsPenalty(double eta) : Penalty
{
    public override string Name => "l1sq-l2sq";

    internal override double Shape => eta;

    internal override Regularizer<T> Bind<T>(Layout<T> layout) => new Bound<T>(this, layout);

    private sealed class Bound<T>(Penalty penalty, Layout<T> layout) : Regularizer<T>(penalty, layout) where T : unmanaged, IFloatingPointIeee754<T>
    {
        public override bool IsConvex => Penalty.Shape == 0;

        public override double SmoothCurvature => 2 * Lambda * Penalty.Shape;

        public override double Value(ReadOnlySpan<T> x, double step)
        {
            var (l1, squares) = Layout.Reducer.Sum(WeightedL1(x), Kernels.SquaredNorm(x));
            return Lambda * (l1 * l1 - Penalty.Shape * squares);
        }

        // No λ makes 0 a fixed point. This λ has the units of ‖A‖², so that stands in.
        public override double LambdaMax(ReadOnlySpan<T> gradient, double step) => DualNorm(gradient) > 0 ? 1 / step : 0;

        public override double Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> gradient, double squaredResidual, double value) =>
            value + Math.Pow(DualNorm(gradient), 2) / (4 * Lambda) - Inner(gradient, x);

        public override void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u) => Kernels.AddScaled(step * SmoothCurvature, x, u);

        public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
        {
            var magnitudes = Layout.Magnitudes(u);
            Shrink(u, magnitudes, x, L1, Lambda > 0 ? WaterLevel.Find(magnitudes, 0, 1 / (2 * step * Lambda), Layout) : 0, 1);
        }
    }
}
