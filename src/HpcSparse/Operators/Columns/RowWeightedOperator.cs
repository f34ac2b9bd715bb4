namespace HpcSparse.Operators;

/// <summary>
/// The matrix of a weighted least-squares problem: A with row i scaled by sᵢ, the square root of its weight. If there
/// is an intercept, the direction s is also projected out, which eliminates it.
/// </summary>
/// <param name="inner">A.</param>
/// <param name="roots">s, which must outlast every plan.</param>
/// <param name="centers">Whether there is an intercept.</param>
internal sealed class RowWeightedOperator<T>(LinearOperator<T> inner, Scratch<T> roots, bool centers)
    : LinearOperator<T>(inner.Rows, inner.Columns, inner.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    internal override Distribution Distribution => inner.Distribution;

    internal override OperatorPlan<T> Plan(ComputeContext context) => Over(inner.Plan(context), context.Memory);

    /// <summary>Its plan, on one of A's that has been inspected.</summary>
    public OperatorPlan<T> Over(OperatorPlan<T> plan, Workspace memory) => new Curving(plan, roots, centers, memory);

    private sealed class Curving(OperatorPlan<T> inner, Scratch<T> roots, bool centers, Workspace memory)
        : OperatorPlan<T>(inner.OutputLength, inner.InputLength)
    {
        private readonly Scratch<T> scaled = memory.Uninitialized<T>(inner.OutputLength);
        private readonly double total = VectorKernels<T>.Best.SquaredNorm(roots);
        private RowWeightedColumns<T>? columns;

        public override ColumnAccess<T>? Columns => columns;

        private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            inner.Apply(x, y);
            Kernels.Multiply(roots, y, y);
            Center(y, y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            Center(y, scaled);
            Kernels.Multiply(roots, scaled, scaled);
            inner.ApplyAdjoint(scaled, x);
        }

        public override void Inspect(bool willScan)
        {
            if (inner.Columns is not { Width: 1 } stored)
                return;
            columns = new(stored, roots, centers, memory);
            columns.Forget();
            for (int j = 0; j < InputLength; j++)
                columns.Measure(j);
        }

        private void Center(ReadOnlySpan<T> values, Span<T> result) =>
            Kernels.Combine(1, values, centers ? -Kernels.Dot(values, roots) / total : 0, roots, result);
    }
}
