namespace HpcSparse.Operators;

/// <summary>The columns of a <see cref="RegressionView{T}"/>: factorⱼ·mask⊙(aⱼ − meanⱼ).</summary>
/// <remarks>
/// The sweep form is the masked residual less an offset, which is kept in one more entry, so that a column touches only
/// its own rows. A last entry holds the residual's own mean, which centred columns do not change.
/// </remarks>
internal sealed class ViewColumns<T> : ColumnAccess<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly RowFilter<T> filter;
    private readonly Scratch<T> filtered;
    private readonly T keptRows;
    private ColumnAccess<T> inner;
    private Scratch<Affine> affine;
    private Scratch<T> squaredNorms;
    private Scratch<T> coefficientsOfInner;
    private ViewColumns<T>? compact;
    private ScaledEstimates? estimates;
    private bool innerIsMasked;

    private ViewColumns(ColumnAccess<T> inner, RowFilter<T> filter, Workspace memory)
        : base(inner.Width, inner.Rows, memory)
    {
        this.inner = inner;
        this.filter = filter;
        filtered = memory.Uninitialized<T>(inner.Rows);
        keptRows = Real<T>.From(filter.Kept);
    }

    public override int SweepLength => Rows + 2;

    public override Scratch<T> SquaredNorms => squaredNorms;

    public override long StoredValues => inner.StoredValues;

    public override bool IsDense => inner.IsDense;

    public override IColumnEstimates<T>? Estimates => estimates;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private int Offset => Rows;

    private int OwnMean => Rows + 1;

    public static ViewColumns<T> Of(RegressionView<T> view, ColumnAccess<T> inner, Workspace memory)
    {
        var columns = new ViewColumns<T>(inner, view.Filter, memory)
        {
            affine = memory.Uninitialized<Affine>(view.Columns),
            squaredNorms = memory.Copy<T>(view.SquaredNorms),
        };
        for (int j = 0; j < view.Columns; j++)
            columns.affine[j] = new(view.Means[j], view.Factors?[j * inner.Width] ?? T.One);
        if (inner.Estimates is not { } plain)
            return columns;
        var errors = view.Factors is null ? plain.Errors : memory.Uninitialized<T>(view.Factors.Length);
        if (view.Factors is not null)
            Kernels.Multiply(view.Factors, plain.Errors, errors);
        columns.estimates = new(columns, plain, view.Factors, errors);
        return columns;
    }

    public override void ToSweepForm(ReadOnlySpan<T> r, Span<T> sweepForm)
    {
        Kernels.Multiply(filter.Mask, r, sweepForm);
        sweepForm[Offset] = T.Zero;
        sweepForm[OwnMean] = Real<T>.From(Kernels.Sum(sweepForm[..Rows]) / filter.Kept);
    }

    public override void FromSweepForm(Span<T> sweepForm, Span<T> r) =>
        Kernels.Combine(1, sweepForm[..Rows], Real<T>.Widen(sweepForm[Offset]), filter.Mask, r);

    [MethodImpl(Jit.Hot)]
    public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result)
    {
        inner.Dot(column, sweepForm, result);
        var (mean, factor) = affine[column];
        result[0] = factor * (result[0] + keptRows * mean * (sweepForm[Offset] - sweepForm[OwnMean]));
        if (Width == 2)
            result[1] *= factor;
    }

    [MethodImpl(Jit.Hot)]
    public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm)
    {
        var (mean, factor) = affine[column];
        ReadOnlySpan<T> scaled = [factor * coefficient[0], factor * coefficient[^1]];
        var ofInner = scaled[..Width];

        // A complex view is never centred.
        sweepForm[Offset] -= scaled[0] * mean;
        if (filter.KeepsAll || innerIsMasked)
            inner.Add(column, ofInner, sweepForm);
        else
            inner.AddMasked(column, ofInner, filter.Mask, sweepForm);
    }

    public override ReadOnlySpan<T> Read(int entry, Span<T> buffer)
    {
        var (mean, factor) = affine[entry / Width];
        var column = buffer[..Rows];
        Kernels.Multiply(inner.Read(entry, buffer), filter.Mask, column);
        Kernels.Combine(Real<T>.Widen(factor), column, -Real<T>.Widen(factor * mean), filter.Mask, column);
        return column;
    }

    [MethodImpl(Jit.Hot)]
    public override void Correlate(ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        filter.Apply(r, filtered);
        inner.Correlate(columns, filtered, result);
        for (int i = 0; i < columns.Length * Width; i++)
            result[i] *= affine[columns[i / Width]].Factor;
    }

    [MethodImpl(Jit.Hot)]
    public override void Accumulate(ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y)
    {
        Memory.Grow(ref coefficientsOfInner, columns.Length * Width);
        for (int i = 0; i < columns.Length * Width; i++)
            coefficientsOfInner[i] = coefficients[i] * affine[columns[i / Width]].Factor;
        filtered.Span.Clear();
        inner.Accumulate(columns, coefficientsOfInner, filtered);
        filter.Apply(filtered, filtered);
        Kernels.AddScaled(1, filtered, y);
    }

    public override int LengthOf(int column) => inner.LengthOf(column);

    // The block is masked and centred already, so the column need not be.
    public override void DotBlock<TBlock>(int column, double scale, Scratch<TBlock> block, Span<TBlock> result) =>
        inner.DotBlock(column, scale * Real<T>.Widen(affine[column].Factor), block, result);

    public override ColumnAccess<T>? Compact(Span<int> columns, ReadOnlySpan<T> mask = default)
    {
        if (inner.Compact(columns, filter.KeepsAll || Width > 1 ? [] : filter.Mask) is not { } copy)
            return null;
        compact ??= new(copy, filter, Memory) { innerIsMasked = Width == 1 };
        compact.inner = copy;
        Memory.Grow(ref compact.affine, columns.Length);
        for (int k = 0; k < columns.Length; k++)
            compact.affine[k] = affine[columns[k]];
        return compact;
    }

    private readonly record struct Affine(T Mean, T Factor);

    // The filter is a projection, so it does not lengthen r, and the inner bounds hold once they are scaled.
    private sealed class ScaledEstimates(
        ViewColumns<T> columns, IColumnEstimates<T> plain, T[]? factors, Scratch<T> errors) : IColumnEstimates<T>
    {
        public Scratch<T> Errors => errors;

        public double LargestError { get; } = Kernels.LargestMagnitude(errors);

        public void Estimate(ReadOnlySpan<T> r, Scratch<T> result)
        {
            columns.filter.Apply(r, columns.filtered);
            plain.Estimate(columns.filtered, result);
            if (factors is not null)
                Kernels.Multiply(factors, result, result);
        }
    }
}
