namespace HpcSparse.Operators;

/// <summary>The user's own two products.</summary>
internal sealed class DelegateOperator<T>(
    int rows,
    int columns,
    Action<ReadOnlySpan<T>, Span<T>> apply,
    Action<ReadOnlySpan<T>, Span<T>> applyAdjoint,
    double? norm,
    bool isComplex)
    : LinearOperator<T>(rows, columns, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => norm;

    internal override bool HasUserCode => true;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Calls(this, apply, applyAdjoint);

    private sealed class Calls(
        LinearOperator<T> shape, Action<ReadOnlySpan<T>, Span<T>> apply, Action<ReadOnlySpan<T>, Span<T>> applyAdjoint)
        : OperatorPlan<T>(shape.OutputLength, shape.InputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => apply(x, y);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => applyAdjoint(y, x);
    }
}
