using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace HpcSparse.IO;

/// <summary>How one real number is stored.</summary>
/// <param name="Kind">'f', 'i' or 'u', as NumPy has them.</param>
/// <param name="Size">Its bytes.</param>
/// <param name="BigEndian">Its byte order.</param>
internal readonly record struct ElementType(char Kind, int Size, bool BigEndian = false)
{
    private const int ChunkBytes = 512 << 10;

    // A band has enough rows that its transposition writes whole cache lines.
    private const int UsualBandRows = 64, SmallestBandValues = 1 << 16, LargestBandBytes = 16 << 20;

    public double FullScale => Kind == 'f' || Size > 2 ? 1 : (1 << (8 * Size - (Kind == 'i' ? 1 : 0))) - 1;

    public bool IsSupported => Size is 2 or 4 or 8 || (Size == 1 && Kind != 'f');

    public bool IsLongDouble => Kind == 'f' && Size is LongDouble.PaddedSize or LongDouble.FullSize;

    /// <summary>Converts the bytes, which may be changed.</summary>
    public void Decode<T>(Span<byte> bytes, Span<T> values) where T : unmanaged, INumberBase<T>
    {
        for (int i = 0; BigEndian && i < bytes.Length; i += Size)
            bytes.Slice(i, Size).Reverse();
        switch (Kind, Size)
        {
            case ('f', 8): Convert<double, T>(bytes, values); break;
            case ('f', 4): Convert<float, T>(bytes, values); break;
            case ('f', 2): Convert<Half, T>(bytes, values); break;
            case ('i', 8): Convert<long, T>(bytes, values); break;
            case ('i', 4): Convert<int, T>(bytes, values); break;
            case ('i', 2): Convert<short, T>(bytes, values); break;
            case ('i', 1): Convert<sbyte, T>(bytes, values); break;
            case ('u', 8): Convert<ulong, T>(bytes, values); break;
            case ('u', 4): Convert<uint, T>(bytes, values); break;
            case ('u', 2): Convert<ushort, T>(bytes, values); break;
            case ('u', 1): Convert<byte, T>(bytes, values); break;
            default: throw Limits.Bad($"numbers of type {Kind}{Size} are not supported");
        }
    }

    public void Read<T>(Stream stream, Span<T> values) where T : unmanaged, INumberBase<T>
    {
        bool isSame = Kind == 'f' && Size == Unsafe.SizeOf<T>() && !BigEndian
            && (typeof(T) == typeof(double) || typeof(T) == typeof(float));
        byte[] buffer = isSame ? [] : System.Buffers.ArrayPool<byte>.Shared.Rent(ChunkBytes);
        while (!values.IsEmpty)
        {
            int count = Math.Min(values.Length, ChunkBytes / Size);
            var bytes = isSame ? MemoryMarshal.AsBytes(values[..count]) : buffer.AsSpan(0, count * Size);
            stream.ReadExactly(bytes);
            if (!isSame)
                Decode(bytes, values);
            values = values[count..];
        }
        System.Buffers.ArrayPool<byte>.Shared.Return(buffer);
    }

    public T[] ReadArray<T>(Stream stream, long count) where T : unmanaged, INumberBase<T>
    {
        Limits.RequireSparse(0, 0, count / 2);
        var values = new T[count];
        Read<T>(stream, values);
        return values;
    }

    /// <summary>Fills a matrix from a stream that holds it row after row.</summary>
    /// <param name="stream">Positioned at the matrix's first entry.</param>
    /// <param name="matrix">What to fill.</param>
    /// <param name="rows">Its number of rows.</param>
    /// <param name="width">The values in one of them.</param>
    /// <param name="rowGap">Bytes to skip after each row, when only some columns are wanted.</param>
    public void FillRows<T>(Stream stream, DenseMatrixBuilder<T> matrix, int rows, int width, long rowGap)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int wanted = Math.Max(UsualBandRows, SmallestBandValues / width);
        int band = (int)Math.Clamp(LargestBandBytes / ((long)width * Unsafe.SizeOf<T>()), 1, wanted);
        var buffer = GC.AllocateUninitializedArray<T>(Math.Min(band, rows) * width);
        for (long top = 0; top < rows; top += band)
        {
            var values = buffer.AsSpan(0, (int)Math.Min(band, rows - top) * width);
            int step = rowGap == 0 ? values.Length : width;
            for (int start = 0; start < values.Length; start += step)
            {
                Read(stream, values.Slice(start, step));
                if (rowGap > 0)
                    stream.Seek(rowGap, SeekOrigin.Current);
            }
            matrix.SetRows((int)top, values);
        }
    }

    /// <summary>Fills a matrix from a stream that holds it column after column.</summary>
    /// <param name="stream">Positioned at the matrix's first entry.</param>
    /// <param name="matrix">What to fill.</param>
    /// <param name="rows">Its number of rows.</param>
    /// <param name="columns">Its number of columns.</param>
    /// <param name="parts">The values in one entry.</param>
    public void FillColumns<T>(Stream stream, DenseMatrixBuilder<T> matrix, int rows, int columns, int parts)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Chunks stay in the cache and ignore where columns end, so a short column costs no system call of its own.
        long total = (long)rows * columns;
        int chunk = (int)Math.Min(total, ChunkBytes / Size / parts);
        var buffer = GC.AllocateUninitializedArray<T>(chunk * parts);
        for (long done = 0; done < total;)
        {
            var values = buffer.AsSpan(0, (int)Math.Min(chunk, total - done) * parts);
            Read(stream, values);
            while (!values.IsEmpty)
            {
                var (column, row) = Math.DivRem(done, rows);
                int count = (int)Math.Min(rows - row, values.Length / parts);
                matrix.SetColumn((int)column, values[..(count * parts)], (int)row);
                values = values[(count * parts)..];
                done += count;
            }
        }
    }

    // Saturating, so that an index too large for its type cannot wrap round to a valid one.
    private static void Convert<TFrom, T>(Span<byte> bytes, Span<T> values)
        where TFrom : unmanaged, INumberBase<TFrom>
        where T : unmanaged, INumberBase<T> =>
        TensorPrimitives.ConvertSaturating<TFrom, T>(MemoryMarshal.Cast<byte, TFrom>(bytes), values);
}
