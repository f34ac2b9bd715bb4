namespace HpcSparse.Operators;

internal sealed class DensePlan<T>(DenseOperator<T> matrix, ComputeContext context) : OperatorPlan<T>(matrix.Rows, matrix.Columns)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly DenseBackend<T> backend = context.BackendFor(matrix.View, matrix.WholeArray);
    private DenseColumns<T>? columns;

    public override ColumnAccess<T>? Columns => columns;

    public override void Apply(ReadOnlySpan<T> x, Span<T> y) => backend.Multiply(matrix.View, x, y);

    public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => backend.MultiplyTransposed(matrix.View, y, x);

    public override void ApplyAdjointMany(ReadOnlySpan<T> y, Span<T> x, int count) => backend.MultiplyTransposed(matrix.View, y, x, count);

    public override double? BackendNorm(double tolerance) => backend.SpectralNorm(matrix.View, tolerance);

    public override void Inspect(bool willScan)
    {
        // Whoever forces a BLAS wants to see it do the passes over A.
        bool narrow = willScan && backend.Kind == Backend.Managed && DenseSurvey<T>.NarrowingPays(matrix.View);
        columns = new(matrix, context.Shared(matrix, () => new DenseSurvey<T>(matrix, context, narrow)), backend, context);
    }
}

/// <summary>The columns of a real dense matrix.</summary>
internal sealed class DenseColumns<T>(DenseOperator<T> matrix, DenseSurvey<T> survey, DenseBackend<T> backend, ComputeContext context)
    : ColumnAccess<T>(1, matrix.Rows, context.Memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<short> rounded = context.Memory.Uninitialized<short>(survey.Narrow is null ? 0 : NarrowCopy<T>.PaddedRows(matrix.Rows));

    public MatrixView<T> View { get; } = matrix.View;

    public DenseSurvey<T> Survey => survey;

    public override Scratch<T> SquaredNorms => survey.SquaredNorms;

    public override long StoredValues => View.Entries;

    public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result) =>
        result[0] = Real<T>.From(VectorKernels<T>.Best.Dot(View.Column(column), sweepForm));

    public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm) =>
        VectorKernels<T>.Best.AddScaled(Real<T>.Widen(coefficient[0]), View.Column(column), sweepForm);

    public override void Correlate(ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result) => backend.Correlate(View, columns, r, result);

    public override void Accumulate(ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y) =>
        backend.Accumulate(View, columns, coefficients[..columns.Length], y);

    /// <summary>Aᵀr from the narrow copy, within that copy's error bounds.</summary>
    public void Estimate(ReadOnlySpan<T> r, Scratch<T> result)
    {
        var narrow = survey.Narrow!;
        context.Team.Run(context.Team.PartsFor(narrow.Bytes), new EstimateJob(narrow, rounded, NarrowCopy<T>.Round(r, rounded), result));
    }

    /// <summary>AᵀA, made once and shared with the context's forks.</summary>
    public MatrixView<T> NormalMatrix() => context.Shared(matrix, () =>
    {
        var normal = context.Memory.Matrix<T>(View.Columns, View.Columns);
        GramMatrix.Extend(View, normal, 0, context.Team);
        return new StrongBox<MatrixView<T>>(normal);
    }).Value;

    private readonly struct EstimateJob(NarrowCopy<T> narrow, Scratch<short> rounded, double unit, Scratch<T> result) : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (start, end) = ThreadTeam.Range(result.Length, part, parts, 16);
            narrow.Correlate(start, end, rounded, unit, result);
        }
    }
}
