using System.Buffers.Binary;

namespace HpcSparse.IO.Hdf5;

/// <summary>The scale-offset filter, which stores each number's distance from its chunk's least in few bits.</summary>
internal static class ScaleOffsetFilter
{
    private const long DecimalScaling = 0, IntegerScaling = 2;
    private const int HeaderSize = 21, MinimumField = 5;

    public static Memory<byte> Unpack(Memory<byte> bytes, long[] parameters, long room)
    {
        if (parameters is not
            [var scaling, var factor, var count, _, var storedSize, _, var order, var hasFill, .. var fill]
            || storedSize is not (1 or 2 or 4 or 8) || count * storedSize > room || fill.Length < 2)
            throw Invalid();
        int size = (int)storedSize;
        if (scaling != IntegerScaling && (scaling != DecimalScaling || size < sizeof(float)))
            throw Limits.Bad($"the scale-offset filter's scaling of type {scaling} is not supported");

        // Asked to keep every bit, the filter leaves the chunk alone and adds no header.
        if (scaling == IntegerScaling && factor == 8 * size)
            return bytes;
        if (bytes.Length < HeaderSize)
            throw Invalid();
        uint width = BinaryPrimitives.ReadUInt32LittleEndian(bytes.Span);
        ulong minimum = BinaryPrimitives.ReadUInt64LittleEndian(bytes.Span[MinimumField..]);
        if (width > 8 * size)
            throw Invalid();
        if (width == 8 * size)
            return Unpacked(bytes[HeaderSize..], (int)count, size, bigEndian: order != 0);

        ulong fillCode = (1UL << (int)width) - 1, fillValue = (ulong)fill[0] | (ulong)fill[1] << 32;
        var restore = Restorer(scaling, size, digits: (int)factor, minimum);
        var packed = new PackedBits(bytes[HeaderSize..]);
        byte[] output = Limits.NewBytes(count * size);
        for (int start = 0; start < output.Length; start += size)
        {
            ulong code = (ulong)packed.Next((int)width);
            ulong bits = hasFill != 0 && code == fillCode ? fillValue : restore(code);
            PackedBits.Store(bits, output.AsSpan(start, size), bigEndian: order != 0);
        }
        return output;
    }

    // Floats are restored in their own precision, so that they round as in the HDF5 library.
    private static Func<ulong, ulong> Restorer(long scaling, int size, int digits, ulong minimum)
    {
        if (scaling == IntegerScaling)
            return code => code + minimum;
        if (size == sizeof(float))
        {
            float singleScale = MathF.Pow(10, digits), singleLeast = BitConverter.UInt32BitsToSingle((uint)minimum);
            return code => BitConverter.SingleToUInt32Bits((int)code / singleScale + singleLeast);
        }
        double scale = Math.Pow(10, digits), least = BitConverter.UInt64BitsToDouble(minimum);
        return code => BitConverter.DoubleToUInt64Bits((long)code / scale + least);
    }

    // Numbers that need every bit are kept as the writer's machine held them, which is taken to be little-endian.
    private static Memory<byte> Unpacked(Memory<byte> bytes, int count, int size, bool bigEndian)
    {
        var values = (long)count * size <= bytes.Length ? bytes[..(count * size)] : throw Invalid();
        for (int start = 0; bigEndian && start < values.Length; start += size)
            values.Span.Slice(start, size).Reverse();
        return values;
    }

    private static InvalidDataException Invalid() =>
        Container.Damaged("a scale-offset chunk or its parameters are invalid");
}
