namespace HpcSparse.Operators;

/// <summary>The Fourier and cosine transforms: along the rows, and then along each other axis.</summary>
internal sealed class TrigonometricOperator<T>(Grid grid, bool isFourier)
    : LinearOperator<T>(grid.Count, grid.Count, isFourier)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => 1;

    internal override Orthogonality Orthogonality => Orthogonality.Both;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Transforming(
        [.. grid.Axes().Reverse().Select(axis => new TrigonometricAxis<T>(axis, IsComplex, context))],
            InputLength, context.Team);

    private sealed class Transforming(TrigonometricAxis<T>[] axes, int length, ThreadTeam team) : OperatorPlan<T>(
        length, length)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Transform(x, y, inverse: false);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Transform(y, x, inverse: true);

        private void Transform(ReadOnlySpan<T> input, Span<T> output, bool inverse)
        {
            if (axes.Length == 0)
                input.CopyTo(output);
            foreach (var axis in axes)
            {
                team.Run(axis.Parts, input, output, new Work(axis, inverse));
                input = output;
            }
        }
    }

    private readonly struct Work(TrigonometricAxis<T> axis, bool inverse) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            axis.Run(input, output, part, inverse);
    }
}
