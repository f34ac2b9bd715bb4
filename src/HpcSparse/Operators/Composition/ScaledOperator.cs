namespace HpcSparse.Operators;

/// <summary>factor·A.</summary>
internal sealed class ScaledOperator<T>(double factor, LinearOperator<T> a)
    : LinearOperator<T>((a ?? throw new ArgumentNullException(nameof(a))).Rows, a.Columns, a.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly double factor = Require.That(true, factor, "finite");

    public override double? Norm => Math.Abs(factor) * a.Norm;

    internal override Orthogonality Orthogonality => a.Orthogonality;

    internal override Distribution Distribution => a.Distribution;

    internal override bool HasUserCode => a.HasUserCode;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Scaling(factor, a.Plan(context));

    private sealed class Scaling(double factor, OperatorPlan<T> inner)
        : OperatorPlan<T>(inner.OutputLength, inner.InputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            inner.Apply(x, y);
            VectorKernels<T>.Best.Scale(factor, y, y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            inner.ApplyAdjoint(y, x);
            VectorKernels<T>.Best.Scale(factor, x, x);
        }

        public override void Inspect(bool willScan) => inner.Inspect(willScan: false);
    }
}
