namespace HpcSparse.Operators;

/// <summary>A copy of a changing list of x's real entries' columns, side by side and each scaled to norm 1.</summary>
/// <typeparam name="T">A's type.</typeparam>
/// <typeparam name="TCopy">The copy's. In <see cref="short"/> the norm is <see cref="ShortKernels.Unit"/>.</typeparam>
internal sealed class PackedColumns<T, TCopy>(ColumnAccess<T> columns, ThreadTeam team) : IDisposable
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
{
    private Workspace? memory;
    private MatrixView<TCopy> packed;
    private MatrixView<T> buffers;
    private Scratch<int> listed;

    public int Rows { get; } = typeof(TCopy) == typeof(short) ? ShortKernels.PaddedRows(columns.Rows) : columns.Rows;

    public int Count { get; private set; }

    public MatrixView<TCopy> View => packed.ColumnRange(0, Count);

    [MethodImpl(Jit.Inline)]
    public ReadOnlySpan<TCopy> Column(int position) => packed.Column(position);

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    public void Keep(ReadOnlySpan<int> positions)
    {
        for (int j = 0; j < positions.Length; j++)
        {
            if (positions[j] != j)
                packed.Column(positions[j]).CopyTo(packed.Column(j));
        }
        Count = positions.Length;
    }

    /// <summary>Catches up with a list whose first <see cref="Count"/> columns are those already here.</summary>
    /// <param name="list">The entries.</param>
    /// <param name="room">For how many to make room, if there is too little.</param>
    public void Extend(ReadOnlySpan<int> list, int room)
    {
        if (list.Length > packed.Columns)
            Reserve(Math.Max(room, list.Length));
        list.CopyTo(listed);
        long bytes = (long)(list.Length - Count) * Rows * Unsafe.SizeOf<T>();
        team.Run(columns.IsDense ? team.PartsFor(bytes) : 1, new PackJob(this, Count, list.Length));
        Count = list.Length;
    }

    public void Dispose() => memory?.Dispose();

    private void Reserve(int room)
    {
        var larger = new Workspace();
        var more = larger.Matrix<TCopy>(Rows, room);
        View.CopyTo(more);
        memory?.Dispose();
        memory = larger;
        packed = more;
        listed = larger.Uninitialized<int>(room);
        buffers = larger.Matrix<T>(columns.Rows, team.Size);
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
            GramKernels.ScaleInto<T, double>(column, scale, packed.As<double>().Column(k));
    }

    private readonly struct PackJob(PackedColumns<T, TCopy> owner, int first, int end) : IParallelJob
    {
        [MethodImpl(Jit.Hot)]
        public void Run(int part, int parts)
        {
            var (start, stop) = ThreadTeam.Range(end - first, part, parts);
            for (int k = first + start; k < first + stop; k++)
                owner.Pack(k, owner.buffers.Column(part));
        }
    }
}
