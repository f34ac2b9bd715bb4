namespace HpcSparse.Operators;

/// <summary>Products with single columns of a stored matrix, or with a few.</summary>
/// <remarks>
/// Single columns act on a residual in "sweep form", which a layout is free to choose so that one column costs no
/// more than its own entries. For a plain matrix that form is the residual itself.
/// </remarks>
internal abstract class ColumnAccess<T>(int width, int sweepLength, Workspace memory) where T : unmanaged, IFloatingPointIeee754<T>
{
    private Scratch<T> form;

    /// <summary>How many real numbers one column's coefficient takes.</summary>
    public int Width => width;

    public int SweepLength => sweepLength;

    public abstract Scratch<T> SquaredNorms { get; }

    /// <summary>The real numbers that a product with all columns reads.</summary>
    public abstract long StoredValues { get; }

    /// <summary>result = aⱼᴴr.</summary>
    public abstract void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result);

    /// <summary>r += coefficient·aⱼ.</summary>
    public abstract void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm);

    /// <summary>
    /// A copy of these columns that is faster to sweep, numbered from 0, or null if there would be no gain.
    /// The list is reordered to match. Valid until the next call.
    /// </summary>
    public virtual ColumnAccess<T>? Compact(Span<int> columns) => null;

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
        memory.Grow(ref form, sweepLength);
        ToSweepForm(r, form);
        return form;
    }
}
