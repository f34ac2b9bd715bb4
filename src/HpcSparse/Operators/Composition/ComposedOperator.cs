namespace HpcSparse.Operators;

/// <summary>left·right.</summary>
internal sealed class ComposedOperator<T>(LinearOperator<T> left, LinearOperator<T> right)
    : LinearOperator<T>(left.Rows, right.Columns, left.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public LinearOperator<T> Left => left;

    public LinearOperator<T> Right => right;

    // The product of norms is exact when one factor preserves lengths on the side where they meet.
    public override double? Norm =>
        left.Orthogonality.HasFlag(Orthogonality.Columns) || right.Orthogonality.HasFlag(Orthogonality.Rows)
            ? left.Norm * right.Norm
            : null;

    internal override Orthogonality Orthogonality => left.Orthogonality & right.Orthogonality;

    internal override Distribution Distribution { get; } =
        Distribution.OfProduct(left.Distribution, right.Distribution);

    internal override bool HasUserCode => left.HasUserCode || right.HasUserCode;

    public static LinearOperator<T> Of(LinearOperator<T> left, LinearOperator<T> right)
    {
        ArgumentNullException.ThrowIfNull(left);
        ArgumentNullException.ThrowIfNull(right);
        if (left.Columns != right.Rows)
        {
            string shapes = $"left is {left.Rows}×{left.Columns} and right is {right.Rows}×{right.Columns}";
            throw Require.Invalid(nameof(right), $"right must have as many rows as left has columns, but {shapes}.");
        }
        return left.IsComplex == right.IsComplex
            ? new ComposedOperator<T>(left, right)
            : new ComposedOperator<T>(left.AsComplex(), right.AsComplex());
    }

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Composition(left.Plan(context), right.Plan(context), context.Memory.Uninitialized<T>(right.OutputLength));

    private sealed class Composition(OperatorPlan<T> left, OperatorPlan<T> right, Scratch<T> between)
        : OperatorPlan<T>(left.OutputLength, right.InputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            right.Apply(x, between);
            left.Apply(between, y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            left.ApplyAdjoint(y, between);
            right.ApplyAdjoint(between, x);
        }

        public override void Inspect(bool willScan)
        {
            left.Inspect(willScan: false);
            right.Inspect(willScan: false);
        }
    }
}
