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
        bool narrow = willScan && DenseSurvey<T>.NarrowingPays(matrix.View);
        columns = new(matrix, context.Shared(matrix, () => new DenseSurvey<T>(matrix, context, narrow)), backend, context);
    }
}
