using System.IO.Compression;
using System.Text;

namespace HpcSparse.IO;

/// <summary>The header of an array in a level 5 .mat file.</summary>
internal sealed record MatHeader(int Flags, double[] Shape, string Name)
{
    public const int StructClass = 2, SparseClass = 5, DoubleClass = 6, SingleClass = 7, OpaqueClass = 17;
    public const int ComplexFlag = 0x800;
    private const int CellClass = 1, CharClass = 4, UInt8Class = 9, UInt16Class = 11, LastNumericClass = 15;
    private const int LogicalFlag = 0x200;

    public int Class => Flags & 0xFF;

    public bool IsNumeric => Class is >= SparseClass and <= LastNumericClass;

    public bool IsSingleStruct => Class == StructClass && Shape.All(side => side == 1);

    public bool IsComplex => (Flags & ComplexFlag) != 0;

    public bool IsLogical => (Flags & LogicalFlag) != 0;

    public double FullScale =>
        IsLogical ? 1 : Class switch { UInt8Class => byte.MaxValue, UInt16Class => ushort.MaxValue, _ => 1 };

    /// <summary>What the array is, if it is not numeric.</summary>
    public string Description => Class switch
    {
        CellClass => "cell",
        StructClass => IsSingleStruct ? "struct" : "struct array",
        CharClass => "char",
        _ => "object",
    };
}

/// <summary>One top-level element of a level 5 .mat file, read forwards.</summary>
internal sealed class MatVariable : IDisposable
{
    public const int Matrix = 14, TagSize = 8;
    private const int Compressed = 15, MostDimensions = 64, LongestName = 4096;

    private readonly ZLibStream? inflater;
    private readonly CheckedStream body;
    private readonly bool bigEndian;

    public MatVariable(Stream file, long offset, bool bigEndian)
    {
        this.bigEndian = bigEndian;
        file.Position = offset;
        var (type, length) = Tag(file);
        Limits.RequireHeld(length, file.Length - offset - TagSize);
        End = offset + TagSize + length;
        if (type == Compressed)
        {
            inflater = new ZLibStream(file, CompressionMode.Decompress, leaveOpen: true);
            (type, long inflated) = Tag(inflater);
            Limits.RequireHeld(inflated, (double)Limits.LargestInflation * length);
            length = inflated;
        }
        body = new(inflater ?? file, length);
        IsArray = type == Matrix && length > 0;
    }

    /// <summary>Where the next variable starts in the file.</summary>
    public long End { get; }

    public bool IsArray { get; }

    /// <summary>The place within the variable's own bytes, once inflated.</summary>
    public long Position => body.Position;

    public void SkipTo(long position)
    {
        if (position < Position)
            throw Damaged();
        Span<byte> discarded = stackalloc byte[8 << 10];
        while (Position < position)
            body.ReadExactly(discarded[..(int)Math.Min(discarded.Length, position - Position)]);
    }

    public int NextFlags() => (int)NextArray<long>(2).FirstOrDefault();

    public MatHeader NextHeader(int flags)
    {
        var header = new MatHeader(flags, [], "");
        return header with
        {
            Shape = header.Class == MatHeader.OpaqueClass ? [] : NextArray<double>(MostDimensions),
            Name = Encoding.Latin1.GetString(NextArray<byte>(LongestName)),
        };
    }

    /// <summary>A struct's field names, which follow its header.</summary>
    public string[] NextFieldNames()
    {
        int width = NextArray<int>(1).FirstOrDefault();
        byte[] names = NextArray<byte>();
        return names.Length == 0 ? []
            : width > 0 ? [.. names.Chunk(width).Select(name => Encoding.UTF8.GetString(name).Split('\0')[0])]
            : throw Damaged();
    }

    /// <summary>Enters a struct's next field, and gives the position at which it ends.</summary>
    public long NextField()
    {
        Align();
        var (type, length) = Tag(body);
        Limits.RequireHeld(length, body.Length - Position);
        return type == Matrix ? Position + length : throw Damaged();
    }

    public (ElementType Type, long Bytes, Stream Data) Next()
    {
        Align();

        // Up to four bytes of data share a word with their tag.
        long code = Word(body), bytes = code >> 16 == 0 ? Word(body) : code >> 16;
        var type = (code & 0xFFFF) switch
        {
            1 => new('i', 1),
            2 or 16 => new('u', 1),
            3 => new('i', 2),
            4 => new('u', 2),
            5 => new('i', 4),
            6 => new('u', 4),
            7 => new('f', 4),
            9 => new('f', 8),
            12 => new('i', 8),
            13 => new ElementType('u', 8),
            var other => throw Limits.Bad($"it holds data of the unknown type {other}"),
        };
        Limits.RequireHeld(bytes, body.Length - Position);
        return (type with { BigEndian = bigEndian }, bytes, body);
    }

    public TItem[] NextArray<TItem>(long most = long.MaxValue) where TItem : unmanaged, INumberBase<TItem>
    {
        var (type, bytes, data) = Next();
        return bytes / type.Size <= most ? type.ReadArray<TItem>(data, bytes / type.Size) : throw Damaged();
    }

    public void RequireEnd(string name)
    {
        if (inflater is null)
            return;
        body.CopyTo(Stream.Null);
        if (inflater.ReadByte() >= 0)
            throw Limits.Bad($"the compressed variable '{name}' outgrows its declared size");
    }

    // The body does not own the file, so only the inflater is closed.
    public void Dispose() => inflater?.Dispose();

    private static InvalidDataException Damaged() => Limits.Bad($"a variable's header is damaged");

    private void Align() => body.ReadExactly(stackalloc byte[(int)(-Position & 7)]);

    private (long Type, long Length) Tag(Stream from) => (Word(from), Word(from));

    private long Word(Stream from) => new ElementType('u', 4, bigEndian).ReadArray<long>(from, 1)[0];
}
