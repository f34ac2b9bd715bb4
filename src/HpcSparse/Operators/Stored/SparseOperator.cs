namespace HpcSparse.Operators;

/// <summary>A compressed-column matrix with valid indices and no duplicates.</summary>
internal sealed class SparseOperator<T>(int rows, ReadOnlyMemory<int> starts, ReadOnlyMemory<int> rowIndices, ReadOnlyMemory<T> values, bool isComplex)
    : LinearOperator<T>(rows, starts.Length - 1, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Pinned<int> pinnedStarts = new(starts);
    private readonly Pinned<int> pinnedRows = new(rowIndices);
    private readonly Pinned<T> pinnedValues = new(values);

    /// <summary>Valid while this operator is reachable.</summary>
    public SparseView<T> View => new(pinnedStarts.View, pinnedRows.View, pinnedValues.View, IsComplex);

    public SparseOperator<T> WithValues(T[] replacement) => new(Rows, starts, rowIndices, replacement, IsComplex);

    internal override bool HasColumns => true;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new SparsePlan(this, context);

    private sealed class SparsePlan(SparseOperator<T> matrix, ComputeContext context) : OperatorPlan<T>(matrix.OutputLength, matrix.InputLength)
    {
        private readonly SparseView<T> view = matrix.View;
        private Scratch<T> partialSums;
        private SparseColumns<T>? columns;

        public override ColumnAccess<T>? Columns => columns;

        private long Bytes => (long)view.Values.Length * (Unsafe.SizeOf<T>() + sizeof(int));

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            // Each part sums into a vector of its own, which pays only if it has many entries for each row.
            long work = (long)((double)Bytes * VectorKernels<T>.Best.CountAbove(x, 0) / x.Length);
            int parts = (int)Math.Clamp(work / (16L * y.Length * Unsafe.SizeOf<T>()), 1, context.Team.PartsFor(work));
            context.Memory.Grow(ref partialSums, (parts - 1) * y.Length);
            context.Team.Run(parts, x, y, new Scatter(view, partialSums));
            for (int part = 1; part < parts; part++)
                VectorKernels<T>.Best.AddScaled(1, partialSums.Slice((part - 1) * y.Length, y.Length), y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => context.Team.Run(context.Team.PartsFor(Bytes), y, x, new Gather(view));

        public override void Inspect(bool willScan) => columns = new(view, OutputLength, context.Shared(matrix, Survey).Value, context.Memory);

        private StrongBox<Scratch<T>> Survey()
        {
            var norms = context.Memory.Uninitialized<T>(view.Columns);
            context.Team.Run(context.Team.PartsFor(Bytes), [], norms.Span, new Measure(view));
            double largest = Math.Sqrt(VectorKernels<T>.Best.LargestMagnitude(norms));
            if (Require.FirstNonFinite<T>(norms) is >= 0 and int j && Require.FirstNonFinite<T>(view.ValuesOf(j)) is >= 0 and int k)
                throw Require.NonFiniteEntry("a", view.ValuesOf(j)[k], view.RowsOf(j)[k / view.Parts], j + matrix.FirstColumn);
            Require.WorkableScale<T>(largest is 0 or double.PositiveInfinity ? VectorKernels<T>.Best.LargestMagnitude(view.Values) : largest, "a");
            return new(norms);
        }
    }

    private readonly struct Scatter(SparseView<T> view, Scratch<T> partialSums) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts)
        {
            var sums = part == 0 ? output : partialSums.Slice((part - 1) * output.Length, output.Length);
            int first = view.Boundary(part, parts), end = view.Boundary(part + 1, parts);
            sums.Clear();
            if (view.Parts == 1)
                view.RealAccumulate(first, end, input[first..], sums);
            else
                view.ComplexAccumulate(first, end, input[(2 * first)..], sums);
        }
    }

    private readonly struct Gather(SparseView<T> view) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts)
        {
            int first = view.Boundary(part, parts);
            int end = view.Boundary(part + 1, parts);
            output = output[(first * view.Parts)..];
            if (Simd.Widest == SimdWidth.Vector512)
                view.CorrelateMany<Lanes512<T>>(first, end, input, output);
            else if (Simd.Widest == SimdWidth.Vector256)
                view.CorrelateMany<Lanes256<T>>(first, end, input, output);
            else
                view.Correlate(first, end, input, output);
        }
    }

    private readonly struct Measure(SparseView<T> view) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            view.SquaredNorms(view.Boundary(part, parts), view.Boundary(part + 1, parts), output);
    }
}
