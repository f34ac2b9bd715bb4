namespace HpcSparse.Operators;

/// <summary>The Gram block of a changing list of x's real entries, with each column scaled to norm 1.</summary>
/// <typeparam name="T">A's type.</typeparam>
/// <typeparam name="TCopy">The type of the columns' copy: <see cref="double"/> or <see cref="short"/>.</typeparam>
/// <typeparam name="TGram">The Gram matrix's type.</typeparam>
internal sealed class GramCache<T, TCopy, TGram>(ColumnAccess<T> columns, ThreadTeam team) : Coupling<TGram>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private const long SmallestAllowance = 256 << 20;

    // Room that is never touched costs little, and copying costs much, so the first room holds a usual working set.
    private const int UsualCount = 640;

    // A sparse matrix does without a copy.
    private readonly PackedColumns<T, TCopy>? packed = IsRealSparse(columns) ? null : new(columns, team);

    private SparseGram<T, TGram>? sparse;
    private Workspace? memory;
    private MatrixView<TGram> gram;

    /// <summary>The relative accuracy of a change solved for from this matrix. Going on beyond it gains nothing.</summary>
    public override double Accuracy { get; } =
        typeof(TCopy) == typeof(short) ? ShortKernels.Accuracy : 4 * Real<TGram>.Epsilon;

    public int Count { get; private set; }

    public override int StateLength => Count;

    public MatrixView<TGram> Gram => gram.Block(0, Count, 0, Count);

    /// <summary>The most columns whose copy, Gram matrix and Cholesky factor fit in half of A's size, or in 256 MB.</summary>
    public override int Capacity { get; } = CapacityFor(columns);

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    [MethodImpl(Jit.Hot)]
    public override void Keep(ReadOnlySpan<int> positions)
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
        }
        packed?.Keep(positions);
        Count = positions.Length;
    }

    /// <summary>Catches up with a list whose first <see cref="Count"/> columns are those already here.</summary>
    [MethodImpl(Jit.Hot)]
    public override void Extend(ReadOnlySpan<int> list)
    {
        if (list.Length == Count)
            return;
        if (list.Length > gram.Columns)
            Reserve(list.Length);
        packed?.Extend(list, gram.Columns);
        if (packed is null)
            sparse!.Extend(list, Count, gram);
        else
            GramMatrix.Extend(packed.View, gram, Count, team);

        // The ridge keeps rounding from making the matrix indefinite.
        for (; Count < list.Length; Count++)
        {
            ref TGram diagonal = ref gram.Column(Count)[Count];
            diagonal = Real<TGram>.From(Real<TGram>.Widen(diagonal) + 16 * Real<TGram>.Epsilon);
        }
    }

    public override double CorrelationDrop(int position, ReadOnlySpan<TGram> state) =>
        Real<TGram>.Widen(state[position]);

    [MethodImpl(Jit.Hot)]
    public override void Record(int position, double change, Span<TGram> state) =>
        VectorKernels<TGram>.Best.AddScaled(change, gram.Column(position)[..Count], state);

    public override void Dispose()
    {
        memory?.Dispose();
        packed?.Dispose();
    }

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
        int room = Math.Max(count, Math.Min(most, Math.Max(2 * count, Math.Min(columns.Rows, UsualCount))));
        var larger = new Workspace();
        var moreGram = larger.Matrix<TGram>(room, room);
        Gram.CopyTo(moreGram);
        memory?.Dispose();
        memory = larger;
        gram = moreGram;
        sparse = packed is null ? new(columns, larger) : null;
    }
}
