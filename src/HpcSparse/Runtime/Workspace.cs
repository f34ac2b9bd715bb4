namespace HpcSparse.Runtime;

/// <summary>Owns a solver's aligned memory, pins and helpers, and releases them together.</summary>
internal sealed unsafe class Workspace : IDisposable
{
    // Small vectors share slabs of this size: larger ones mean fewer allocations, and more memory left unused.
    private const int SlabBytes = 32 << 10;

    // Large vectors take turns at this many offsets, which all lie within one page.
    private const int Staggers = 8;

    // The step between the offsets: an odd number of cache lines, so that they fall in different cache sets.
    private const int StaggerBytes = 7 * CacheLine.Bytes;

    private readonly List<IDisposable> owned = [];
    private nint slab;
    private long slabLeft;
    private int largeBlocks;

    /// <summary>A vector of zeros.</summary>
    public Scratch<T> Vector<T>(int length) where T : unmanaged
    {
        var vector = Uninitialized<T>(length);
        vector.Span.Clear();
        return vector;
    }

    public Scratch<T> Uninitialized<T>(int length) where T : unmanaged =>
        new(Allocate((long)length * sizeof(T)), length);

    public Scratch<T> Copy<T>(ReadOnlySpan<T> values) where T : unmanaged
    {
        var copy = Uninitialized<T>(values.Length);
        values.CopyTo(copy);
        return copy;
    }

    /// <summary>An uninitialised matrix whose columns start on cache lines.</summary>
    public MatrixView<T> Matrix<T>(int rows, int columns) where T : unmanaged
    {
        long stride = MatrixView<T>.AlignedStride(rows);
        return new(Allocate(stride * columns * sizeof(T)), rows, columns, stride);
    }

    /// <summary>Makes room for at least <paramref name="length"/> entries, keeping those that are there.</summary>
    public void Grow<T>(ref Scratch<T> vector, int length) where T : unmanaged
    {
        if (length <= vector.Length)
            return;
        var larger = Uninitialized<T>((int)Math.Min(int.MaxValue, Math.Max(length, 2L * vector.Length)));
        vector.Span.CopyTo(larger);
        vector = larger;
    }

    public TOwned Own<TOwned>(TOwned resource) where TOwned : IDisposable
    {
        owned.Add(resource);
        return resource;
    }

    public void Dispose()
    {
        for (int i = owned.Count - 1; i >= 0; i--)
            owned[i].Dispose();
        owned.Clear();
    }

    private nint Allocate(long bytes)
    {
        bytes = (bytes + CacheLine.Bytes - 1) & -CacheLine.Bytes;
        if (bytes > SlabBytes / 4)
        {
            // Vectors that start at equal offsets in their pages would evict each other from the cache.
            int stagger = largeBlocks % Staggers * StaggerBytes;
            largeBlocks++;
            return Own(new NativeBlock(bytes + stagger)).Address + stagger;
        }
        if (bytes > slabLeft)
        {
            slab = Own(new NativeBlock(SlabBytes)).Address;
            slabLeft = SlabBytes;
        }
        slabLeft -= bytes;
        return slab + (nint)slabLeft;
    }
}
