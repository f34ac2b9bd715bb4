namespace HpcSparse.Operators;

/// <summary>
/// The columns of a real stored A in weighted least squares: s⊙(aⱼ − meanⱼ), where s holds the square roots of the row
/// weights. The weighted mean is subtracted only if there is an intercept. Nothing is copied, and each column must be
/// measured before it is used.
/// </summary>
/// <remarks>
/// The sweep form is the residual less a multiple of s. That multiple and the residual's own product with s follow in
/// two more entries, so that a sparse column touches only its own rows.
/// </remarks>
internal sealed class RowWeightedColumns<T>(ColumnAccess<T> inner, Scratch<T> roots, bool centers, Workspace memory)
    : ColumnAccess<T>(1, inner.Rows, memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A centred column's squared norm is at least this many roundings of its uncentred one. Smaller would let a sweep
    // divide by rounding error.
    private const double SpreadRoundings = 16;

    private readonly Scratch<T> room = memory.Uninitialized<T>(inner.Rows);
    private readonly Scratch<T> squaredNorms = memory.Uninitialized<T>(inner.SquaredNorms.Length);
    private readonly Scratch<bool> isMeasured = memory.Uninitialized<bool>(inner.SquaredNorms.Length);
    private ColumnAccess<T> inner = inner;
    private Scratch<T> means = memory.Uninitialized<T>(inner.SquaredNorms.Length);
    private RowWeightedColumns<T>? compact;
    private bool innerIsScaled;
    private T total;

    public override int SweepLength => Rows + 2;

    public override Scratch<T> SquaredNorms => squaredNorms;

    public override long StoredValues => inner.StoredValues;

    public override bool IsDense => inner.IsDense;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private int Multiple => Rows;

    private int OwnProduct => Rows + 1;

    /// <summary>Call when s has changed.</summary>
    public void Forget()
    {
        isMeasured.Span.Clear();
        total = Real<T>.From(Kernels.SquaredNorm(roots));
    }

    /// <summary>Finds a column's mean and norm, unless they are known, and returns the squared norm.</summary>
    [MethodImpl(Jit.Hot)]
    public double Measure(int column)
    {
        if (isMeasured[column])
            return Real<T>.Widen(squaredNorms[column]);
        var (sum, squares) = ScaledMoments(column);
        double mean = centers ? sum / Real<T>.Widen(total) : 0;

        // A constant column is the intercept's. It keeps a norm of rounding's size, since sweeps divide by that.
        double least = SpreadRoundings * Real<T>.Epsilon
            * Math.Max(squares, Real<T>.Epsilon * Real<T>.Widen(inner.SquaredNorms[column]));
        means[column] = Real<T>.From(mean);
        squaredNorms[column] = Real<T>.From(Math.Max(squares - mean * sum, least));
        isMeasured[column] = true;
        return Real<T>.Widen(squaredNorms[column]);
    }

    public override ReadOnlySpan<T> Read(int entry, Span<T> buffer)
    {
        var column = buffer[..Rows];
        Kernels.Multiply(inner.Read(entry, buffer), roots, column);
        Kernels.AddScaled(-Real<T>.Widen(means[entry]), roots, column);
        return column;
    }

    public override void ToSweepForm(ReadOnlySpan<T> r, Span<T> sweepForm)
    {
        r.CopyTo(sweepForm);
        sweepForm[Multiple] = T.Zero;
        sweepForm[OwnProduct] = Real<T>.From(Kernels.Dot(r[..Rows], roots));
    }

    public override void FromSweepForm(Span<T> sweepForm, Span<T> r) =>
        Kernels.Combine(1, sweepForm[..Rows], Real<T>.Widen(sweepForm[Multiple]), roots, r);

    [MethodImpl(Jit.Hot)]
    public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result)
    {
        if (innerIsScaled)
        {
            inner.Dot(column, sweepForm, result);
        }
        else if (inner is SparseColumns<T> sparse)
        {
            var values = Scaled(column);
            var places = sparse.RowsOf(column);
            result[0] = T.Zero;
            for (int k = 0; k < places.Length; k++)
                result[0] += values[k] * sweepForm[places[k]];
        }
        else
        {
            result[0] = Real<T>.From(Kernels.Dot(Scaled(column), sweepForm[..Rows]));
        }
        result[0] += means[column] * (total * sweepForm[Multiple] - sweepForm[OwnProduct]);
    }

    [MethodImpl(Jit.Hot)]
    public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm)
    {
        sweepForm[Multiple] -= coefficient[0] * means[column];
        if (innerIsScaled)
            inner.Add(column, coefficient, sweepForm);
        else if (inner is SparseColumns<T>)
            inner.AddMasked(column, coefficient, roots, sweepForm);
        else
            Kernels.AddScaled(Real<T>.Widen(coefficient[0]), Scaled(column), sweepForm[..Rows]);
    }

    public override int LengthOf(int column) => inner.LengthOf(column);

    // The block takes both columns' factors, and is centred already, so the other column is used as it is stored.
    public override ReadOnlySpan<T> ReadForBlock(int entry, Span<T> buffer)
    {
        Kernels.Multiply(Read(entry, buffer), roots, buffer);
        return buffer[..Rows];
    }

    public override void DotBlock<TBlock>(int column, double scale, Scratch<TBlock> block, Span<TBlock> result) =>
        inner.DotBlock(column, scale, block, result);

    public override ColumnAccess<T>? Compact(Span<int> columns, ReadOnlySpan<T> mask = default)
    {
        if (inner.Compact(columns, roots) is not { } copy)
            return null;
        compact ??= new(copy, roots, centers, Memory) { innerIsScaled = true };
        compact.inner = copy;
        compact.total = total;
        Memory.Grow(ref compact.means, columns.Length);
        for (int k = 0; k < columns.Length; k++)
            compact.means[k] = means[columns[k]];
        return compact;
    }

    // The values that s⊙aⱼ stores.
    [MethodImpl(Jit.Hot)]
    private Span<T> Scaled(int column)
    {
        if (inner is not SparseColumns<T> sparse)
        {
            Kernels.Multiply(inner.Read(column, room), roots, room);
            return room;
        }
        var places = sparse.RowsOf(column);
        var values = sparse.ValuesOf(column);
        var scaled = room.First(places.Length);
        for (int k = 0; k < places.Length; k++)
            scaled[k] = values[k] * roots[places[k]];
        return scaled;
    }

    [MethodImpl(Jit.Hot)]
    private (double Sum, double Squares) ScaledMoments(int column)
    {
        var values = Scaled(column);
        if (inner is not SparseColumns<T> sparse)
            return (Kernels.Dot(values, roots), Kernels.SquaredNorm(values));
        var places = sparse.RowsOf(column);
        double sum = 0;
        for (int k = 0; k < places.Length; k++)
            sum += Real<T>.Widen(values[k] * roots[places[k]]);
        return (sum, Kernels.SquaredNorm(values));
    }
}
