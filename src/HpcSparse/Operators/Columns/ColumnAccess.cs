namespace HpcSparse.Operators;

/// <summary>
/// The columns of a stored matrix, whether dense, sparse, complex, centred or cut down to some rows. Solvers know no
/// more of the storage than this.
/// </summary>
/// <remarks>
/// Single columns act on a residual in "sweep form", which a layout is free to choose so that one column costs no
/// more than its own entries. For a plain matrix that form is the residual itself.
/// </remarks>
/// <param name="width">How many real numbers one column's coefficient takes.</param>
/// <param name="rows">How many real numbers a residual takes.</param>
/// <param name="memory">Where the workspaces live.</param>
internal abstract class ColumnAccess<T>(int width, int rows, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private Scratch<T> form;
    private Scratch<T> unit;
    private Scratch<T> masked;

    public int Width => width;

    public int Rows => rows;

    public virtual int SweepLength => rows;

    public abstract Scratch<T> SquaredNorms { get; }

    /// <summary>The real numbers that a product with all columns reads.</summary>
    public abstract long StoredValues { get; }

    /// <summary>
    /// Whether the columns are real and cost their whole length, so that a Gram block pays. Then
    /// <see cref="Read"/> may be called from several threads.
    /// </summary>
    public virtual bool IsDense => false;

    /// <summary>A cheap stand-in for Aᴴr with a bound on its error, if there is one.</summary>
    public virtual IColumnEstimates<T>? Estimates => null;

    /// <summary>Whether <see cref="NormalMatrix"/> may be called.</summary>
    public virtual bool OffersNormalMatrix => false;

    /// <summary>The real columns that every number of a coefficient multiplies; null for a complex matrix.</summary>
    public virtual ColumnAccess<T>? OfOneChannel => width == 1 ? this : null;

    protected Workspace Memory => memory;

    /// <summary>result = aⱼᴴr.</summary>
    public abstract void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result);

    /// <summary>r += coefficient·aⱼ.</summary>
    public abstract void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm);

    /// <summary>As <see cref="Add"/>, only on the rows where the mask is 1. The others of r must be 0.</summary>
    public virtual void AddMasked(int column, ReadOnlySpan<T> coefficient, ReadOnlySpan<T> mask, Span<T> sweepForm)
    {
        Add(column, coefficient, sweepForm);
        VectorKernels<T>.Best.Multiply(mask, sweepForm, sweepForm);
    }

    /// <summary>The sum of a column's entries, and of their squares, over the rows where the mask is 1.</summary>
    public virtual (double Sum, double Squares) Moments(int column, ReadOnlySpan<T> mask)
    {
        memory.Grow(ref masked, rows);
        var kept = masked.First(rows);
        VectorKernels<T>.Best.Multiply(Read(column * width, kept), mask, kept);
        return (VectorKernels<T>.Best.Sum(kept), VectorKernels<T>.Best.SquaredNorm(kept));
    }

    /// <summary>The column behind one real entry of x, written out in full in the buffer unless it is stored so.</summary>
    public virtual ReadOnlySpan<T> Read(int entry, Span<T> buffer)
    {
        memory.Grow(ref unit, width);
        unit.Span.Clear();
        unit[entry % width] = T.One;
        buffer[..rows].Clear();
        Accumulate([entry / width], unit, buffer[..rows]);
        return buffer[..rows];
    }

    /// <summary>The same, as <see cref="DotBlock"/> wants it in a block.</summary>
    public virtual ReadOnlySpan<T> ReadForBlock(int entry, Span<T> buffer) => Read(entry, buffer);

    /// <summary>A cheaper operator that is close enough to estimate ‖A‖₂ from, or null.</summary>
    public virtual OperatorPlan<T>? RoughPlan() => null;

    /// <summary>The values that one column stores.</summary>
    public virtual int LengthOf(int column) => rows;

    /// <summary>For a real sparse matrix: scale·aⱼᵀ times a block of <see cref="SparseBlockKernels"/> made of its columns.</summary>
    public virtual void DotBlock<TBlock>(int column, double scale, Scratch<TBlock> block, Span<TBlock> result)
        where TBlock : unmanaged, IFloatingPointIeee754<TBlock> => throw new NotSupportedException();

    /// <summary>AᵀA, made once and shared with the context's forks.</summary>
    public virtual MatrixView<T> NormalMatrix() => throw new NotSupportedException();

    /// <summary>
    /// A copy of these columns that is faster to sweep, numbered from 0, or null if there would be no gain.
    /// The list is reordered to match. Valid until the next call.
    /// </summary>
    /// <param name="columns">The list.</param>
    /// <param name="mask">For real columns, a factor for each row, which leaves it out if 0; or empty.</param>
    public virtual ColumnAccess<T>? Compact(Span<int> columns, ReadOnlySpan<T> mask = default) => null;

    public virtual void ToSweepForm(ReadOnlySpan<T> r, Span<T> sweepForm) => r.CopyTo(sweepForm);

    public virtual void FromSweepForm(Span<T> sweepForm, Span<T> r) => sweepForm[..r.Length].CopyTo(r);

    /// <summary>The listed entries of Aᴴr.</summary>
    public virtual void Correlate(ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        var sweepForm = InSweepForm(r);
        for (int k = 0; k < columns.Length; k++)
            Dot(columns[k], sweepForm, result.Slice(k * width, width));
    }

    /// <summary>y += Σ coefficients[k]·a[columns[k]].</summary>
    public virtual void Accumulate(ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y)
    {
        var sweepForm = InSweepForm(y);
        for (int k = 0; k < columns.Length; k++)
            Add(columns[k], coefficients.Slice(k * width, width), sweepForm);
        FromSweepForm(sweepForm, y);
    }

    private Span<T> InSweepForm(ReadOnlySpan<T> r)
    {
        memory.Grow(ref form, SweepLength);
        ToSweepForm(r, form);
        return form;
    }
}

/// <summary>Estimates of Aᵀr, with |aⱼᵀr − estimate| ≤ <see cref="Errors"/>[j]·‖r‖.</summary>
internal interface IColumnEstimates<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    Scratch<T> Errors { get; }

    double LargestError { get; }

    void Estimate(ReadOnlySpan<T> r, Scratch<T> result);
}
