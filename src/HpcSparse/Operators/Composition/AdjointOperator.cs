namespace HpcSparse.Operators;

/// <summary>Aᴴ.</summary>
internal sealed class AdjointOperator<T>(LinearOperator<T> a)
    : LinearOperator<T>(a.Columns, a.Rows, a.IsComplex, mayHaveNoRows: true)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => a.Norm;

    internal override Orthogonality Orthogonality => a.Orthogonality is Orthogonality.Rows or Orthogonality.Columns
        ? Orthogonality.Both ^ a.Orthogonality
        : a.Orthogonality;

    internal override bool HasUserCode => a.HasUserCode;

    internal override Distribution Distribution => a.Distribution.Adjoint();

    public override LinearOperator<T> Adjoint() => a;

    internal override LinearOperator<T> Complexified() =>
        a is ExtensionOperator<T> ? a.AsComplex().Adjoint() : base.Complexified();

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Reversal(a.Plan(context));

    private sealed class Reversal(OperatorPlan<T> inner) : OperatorPlan<T>(inner.InputLength, inner.OutputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => inner.ApplyAdjoint(x, y);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => inner.Apply(y, x);

        public override void Inspect(bool willScan) => inner.Inspect(willScan: false);
    }
}
