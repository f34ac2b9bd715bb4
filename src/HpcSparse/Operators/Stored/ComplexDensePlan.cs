namespace HpcSparse.Operators;

/// <summary>
/// Complex products from real ones, so that every backend has them. With M the matrix viewed as real,
/// Ax = M·Re x + i·M·Im x, and Aᴴr = Mᵀr + i·Mᵀ(−ir).
/// </summary>
internal sealed class ComplexDensePlan<T>(DenseOperator<T> matrix, ComputeContext context) : OperatorPlan<T>(matrix.OutputLength, matrix.InputLength)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly DenseBackend<T> backend = context.BackendFor(matrix.View, matrix.WholeArray);
    private readonly Scratch<T> splitInput = context.Memory.Uninitialized<T>(matrix.InputLength);
    private readonly Scratch<T> twoOutputs = context.Memory.Uninitialized<T>(Require.Fits(2L * matrix.OutputLength, "rows"));
    private ComplexColumns? columns;

    public override ColumnAccess<T>? Columns => columns;

    public override void Apply(ReadOnlySpan<T> x, Span<T> y)
    {
        InterleavedPlan<T>.Separate(x, 1, 2, splitInput);
        backend.Multiply(matrix.View, splitInput, twoOutputs, 2);
        twoOutputs.First(OutputLength).CopyTo(y);
        DenseKernels<T>.Best.AddComplexScaled(T.Zero, T.One, twoOutputs.Slice(OutputLength, OutputLength), y);
    }

    public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
    {
        y.CopyTo(twoOutputs);
        var turned = twoOutputs.Slice(OutputLength, OutputLength);
        turned.Clear();
        DenseKernels<T>.Best.AddComplexScaled(T.Zero, -T.One, y, turned);
        backend.MultiplyTransposed(matrix.View, twoOutputs, splitInput, 2);
        InterleavedPlan<T>.Interleave(splitInput, 1, 2, x);
    }

    public override void Inspect(bool willScan) =>
        columns = new(matrix.View, context.Shared(matrix, () => new DenseSurvey<T>(matrix, context, narrow: false)).SquaredNorms, context.Memory);

    private sealed class ComplexColumns(MatrixView<T> view, Scratch<T> squaredNorms, Workspace memory) : ColumnAccess<T>(2, view.Rows, memory)
    {
        public override Scratch<T> SquaredNorms => squaredNorms;

        public override long StoredValues => view.Entries;

        public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result) =>
            (result[0], result[1]) = DenseKernels<T>.Best.ComplexDot(view.Column(column), sweepForm);

        public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm) =>
            DenseKernels<T>.Best.AddComplexScaled(coefficient[0], coefficient[1], view.Column(column), sweepForm);
    }
}
