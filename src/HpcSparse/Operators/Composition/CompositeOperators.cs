namespace HpcSparse.Operators;

/// <summary>left·right.</summary>
internal sealed class ComposedOperator<T>(LinearOperator<T> left, LinearOperator<T> right) : LinearOperator<T>(left.Rows, right.Columns, left.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The product of norms is exact when one factor preserves lengths on the side where they meet.
    public override double? Norm =>
        left.Orthogonality.HasFlag(Orthogonality.Columns) || right.Orthogonality.HasFlag(Orthogonality.Rows) ? left.Norm * right.Norm : null;

    internal override Orthogonality Orthogonality => left.Orthogonality & right.Orthogonality;

    internal override Distribution Distribution { get; } = Distribution.OfProduct(left.Distribution, right.Distribution);

    internal override bool HasUserCode => left.HasUserCode || right.HasUserCode;

    public static LinearOperator<T> Of(LinearOperator<T> left, LinearOperator<T> right)
    {
        ArgumentNullException.ThrowIfNull(left);
        ArgumentNullException.ThrowIfNull(right);
        if (left.Columns != right.Rows)
            throw Require.Invalid(nameof(right), $"right must have as many rows as left has columns, but left is {left.Rows}×{left.Columns} and right is {right.Rows}×{right.Columns}.");
        return left.IsComplex == right.IsComplex ? new ComposedOperator<T>(left, right) : new(left.AsComplex(), right.AsComplex());
    }

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Composition(left.Plan(context), right.Plan(context), context.Memory.Uninitialized<T>(right.OutputLength));

    private sealed class Composition(OperatorPlan<T> left, OperatorPlan<T> right, Scratch<T> between) : OperatorPlan<T>(left.OutputLength, right.InputLength)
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

    private sealed class Scaling(double factor, OperatorPlan<T> inner) : OperatorPlan<T>(inner.OutputLength, inner.InputLength)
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

/// <summary>Aᴴ.</summary>
internal sealed class AdjointOperator<T>(LinearOperator<T> a) : LinearOperator<T>(a.Columns, a.Rows, a.IsComplex, mayHaveNoRows: true)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => a.Norm;

    internal override Orthogonality Orthogonality => a.Orthogonality is Orthogonality.Rows or Orthogonality.Columns
        ? Orthogonality.Both ^ a.Orthogonality
        : a.Orthogonality;

    internal override bool HasUserCode => a.HasUserCode;

    internal override Distribution Distribution => a.Distribution.Adjoint();

    public override LinearOperator<T> Adjoint() => a;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Reversal(a.Plan(context));

    private sealed class Reversal(OperatorPlan<T> inner) : OperatorPlan<T>(inner.InputLength, inner.OutputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => inner.ApplyAdjoint(x, y);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => inner.Apply(y, x);

        public override void Inspect(bool willScan) => inner.Inspect(willScan: false);
    }
}

/// <summary>[A₁ A₂ …]: the blocks share their rows, and each has its own part of x.</summary>
internal sealed class SideBySideOperator<T>(LinearOperator<T>[] blocks)
    : LinearOperator<T>(blocks[0].Rows, Require.Fits(blocks.Sum(block => (long)block.Columns), nameof(blocks)), blocks[0].IsComplex, mayHaveNoRows: true)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // AAᴴ is the sum of the blocks', and adding a multiple of the identity just shifts its eigenvalues.
    public override double? Norm =>
        blocks.All(block => block.Norm is not null) && blocks.Count(block => !block.Orthogonality.HasFlag(Orthogonality.Rows)) <= 1
            ? Math.Sqrt(blocks.Sum(block => block.Norm!.Value * block.Norm.Value))
            : null;

    internal override Orthogonality Orthogonality => blocks.Aggregate(Orthogonality.Rows, (all, block) => all & block.Orthogonality);

    internal override Distribution Distribution { get; } = blocks.Select(block => block.Distribution).Aggregate(Distribution.OfBlocks);

    internal override bool HasUserCode => blocks.Any(block => block.HasUserCode);

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Concatenation([.. blocks.Select(block => block.Plan(context))], InputLength, context.Memory.Uninitialized<T>(OutputLength));

    private sealed class Concatenation(OperatorPlan<T>[] blocks, int inputLength, Scratch<T> term) : OperatorPlan<T>(term.Length, inputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            y.Clear();
            foreach (var block in blocks)
            {
                block.Apply(x[..block.InputLength], term);
                VectorKernels<T>.Best.AddScaled(1, term, y);
                x = x[block.InputLength..];
            }
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            foreach (var block in blocks)
            {
                block.ApplyAdjoint(y, x[..block.InputLength]);
                x = x[block.InputLength..];
            }
        }

        public override void Inspect(bool willScan) => Array.ForEach(blocks, block => block.Inspect(willScan: false));
    }
}

/// <summary>The user's own two products.</summary>
internal sealed class DelegateOperator<T>(
    int rows, int columns, Action<ReadOnlySpan<T>, Span<T>> apply, Action<ReadOnlySpan<T>, Span<T>> applyAdjoint, double? norm, bool isComplex)
    : LinearOperator<T>(rows, columns, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => norm;

    internal override bool HasUserCode => true;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Calls(OutputLength, InputLength, apply, applyAdjoint);

    private sealed class Calls(int outputLength, int inputLength, Action<ReadOnlySpan<T>, Span<T>> apply, Action<ReadOnlySpan<T>, Span<T>> applyAdjoint)
        : OperatorPlan<T>(outputLength, inputLength)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => apply(x, y);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => applyAdjoint(y, x);
    }
}
