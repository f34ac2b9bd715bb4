namespace HpcSparse.Operators;

/// <summary>The Gram matrix of a changing list of columns, each scaled to norm 1.</summary>
/// <typeparam name="T">A's type.</typeparam>
/// <typeparam name="TCopy">The type of the columns' copy: <typeparamref name="TGram"/>, or <see cref="short"/>.</typeparam>
/// <typeparam name="TGram">The Gram matrix's type.</typeparam>
internal sealed class GramCache<T, TCopy, TGram>(DenseColumns<T> columns, ThreadTeam team) : IDisposable
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private const long SmallestAllowance = 64 << 20;
    private readonly int rows = typeof(TCopy) == typeof(short) ? ShortKernels.PaddedRows(columns.View.Rows) : columns.View.Rows;
    private Workspace? memory;
    private MatrixView<TCopy> packed;
    private MatrixView<TGram> gram;
    private Scratch<int> listed;

    public int Count { get; private set; }

    public MatrixView<TGram> Gram => gram.Block(0, Count, 0, Count);

    /// <summary>The most columns whose copy, Gram matrix and Cholesky factor fit in half of A's size, or in 64 MB.</summary>
    public int Capacity { get; } = CapacityFor(columns.View);

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    [MethodImpl(Jit.Hot)]
    public void Keep(ReadOnlySpan<int> positions)
    {
        int unmoved = 0;
        while (unmoved < positions.Length && positions[unmoved] == unmoved)
            unmoved++;
        for (int j = 0; j < positions.Length; j++)
        {
            Span<TGram> from = gram.Column(positions[j]), to = gram.Column(j);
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
        team.Run(team.PartsFor((long)(list.Length - Count) * rows * Unsafe.SizeOf<T>()), new PackJob(this, Count, list.Length));
        GramMatrix.Extend(packed.ColumnRange(0, list.Length), gram, Count, team);

        // The ridge keeps rounding from making the matrix indefinite.
        for (; Count < list.Length; Count++)
            gram.Column(Count)[Count] += Real<TGram>.From(16 * Real<TGram>.Epsilon);
    }

    public void Dispose() => memory?.Dispose();

    private static int CapacityFor(in MatrixView<T> a)
    {
        double bytes = Math.Max(SmallestAllowance, a.Bytes / 2), linear = (double)Unsafe.SizeOf<TCopy>() * a.Rows, quadratic = Unsafe.SizeOf<TGram>() + sizeof(double);
        return (int)((Math.Sqrt(linear * linear + 4 * quadratic * bytes) - linear) / (2 * quadratic));
    }

    private void Reserve(int count)
    {
        // Room that is never touched costs little, and copying costs much.
        int room = Math.Max(count, Math.Min(Math.Min(Capacity, columns.View.Columns), Math.Max(2 * count, Math.Min(rows, 640))));
        var larger = new Workspace();
        var (morePacked, moreGram) = (larger.Matrix<TCopy>(rows, room), larger.Matrix<TGram>(room, room));
        packed.ColumnRange(0, Count).CopyTo(morePacked);
        Gram.CopyTo(moreGram);
        memory?.Dispose();
        (memory, packed, gram, listed) = (larger, morePacked, moreGram, larger.Uninitialized<int>(room));
    }

    [MethodImpl(Jit.Inline)]
    private void Pack(int k)
    {
        double scale = 1 / Math.Sqrt(Real<T>.Widen(columns.SquaredNorms[listed[k]]));
        if (typeof(TCopy) == typeof(short))
            ShortKernels.Round<T>(columns.View.Column(listed[k]), ShortKernels.Unit * scale, packed.As<short>().Column(k));
        else
            GramKernels.ScaleInto<T, TGram>(columns.View.Column(listed[k]), scale, packed.As<TGram>().Column(k));
    }

    private readonly struct PackJob(GramCache<T, TCopy, TGram> cache, int first, int end) : IParallelJob
    {
        [MethodImpl(Jit.Hot)]
        public void Run(int part, int parts)
        {
            var (start, stop) = ThreadTeam.Range(end - first, part, parts);
            for (int k = first + start; k < first + stop; k++)
                cache.Pack(k);
        }
    }
}
