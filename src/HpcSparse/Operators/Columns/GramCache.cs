namespace HpcSparse.Operators;

/// <summary>The Gram block of a changing list of x's real entries, with each column scaled to norm 1.</summary>
/// <typeparam name="T">A's type.</typeparam>
/// <typeparam name="TCopy">The type of the columns' copy: <typeparamref name="TGram"/>, or <see cref="short"/>.</typeparam>
/// <typeparam name="TGram">The Gram matrix's type.</typeparam>
internal sealed class GramCache<T, TCopy, TGram>(ColumnAccess<T> columns, ThreadTeam team) : IDisposable
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private const long SmallestAllowance = 64 << 20;
    private const double ShortAccuracy = 1e-5;

    // Room that is never touched costs little, and copying costs much, so the first room holds a usual working set.
    private const int UsualCount = 640;

    // Of the columns' copy, which a sparse matrix does without.
    private readonly int rows =
        IsRealSparse(columns) ? 0 : typeof(TCopy) == typeof(short) ? ShortKernels.PaddedRows(columns.Rows) : columns.Rows;

    private SparseGram<T, TGram>? sparse;
    private Workspace? memory;
    private MatrixView<TCopy> packed;
    private MatrixView<TGram> gram;
    private MatrixView<T> buffers;
    private Scratch<int> listed;

    /// <summary>The relative accuracy of a change solved for from this matrix. Going on beyond it gains nothing.</summary>
    public double Accuracy { get; } = typeof(TCopy) == typeof(short) ? ShortAccuracy : 4 * Real<TGram>.Epsilon;

    public int Count { get; private set; }

    public MatrixView<TGram> Gram => gram.Block(0, Count, 0, Count);

    /// <summary>The most columns whose copy, Gram matrix and Cholesky factor fit in half of A's size, or in 64 MB.</summary>
    public int Capacity { get; } = CapacityFor(columns);

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    [MethodImpl(Jit.Hot)]
    public void Keep(ReadOnlySpan<int> positions)
    {
        int unmoved = 0;
        while (unmoved < positions.Length && positions[unmoved] == unmoved)
            unmoved++;
        for (int j = 0; j < positions.Length; j++)
        {
            var from = gram.Column(positions[j]);
            var to = gram.Column(j);
            for (int i = j < unmoved ? unmoved : 0; i < positions.Length; i++)
                to[i] = from[positions[i]];
            if (j >= unmoved)
                packed.Column(positions[j]).CopyTo(packed.Column(j));
        }
        Count = positions.Length;
    }

    /// <summary>Catches up with a list whose first <see cref="Count"/> columns are those already here.</summary>
    [MethodImpl(Jit.Hot)]
    public void Extend(ReadOnlySpan<int> list)
    {
        if (list.Length == Count)
            return;
        if (list.Length > gram.Columns)
            Reserve(list.Length);
        list.CopyTo(listed);
        if (sparse is null)
            ExtendDense(list.Length);
        else
            sparse.Extend(list, Count, gram);

        // The ridge keeps rounding from making the matrix indefinite.
        for (; Count < list.Length; Count++)
            gram.Column(Count)[Count] += Real<TGram>.From(16 * Real<TGram>.Epsilon);
    }

    public void Dispose() => memory?.Dispose();

    private static bool IsRealSparse(ColumnAccess<T> columns) => !columns.IsDense && columns.Width == 1;

    private static int CapacityFor(ColumnAccess<T> columns)
    {
        double bytes = Math.Max(SmallestAllowance, columns.StoredValues * Unsafe.SizeOf<T>() / 2);
        double linear = IsRealSparse(columns) ? 0 : (double)Unsafe.SizeOf<TCopy>() * columns.Rows;
        double quadratic = Unsafe.SizeOf<TGram>() + sizeof(double);
        return (int)((Math.Sqrt(linear * linear + 4 * quadratic * bytes) - linear) / (2 * quadratic));
    }

    private void Reserve(int count)
    {
        int most = Math.Min(Capacity, columns.SquaredNorms.Length * columns.Width);
        int room = Math.Max(count, Math.Min(most, Math.Max(2 * count, Math.Min(Math.Max(rows, columns.Rows), UsualCount))));
        var larger = new Workspace();
        var morePacked = larger.Matrix<TCopy>(rows, room);
        var moreGram = larger.Matrix<TGram>(room, room);
        packed.ColumnRange(0, Count).CopyTo(morePacked);
        Gram.CopyTo(moreGram);
        memory?.Dispose();
        memory = larger;
        packed = morePacked;
        gram = moreGram;
        listed = larger.Uninitialized<int>(room);
        buffers = larger.Matrix<T>(columns.Rows, team.Size);
        sparse = IsRealSparse(columns) ? new(columns, larger) : null;
    }

    private void ExtendDense(int count)
    {
        long bytes = (long)(count - Count) * rows * Unsafe.SizeOf<T>();
        team.Run(columns.IsDense ? team.PartsFor(bytes) : 1, new PackJob(this, Count, count));
        GramMatrix.Extend(packed.ColumnRange(0, count), gram, Count, team);
    }

    [MethodImpl(Jit.Inline)]
    private void Pack(int k, Span<T> buffer)
    {
        double squaredNorm = Real<T>.Widen(columns.SquaredNorms[listed[k] / columns.Width]);
        double scale = squaredNorm > 0 ? 1 / Math.Sqrt(squaredNorm) : 0;
        var column = columns.Read(listed[k], buffer);
        if (typeof(TCopy) == typeof(short))
            ShortKernels.Round(column, ShortKernels.Unit * scale, packed.As<short>().Column(k));
        else
            GramKernels.ScaleInto<T, TGram>(column, scale, packed.As<TGram>().Column(k));
    }

    private readonly struct PackJob(GramCache<T, TCopy, TGram> cache, int first, int end) : IParallelJob
    {
        [MethodImpl(Jit.Hot)]
        public void Run(int part, int parts)
        {
            var (start, stop) = ThreadTeam.Range(end - first, part, parts);
            for (int k = first + start; k < first + stop; k++)
                cache.Pack(k, cache.buffers.Column(part));
        }
    }
}
