namespace HpcSparse.Operators;

/// <summary>[A₁ A₂ …]: the blocks share their rows, and each has its own part of x.</summary>
internal sealed class SideBySideOperator<T>(LinearOperator<T>[] blocks)
    : LinearOperator<T>(
        blocks[0].Rows,
        Require.Fits(blocks.Sum(block => (long)block.Columns), nameof(blocks)),
        blocks[0].IsComplex,
        mayHaveNoRows: true)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // AAᴴ is the sum of the blocks', and adding a multiple of the identity just shifts its eigenvalues.
    public override double? Norm =>
        blocks.All(block => block.Norm is not null)
        && blocks.Count(block => !block.Orthogonality.HasFlag(Orthogonality.Rows)) <= 1
            ? Math.Sqrt(blocks.Sum(block => block.Norm!.Value * block.Norm.Value))
            : null;

    internal override Orthogonality Orthogonality =>
        blocks.Aggregate(Orthogonality.Rows, (all, block) => all & block.Orthogonality);

    internal override Distribution Distribution { get; } =
        blocks.Select(block => block.Distribution).Aggregate(Distribution.OfBlocks);

    internal override bool HasUserCode => blocks.Any(block => block.HasUserCode);

    internal override OperatorPlan<T> Plan(ComputeContext context)
    {
        OperatorPlan<T>[] plans = [.. blocks.Select(block => block.Plan(context))];
        return new Concatenation(plans, InputLength, context.Memory.Uninitialized<T>(OutputLength));
    }

    private sealed class Concatenation(OperatorPlan<T>[] blocks, int inputLength, Scratch<T> term)
        : OperatorPlan<T>(term.Length, inputLength)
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
