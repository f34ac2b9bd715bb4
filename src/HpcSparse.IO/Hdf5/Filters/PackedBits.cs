using System.Buffers.Binary;

namespace HpcSparse.IO.Hdf5;

/// <summary>Integers of any width with no gaps between them, most significant bit first.</summary>
internal sealed class PackedBits(ReadOnlyMemory<byte> bytes)
{
    private long position;

    /// <summary>Writes an integer's low bytes as one element.</summary>
    public static void Store(UInt128 value, Span<byte> element, bool bigEndian)
    {
        Span<byte> all = stackalloc byte[BitRange.MostBits / 8];
        BinaryPrimitives.WriteUInt128LittleEndian(all, value);
        all[..element.Length].CopyTo(element);
        if (bigEndian)
            element.Reverse();
    }

    public UInt128 Next(int width)
    {
        var span = bytes.Span;
        if (position + width > 8L * span.Length)
            throw Container.Damaged("a packed chunk ends too soon");
        UInt128 value = 0;
        while (width > 0)
        {
            int left = 8 - (int)(position % 8), taken = Math.Min(left, width);
            int bits = span[(int)(position / 8)] >> (left - taken) & ((1 << taken) - 1);
            value = value << taken | (uint)bits;
            position += taken;
            width -= taken;
        }
        return value;
    }
}
