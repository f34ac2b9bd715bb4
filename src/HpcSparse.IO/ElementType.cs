using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using HpcSparse.Operators;

namespace HpcSparse.IO;

/// <summary>How one real number is stored.</summary>
/// <param name="Kind">'f', 'i' or 'u', as NumPy has them.</param>
/// <param name="Size">Its bytes.</param>
/// <param name="BigEndian">Its byte order.</param>
internal readonly record struct ElementType(char Kind, int Size, bool BigEndian = false)
{
    private const int ChunkBytes = 512 << 10;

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
        bool isSame = Kind == 'f' && Size == Unsafe.SizeOf<T>() && !BigEndian && (typeof(T) == typeof(double) || typeof(T) == typeof(float));
        byte[] buffer = isSame ? [] : System.Buffers.ArrayPool<byte>.Shared.Rent(ChunkBytes);
        for (int count; !values.IsEmpty; values = values[count..])
        {
            count = Math.Min(values.Length, ChunkBytes / Size);
            var bytes = isSame ? MemoryMarshal.AsBytes(values[..count]) : buffer.AsSpan(0, count * Size);
            stream.ReadExactly(bytes);
            if (!isSame)
                Decode(bytes, values);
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

    /// <summary>Fills a matrix from a stream in either order, with no second copy.</summary>
    /// <param name="stream">Positioned at the matrix's first entry.</param>
    /// <param name="matrix">What to fill.</param>
    /// <param name="rowMajor">The stream's order.</param>
    /// <param name="rowGap">Bytes to skip after each row, when only some columns are wanted.</param>
    public void Fill<T>(Stream stream, DenseOperator<T> matrix, bool rowMajor, long rowGap = 0) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (rowMajor)
            FillRows(stream, matrix, rowGap);
        else
            FillColumns(stream, matrix);
        GC.KeepAlive(matrix);
    }

    private void FillRows<T>(Stream stream, DenseOperator<T> matrix, long rowGap) where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Enough rows at once that the transposition writes whole cache lines.
        int width = matrix.InputLength, band = (int)Math.Clamp((16L << 20) / Math.Max(1, (long)width * Unsafe.SizeOf<T>()), 1, Math.Max(64, 65536 / Math.Max(1, width)));
        var rows = GC.AllocateUninitializedArray<T>(Math.Min(band, matrix.Rows) * width);
        for (int top = 0; top < matrix.Rows && rows.Length > 0; top += band)
        {
            var values = rows.AsSpan(0, Math.Min(band, matrix.Rows - top) * width);
            for (int start = 0, step = rowGap == 0 ? values.Length : width; start < values.Length; start += step)
            {
                Read(stream, values.Slice(start, step));
                if (rowGap > 0)
                    stream.Seek(rowGap, SeekOrigin.Current);
            }
            matrix.SetRows(top, values);
        }
    }

    // Columns are padded apart in memory. A system call for each short one would cost more than copying them from a buffer.
    private void FillColumns<T>(Stream stream, DenseOperator<T> matrix) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int length = matrix.OutputLength, band = Math.Min(matrix.Columns, ChunkBytes / Size / Math.Max(1, length));
        var buffer = band > 1 ? GC.AllocateUninitializedArray<T>(band * length) : [];
        for (int j = 0; j < matrix.Columns; j++)
        {
            if (band <= 1)
            {
                Read(stream, matrix.View.Column(j));
                continue;
            }
            if (j % band == 0)
                Read(stream, buffer.AsSpan(0, Math.Min(band, matrix.Columns - j) * length));
            buffer.AsSpan(j % band * length, length).CopyTo(matrix.View.Column(j));
        }
    }

    // Saturating, so that an index too large for its type cannot wrap round to a valid one.
    private static void Convert<TFrom, T>(Span<byte> bytes, Span<T> values)
        where TFrom : unmanaged, INumberBase<TFrom>
        where T : unmanaged, INumberBase<T> => TensorPrimitives.ConvertSaturating<TFrom, T>(MemoryMarshal.Cast<byte, TFrom>(bytes), values);
}
