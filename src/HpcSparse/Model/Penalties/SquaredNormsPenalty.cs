namespace HpcSparse.Modeling;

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

        public override bool IsCoupled => true;

        public override double SharedCurvature => 2 * Lambda;

        private double OwnShare => 1 - Penalty.Shape;

        public override double Rise(double magnitude, in Site site) => Lambda * magnitude * (2 * site.OtherSum + OwnShare * magnitude);

        public override double Slope(double magnitude, in Site site) => 2 * Lambda * (site.OtherSum + OwnShare * magnitude);

        public override double Shrink(double u, double step, in Site site) =>
            Math.Max(u - 2 * step * Lambda * site.OtherSum, 0) / (1 + 2 * step * Lambda * OwnShare);

        public override double Value(ReadOnlySpan<T> x, double step)
        {
            // The largest entry goes in last, since its square would cancel and take the others' digits with it.
            var totals = Layout.Totals(x);
            var rest = totals.Around(totals.Largest, 1);
            return Lambda * (rest.OtherSum * rest.OtherSum - Penalty.Shape * rest.OtherSquares) + Rise(totals.Largest, rest);
        }

        // No λ makes 0 a fixed point. This λ has the units of ‖A‖², so that stands in.
        public override double LambdaMax(ReadOnlySpan<T> gradient, double step) => DualNorm(gradient) > 0 ? 1 / step : 0;

        public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> gradient, double value) =>
            (1, value + Math.Pow(DualNorm(gradient), 2) / (4 * Lambda) - Inner(gradient, x));

        public override void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u) => Kernels.AddScaled(step * SmoothCurvature, x, u);

        public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
        {
            var magnitudes = Layout.Magnitudes(u);
            Shrink(u, magnitudes, x, L1, Lambda > 0 ? WaterLevel.Find(magnitudes, 0, 1 / (2 * step * Lambda), Layout) : 0, 1);
        }
    }
}
