using System.Text;

namespace HpcSparse.IO.Hdf5;

/// <summary>Reads the little-endian fields of one structure in turn, and never beyond its end.</summary>
internal sealed class FieldReader(ReadOnlyMemory<byte> bytes, int addressSize, int lengthSize)
{
    /// <summary>All ones in the file: an address that points nowhere, or a size with no limit.</summary>
    public const long Undefined = -1;

    public const int Alignment = 8;

    public int Position { get; private set; }

    public int Remaining => bytes.Length - Position;

    /// <summary>The width that the format gives a field whose values go up to this.</summary>
    public static int WidthFor(long largest) => BitOperations.Log2((ulong)largest) / 8 + 1;

    public static long Aligned(long size) => (size + Alignment - 1) / Alignment * Alignment;

    public ReadOnlyMemory<byte> Bytes(long count)
    {
        if (count < 0 || count > Remaining)
            throw Container.Damaged("a structure ends too soon");
        var taken = bytes.Slice(Position, (int)count);
        Position += (int)count;
        return taken;
    }

    public void Skip(long count) => Bytes(count);

    /// <summary>The next bytes, as a structure of their own.</summary>
    public FieldReader Part(long count) => new(Bytes(count), addressSize, lengthSize);

    /// <summary>What remains, to be read without moving this reader.</summary>
    public FieldReader Copy() => new(bytes[Position..], addressSize, lengthSize);

    public int Byte() => Bytes(1).Span[0];

    public int UInt16() => (int)Unsigned(2);

    public long UInt32() => Unsigned(4);

    public long Unsigned(int width) => ValueOf(Bytes(width).Span);

    public long UnsignedOrUndefined(int width)
    {
        var field = Bytes(width).Span;
        return field.ContainsAnyExcept(byte.MaxValue) ? ValueOf(field) : Undefined;
    }

    public long[] Several(int count, int width) => [.. Enumerable.Range(0, count).Select(_ => Unsigned(width))];

    public long Address() => UnsignedOrUndefined(addressSize);

    public long Length() => Unsigned(lengthSize);

    public long LengthOrUnlimited() => UnsignedOrUndefined(lengthSize);

    /// <summary>Text in a field of fixed width, which may be padded with zeros.</summary>
    public string Text(long width)
    {
        var field = Bytes(width).Span;
        int end = field.IndexOf((byte)0);
        return Encoding.UTF8.GetString(end < 0 ? field : field[..end]);
    }

    public string TerminatedText(bool isAligned = false)
    {
        int end = bytes.Span[Position..].IndexOf((byte)0);
        return end < 0 ? throw Container.Damaged("a name has no end") : Text(isAligned ? Aligned(end + 1) : end + 1);
    }

    public int Version(string structure, int oldest, int newest)
    {
        int version = Byte();
        return version >= oldest && version <= newest
            ? version
            : throw Limits.Bad($"version {version} of HDF5's {structure} is not supported");
    }

    public void Expect(string signature)
    {
        if (Text(signature.Length) != signature)
            throw Container.Damaged($"a structure lacks its signature, {signature}");
    }

    private static long ValueOf(ReadOnlySpan<byte> field)
    {
        long value = 0;
        for (int i = field.Length - 1; i >= 0; i--)
        {
            if (value > long.MaxValue >> 8)
                throw Container.Damaged("a size or an address is out of range");
            value = (value << 8) + field[i];
        }
        return value;
    }
}
