namespace HpcSparse.Operators;

internal sealed class SparseColumns<T>(SparseView<T> view, int rows, Scratch<T> squaredNorms, Workspace memory)
    : ColumnAccess<T>(view.Parts, rows, memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int LengthClasses = 128;
    private SparseView<T> view = view;
    private SparseColumns<T>? compact;
    private Scratch<int> starts;
    private Scratch<int> rowIndices;
    private Scratch<int> unsorted;
    private Scratch<T> values;

    public override Scratch<T> SquaredNorms => squaredNorms;

    public override long StoredValues => view.Values.Length;

    [MethodImpl(Jit.Hot)]
    public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result)
    {
        if (Width == 1)
            result[0] = view.RealDot(column, sweepForm);
        else
            view.Correlate(column, column + 1, sweepForm, result);
    }

    [MethodImpl(Jit.Hot)]
    public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm)
    {
        if (Width == 1)
            view.RealAdd(column, coefficient[0], sweepForm);
        else
            view.ComplexAccumulate(column, column + 1, coefficient, sweepForm);
    }

    [MethodImpl(Jit.Hot)]
    public override void AddMasked(int column, ReadOnlySpan<T> coefficient, ReadOnlySpan<T> mask, Span<T> sweepForm)
    {
        if (Width > 1)
        {
            base.AddMasked(column, coefficient, mask, sweepForm);
            return;
        }
        var places = view.RowsOf(column);
        var entries = view.ValuesOf(column);
        for (int k = 0; k < places.Length; k++)
            sweepForm[places[k]] += coefficient[0] * entries[k] * mask[places[k]];
    }

    [MethodImpl(Jit.Hot)]
    public override (double Sum, double Squares) Moments(int column, ReadOnlySpan<T> mask)
    {
        var places = view.RowsOf(column);
        var entries = view.ValuesOf(column);
        double sum = 0;
        double squares = 0;
        for (int k = 0; k < entries.Length; k++)
        {
            double kept = Real<T>.Widen(entries[k] * mask[Width * places[k >> (Width - 1)]]);
            sum += kept;
            squares += kept * kept;
        }
        return (sum, squares);
    }

    [MethodImpl(Jit.Hot)]
    public override void Correlate(ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        for (int k = 0; k < columns.Length; k++)
        {
            view.PrefetchAhead(columns, k);
            Dot(columns[k], r, result.Slice(k * Width, Width));
        }
    }

    public ReadOnlySpan<int> RowsOf(int column) => view.RowsOf(column);

    public ReadOnlySpan<T> ValuesOf(int column) => view.ValuesOf(column);

    [MethodImpl(Jit.Inline)]
    public override int LengthOf(int column) => view.Starts[column + 1] - view.Starts[column];

    public override void DotBlock<TBlock>(int column, double scale, Scratch<TBlock> block, Span<TBlock> result) =>
        SparseBlockKernels.Dot<T, TBlock>(view.RowsOf(column), view.ValuesOf(column), scale, block, result);

    // Side by side the columns stream through the cache, and in order of length their loops are predictable.
    [MethodImpl(Jit.Hot)]
    public override ColumnAccess<T> Compact(Span<int> columns, ReadOnlySpan<T> mask = default)
    {
        Span<int> places = stackalloc int[LengthClasses + 1];
        int entries = 0;
        foreach (int j in columns)
        {
            entries += LengthOf(j);
            places[Math.Min(LengthOf(j), LengthClasses - 1) + 1]++;
        }
        for (int length = 0; length < LengthClasses; length++)
            places[length + 1] += places[length];
        Memory.Grow(ref unsorted, columns.Length);
        columns.CopyTo(unsorted);
        foreach (int j in unsorted.First(columns.Length))
            columns[places[Math.Min(LengthOf(j), LengthClasses - 1)]++] = j;

        Memory.Grow(ref starts, columns.Length + 1);
        Memory.Grow(ref rowIndices, entries);
        Memory.Grow(ref values, entries * Width);
        starts[0] = 0;
        for (int k = 0; k < columns.Length; k++)
        {
            view.PrefetchAhead(columns, k);
            if (!mask.IsEmpty)
            {
                starts[k + 1] = starts[k] + CopyScaled(columns[k], mask, rowIndices.Span[starts[k]..], values.Span[starts[k]..]);
                continue;
            }
            view.RowsOf(columns[k]).CopyTo(rowIndices.Span[starts[k]..]);
            view.ValuesOf(columns[k]).CopyTo(values.Span[(Width * starts[k])..]);
            starts[k + 1] = starts[k] + LengthOf(columns[k]);
        }
        compact ??= new(view, SweepLength, default, Memory);
        compact.view = new(starts, rowIndices, values, Width == 2);
        return compact;
    }

    // Returns how many entries are left.
    [MethodImpl(Jit.Hot)]
    private int CopyScaled(int column, ReadOnlySpan<T> mask, Span<int> places, Span<T> entries)
    {
        var rows = view.RowsOf(column);
        var stored = view.ValuesOf(column);
        int kept = 0;
        for (int k = 0; k < rows.Length; k++)
        {
            T factor = mask[rows[k]];
            places[kept] = rows[k];
            entries[kept] = factor * stored[k];
            kept += factor != T.Zero ? 1 : 0;
        }
        return kept;
    }
}
