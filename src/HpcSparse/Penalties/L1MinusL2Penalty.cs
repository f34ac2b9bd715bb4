using HpcSparse.Kernels;

namespace HpcSparse.Penalties;

/// <summary>λ(‖x‖₁ − η‖x‖₂), stepped as Ding and Han do: the concave part is linearised, the rest soft-thresholded.</summary>
internal sealed class L1MinusL2Penalty(double eta) : Penalty
{
    public override string Name => "l1-l2";

    internal override double Shape => eta;

    internal override Regularizer<T> Bind<T>(Layout<T> layout) => new Bound<T>(this, layout);

    private sealed class Bound<T>(Penalty penalty, Layout<T> layout) : Regularizer<T>(penalty, layout) where T : unmanaged, IFloatingPointIeee754<T>
    {
        public override bool IsConvex => Penalty.Shape == 0;

        public override double Value(ReadOnlySpan<T> x, double step)
        {
            var (l1, squares) = Layout.Reducer.Sum(WeightedL1(x), Kernels.SquaredNorm(x));
            return Lambda * (l1 - Penalty.Shape * Math.Sqrt(squares));
        }

        public override double LambdaMax(ReadOnlySpan<T> gradient, double step) => DualNorm(gradient) * (1 + 8 * Real<T>.Epsilon);

        public override void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u)
        {
            if (Math.Sqrt(Inner(x, x)) is > 0 and double norm)
                Kernels.AddScaled(step * Lambda * Penalty.Shape / norm, x, u);
        }
    }
}
