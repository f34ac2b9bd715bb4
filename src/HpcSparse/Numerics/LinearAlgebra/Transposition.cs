namespace HpcSparse.Numerics;

internal static unsafe class Transposition
{
    // Floats in a cache line.
    private const int Tile = 16;

    // Taller bands read longer runs of the source, but keep more lines of the destination in use.
    private const int BandRows = 16 * Tile;

    /// <summary>destination[j, i] = source[i, j], in tiles so that both sides use whole cache lines.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Copy<TItem>(in MatrixView<TItem> source, in MatrixView<TItem> destination)
        where TItem : unmanaged
    {
        if (destination.Rows < source.Columns || destination.Columns < source.Rows)
            throw new ArgumentOutOfRangeException(nameof(destination));
        long stride = source.Stride;
        for (int band = 0; band < source.Rows; band += BandRows)
        {
            int bandEnd = Math.Min(source.Rows, band + BandRows);
            for (int left = 0; left < source.Columns; left += Tile)
            {
                int width = Math.Min(Tile, source.Columns - left);
                for (int i = band; i < bandEnd; i++)
                {
                    TItem* from = source.Pointer(left) + i, to = destination.Pointer(i) + left;
                    for (int j = 0; j < width; j++)
                        to[j] = from[j * stride];
                }
            }
        }
    }

    /// <summary>Transposes a packed column-major matrix with this many rows.</summary>
    public static void Copy<TItem>(ReadOnlySpan<TItem> source, int rows, Span<TItem> destination)
        where TItem : unmanaged
    {
        int columns = source.Length / rows;
        fixed (TItem* to = destination[..source.Length])
            Copy(source, rows, new MatrixView<TItem>((nint)to, columns, rows, columns));
    }

    public static void Copy<TItem>(ReadOnlySpan<TItem> source, int rows, in MatrixView<TItem> destination)
        where TItem : unmanaged
    {
        fixed (TItem* from = source)
            Copy(new MatrixView<TItem>((nint)from, rows, source.Length / rows, rows), destination);
    }

    /// <summary>Fills the lower triangle from the upper one, in rows from <paramref name="firstRow"/> on.</summary>
    [MethodImpl(Jit.Hot)]
    public static void MirrorUpper<TItem>(in MatrixView<TItem> square, int firstRow = 0) where TItem : unmanaged
    {
        for (int start = firstRow; start < square.Rows; start += Tile)
        {
            int width = Math.Min(Tile, square.Rows - start);
            Copy(square.Block(0, start, start, width), square.Block(start, width, 0, start));
            for (int j = start + 1; j < start + width; j++)
                Copy(square.Block(start, j - start, j, 1), square.Block(j, 1, start, j - start));
        }
    }
}

/// <summary>A complex number as one item, for moving it.</summary>
internal readonly record struct Pair<T>(T Real, T Imaginary) where T : unmanaged;
