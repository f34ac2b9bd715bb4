namespace HpcSparse.Operators;

/// <summary>Places a grid inside a larger one, and fills the rest as a boundary says.</summary>
internal sealed class ExtensionOperator<T>(
    Grid grid, Grid larger, int[] before, Boundary boundary, bool isComplex = false)
    : LinearOperator<T>(larger.Count, grid.Count, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Nothing = -1;

    public override double? Norm => IsFilled ? null : 1;

    internal override Orthogonality Orthogonality => IsFilled ? Orthogonality.None : Orthogonality.Columns;

    private bool IsFilled => boundary is Boundary.Periodic or Boundary.Reflect;

    internal override LinearOperator<T> Complexified() =>
        new ExtensionOperator<T>(grid, larger, before, boundary, true);

    internal override OperatorPlan<T> Plan(ComputeContext context)
    {
        int[] inner = grid.SidesOfRank(before.Length);
        int[] outer = larger.SidesOfRank(before.Length);
        int[] rows = [0];
        for (int axis = 0; axis < before.Length - 1; axis++)
        {
            int side = inner[axis];
            int[] sources = Sources(side, outer[axis], before[axis]);
            rows = [.. rows.SelectMany(row => sources.Select(i => Math.Min(row, i) < 0 ? Nothing : row * side + i))];
        }
        return new Copying(this, rows, Sources(grid.Width, larger.Width, before[^1]), grid.Width, before[^1]);
    }

    private int[] Sources(int length, int extended, int lead) =>
        [.. Enumerable.Range(-lead, extended).Select(position => Source(position, length))];

    private int Source(int position, int length)
    {
        if ((uint)position < (uint)length)
            return position;
        if (!IsFilled)
            return Nothing;
        long period = boundary == Boundary.Periodic ? length : 2L * length;
        long phase = (position % period + period) % period;
        return (int)(phase < length ? phase : period - 1 - phase);
    }

    private sealed class Copying(ExtensionOperator<T> shape, int[] rows, int[] columns, int width, int lead)
        : OperatorPlan<T>(shape.OutputLength, shape.InputLength)
    {
        private readonly int parts = shape.Parts;

        // The columns that repeat another.
        private readonly int[] margin =
            [.. Enumerable.Range(0, columns.Length).Where(j => columns[j] != Nothing && columns[j] != j - lead)];

        [MethodImpl(Jit.Hot)]
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            for (int i = 0; i < rows.Length; i++)
            {
                var extended = y.Slice(i * columns.Length * parts, columns.Length * parts);
                if (rows[i] == Nothing)
                {
                    extended.Clear();
                    continue;
                }
                var row = x.Slice(rows[i] * width * parts, width * parts);
                extended[..(lead * parts)].Clear();
                row.CopyTo(extended[(lead * parts)..]);
                extended[((lead + width) * parts)..].Clear();
                foreach (int j in margin)
                    row.Slice(columns[j] * parts, parts).CopyTo(extended[(j * parts)..]);
            }
        }

        [MethodImpl(Jit.Hot)]
        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            x.Clear();
            for (int i = 0; i < rows.Length; i++)
            {
                if (rows[i] == Nothing)
                    continue;
                var extended = y.Slice(i * columns.Length * parts, columns.Length * parts);
                var row = x.Slice(rows[i] * width * parts, width * parts);
                VectorKernels<T>.Best.AddScaled(1, extended.Slice(lead * parts, row.Length), row);
                foreach (int j in margin)
                {
                    for (int part = 0; part < parts; part++)
                        row[columns[j] * parts + part] += extended[j * parts + part];
                }
            }
        }
    }
}
