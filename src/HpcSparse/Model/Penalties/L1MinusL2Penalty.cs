namespace HpcSparse.Modeling;

/// <summary>
/// The penalty λ(‖x‖₁ − η‖x‖₂), which is not convex for η above 0 and shrinks large entries less than the lasso does.
/// It is stepped as Ding and Han do: the concave part is linearised and joins the gradient step, and the ℓ1 part is
/// soft-thresholded.
/// </summary>
internal sealed class L1MinusL2Penalty(double eta) : Penalty
{
    public override string Name => "l1-l2";

    internal override double Shape => eta;

    internal override Regularizer<T> Bind<T>(Model<T> model) => new Bound<T>(model, this);

    private sealed class Bound<T>(Model<T> model, Penalty penalty) : Regularizer<T>(model, penalty)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        public override bool IsConvex => Penalty.Shape == 0;

        public override bool IsCoupled => true;

        public override bool HasStepFreeTop => true;

        private double Eta => Penalty.Shape;

        // With N the norm of x and t this group's magnitude, the value and the slope use N − t = (N² − t²)/(N + t),
        // which does not cancel.
        public override double GroupValue(double magnitude, in GroupContext context)
        {
            double others = Math.Sqrt(context.OtherSquares);
            double norm = Math.Sqrt(context.OtherSquares + magnitude * magnitude);
            double share = (context.OtherSquares / (norm + magnitude) + others) / (norm + others);
            return Lambda * magnitude * (1 - Eta + Eta * share);
        }

        public override double Slope(double magnitude, in GroupContext context)
        {
            double norm = Math.Sqrt(context.OtherSquares + magnitude * magnitude);
            return Lambda * (1 - Eta + Eta * context.OtherSquares / (norm * (norm + magnitude)));
        }

        public override double Value(ReadOnlySpan<T> x)
        {
            var totals = Reader.Totals(x);
            var rest = totals.ContextOf(totals.Largest, 1);
            double ofRest = Lambda * (rest.OtherSum - Eta * Math.Sqrt(rest.OtherSquares));
            return totals.Largest > 0 ? ofRest + GroupValue(totals.Largest, rest) : 0;
        }

        public override double TopLevel(ReadOnlySpan<T> correlations, double step) =>
            DualNorm(correlations) * (1 + 8 * Real<T>.Epsilon);

        // R is convex only at η = 0, where it is the ℓ1 norm.
        public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value) =>
            GapOfL1(x, correlations, value);

        public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step) => ProxOf(L1, u, x, step);

        public override double Concavity(ReadOnlySpan<T> x) =>
            Math.Sqrt(Inner(x, x)) is > 0 and double norm ? Lambda * Eta / norm : 0;

        public override void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u)
        {
            if (Math.Sqrt(Inner(x, x)) is > 0 and double norm)
                Kernels.AddScaled(step * Lambda * Penalty.Shape / norm, x, u);
        }
    }
}
