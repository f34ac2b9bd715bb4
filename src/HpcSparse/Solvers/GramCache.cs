using HpcSparse.Kernels;
using HpcSparse.Operators;

namespace HpcSparse.Solvers;

/// <summary>The Gram matrix of a growing list of columns, each scaled to norm 1, in a precision of its own.</summary>
internal sealed class GramCache<T, TGram>(DenseColumns<T> columns, ThreadTeam team) : IDisposable
    where T : unmanaged, IFloatingPointIeee754<T>
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private const long SmallestAllowance = 48 << 20;
    private Workspace? memory;
    private MatrixView<TGram> packed;
    private MatrixView<TGram> gram;
    private Scratch<int> listed;

    /// <summary>Added to the diagonal, so that rounding cannot make the matrix indefinite.</summary>
    public static double Ridge => 16 * Real<TGram>.Epsilon;

    public int Count { get; private set; }

    public MatrixView<TGram> Gram => gram.Block(0, Count, 0, Count);

    /// <summary>The most columns whose copy, Gram matrix and Cholesky factor fit in half of A's size, or in 48 MB.</summary>
    public int Capacity
    {
        get
        {
            double bytes = Math.Max(SmallestAllowance, columns.View.Bytes / 2), size = Unsafe.SizeOf<TGram>();
            double linear = size * columns.View.Rows, quadratic = size + sizeof(double);
            return (int)((Math.Sqrt(linear * linear + 4 * quadratic * bytes) - linear) / (2 * quadratic));
        }
    }

    public void Clear() => Count = 0;

    /// <summary>Catches up with a list whose first <see cref="Count"/> columns are those already here.</summary>
    public void Extend(ReadOnlySpan<int> list)
    {
        if (list.Length == Count)
            return;
        Reserve(list.Length);
        list.CopyTo(listed);
        team.Run(team.PartsFor((long)(list.Length - Count) * packed.Rows * Unsafe.SizeOf<T>()), new PackJob(this, Count, list.Length));
        GramMatrix.Extend(packed.ColumnRange(0, list.Length), gram, Count, team);
        for (; Count < list.Length; Count++)
            gram.Column(Count)[Count] = Real<TGram>.From(1 + Ridge);
    }

    public void Dispose() => memory?.Dispose();

    private void Reserve(int count)
    {
        if (count <= gram.Columns)
            return;

        // Room that is never touched costs little, and copying costs much.
        int room = Math.Max(count, Math.Min(Math.Min(Capacity, columns.View.Columns), Math.Max(3 * count, Math.Min(columns.View.Rows, 640))));
        var larger = new Workspace();
        MatrixView<TGram> morePacked = larger.Matrix<TGram>(columns.View.Rows, room), moreGram = larger.Matrix<TGram>(room, room);
        packed.ColumnRange(0, Count).CopyTo(morePacked);
        Gram.CopyTo(moreGram);
        memory?.Dispose();
        (memory, packed, gram, listed) = (larger, morePacked, moreGram, larger.Uninitialized<int>(room));
    }

    private void Pack(int k) =>
        GramKernels.ScaleInto<T, TGram>(columns.View.Column(listed[k]), 1 / Math.Sqrt(Real<T>.Widen(columns.SquaredNorms[listed[k]])), packed.Column(k));

    private readonly struct PackJob(GramCache<T, TGram> cache, int first, int end) : IParallelJob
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
