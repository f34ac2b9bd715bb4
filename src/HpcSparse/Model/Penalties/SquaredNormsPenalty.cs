namespace HpcSparse.Modeling;

/// <summary>
/// The penalty λ(‖x‖₁² − η‖x‖₂²), of Li and Ding, which is convex only at η = 0. The smooth concave part joins the
/// gradient step. The proximal step of ‖x‖₁² is a soft threshold whose value depends on the whole input.
/// </summary>
internal sealed class SquaredNormsPenalty(double eta) : Penalty
{
    public override string Name => "l1sq-l2sq";

    internal override double Shape => eta;

    internal override Regularizer<T> Bind<T>(Model<T> model) => new Bound<T>(model, this);

    private sealed class Bound<T>(Model<T> model, Penalty penalty) : Regularizer<T>(model, penalty)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        private readonly L1Threshold<T> l1Threshold = new(model);

        public override bool IsConvex => Penalty.Shape == 0;

        public override double SmoothCurvature => 2 * Lambda * Penalty.Shape;

        public override bool IsCoupled => true;

        public override double SharedCurvature => 2 * Lambda;

        private double OwnShare => 1 - Penalty.Shape;

        public override double GroupValue(double magnitude, in GroupContext context) =>
            Lambda * magnitude * (2 * context.OtherSum + OwnShare * magnitude);

        public override double Slope(double magnitude, in GroupContext context) =>
            2 * Lambda * (context.OtherSum + OwnShare * magnitude);

        public override double Shrink(double u, double step, in GroupContext context) =>
            Math.Max(u - 2 * step * Lambda * context.OtherSum, 0) / (1 + 2 * step * Lambda * OwnShare);

        public override double Value(ReadOnlySpan<T> x)
        {
            // The largest entry goes in last, since its square would cancel and take the others' digits with it.
            var totals = Reader.Totals(x);
            var rest = totals.ContextOf(totals.Largest, 1);
            double ofRest = Lambda * (rest.OtherSum * rest.OtherSum - Penalty.Shape * rest.OtherSquares);
            return ofRest + GroupValue(totals.Largest, rest);
        }

        // No λ makes 0 a fixed point, so there is no true λmax. This λ has the units of ‖A‖², which is 1/step, so that
        // is used instead.
        public override double TopLevel(ReadOnlySpan<T> correlations, double step) =>
            DualNorm(correlations) > 0 ? 1 / step : 0;

        public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value) =>
            (1, value + Math.Pow(DualNorm(correlations), 2) / (4 * Lambda) - Inner(correlations, x));

        public override double Concavity(ReadOnlySpan<T> x) => SmoothCurvature;

        public override double? NormAtThreshold(double threshold) => threshold / (2 * Lambda);

        public override void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u) =>
            Kernels.AddScaled(step * SmoothCurvature, x, u);

        public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
        {
            var magnitudes = Reader.Magnitudes(u);
            double threshold = Lambda > 0 ? l1Threshold.Find(magnitudes, 0, 1 / (2 * step * Lambda)) : 0;
            ShrinkGroups(u, magnitudes, x, L1, threshold, 1);
        }
    }
}
