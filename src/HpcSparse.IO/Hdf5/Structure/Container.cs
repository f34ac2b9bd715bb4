using System.Buffers.Binary;

namespace HpcSparse.IO.Hdf5;

/// <summary>One HDF5 file as an address space, which starts at its superblock.</summary>
internal sealed class Container
{
    public const int SignatureSize = 4, ChecksumSize = 4;
    private const int SmallestUserBlock = 512;

    private readonly Stream stream;
    private readonly long origin, size;
    private readonly Dictionary<long, Node> nodes = [];
    private readonly long rootAddress;

    public Container(Stream stream, string path, LinkedFiles linkedFiles)
    {
        (this.stream, Path, LinkedFiles) = (stream, path, linkedFiles);
        origin = FindSuperblock(stream) ?? throw Limits.Bad($"{path} is not an HDF5 file");
        size = stream.Length - origin;

        const int SizesEnd = 16;
        var start = At(Magic.Length, SizesEnd - Magic.Length);
        int version = start.Version("superblock", 0, 3);
        start.Skip(version < 2 ? 4 : 0);
        AddressSize = start.Byte();
        LengthSize = start.Byte();
        if (AddressSize is not (2 or 4 or 8 or 16) || LengthSize is not (2 or 4 or 8 or 16))
            throw Damaged("its superblock gives addresses an impossible size");

        // The root's address is the last of four, or in the old versions follows four and a name's offset.
        int prefix = version switch { 0 => 24, 1 => 28, _ => 12 };
        int rootField = prefix + (version < 2 ? 4 * AddressSize + LengthSize : 3 * AddressSize);
        var superblock = version < 2 ? At(0, rootField + AddressSize) : Verified(0, rootField + AddressSize);
        superblock.Skip(rootField);
        rootAddress = superblock.Address();
    }

    public string Path { get; }

    public LinkedFiles LinkedFiles { get; }

    public int AddressSize { get; }

    public int LengthSize { get; }

    public Node Root => NodeAt(rootAddress);

    private static ReadOnlySpan<byte> Magic => [0x89, (byte)'H', (byte)'D', (byte)'F', 0x0D, 0x0A, 0x1A, 0x0A];

    /// <summary>Looks at the start, and after a user block of each size that the format allows.</summary>
    public static long? FindSuperblock(Stream stream)
    {
        Span<byte> found = stackalloc byte[Magic.Length];
        for (long offset = 0; offset + found.Length <= stream.Length; offset = Math.Max(SmallestUserBlock, 2 * offset))
        {
            stream.Position = offset;
            if (stream.ReadAtLeast(found, found.Length, throwOnEndOfStream: false) == found.Length
                && found.SequenceEqual(Magic))
                return offset;
        }
        return null;
    }

    public static InvalidDataException Damaged(string symptom) => Limits.Bad($"the HDF5 data is damaged: {symptom}");

    /// <summary>The same instance for the same address, so that a cycle of links can be seen.</summary>
    public Node NodeAt(long address)
    {
        if (!nodes.TryGetValue(address, out var node))
        {
            node = new(this, address);
            nodes[address] = node;
        }
        return node;
    }

    public void RequireHeld(long address, long count)
    {
        if (address < 0 || count < 0 || count > size - address)
            throw Limits.Bad($"it points beyond its end; it is cut short, damaged or one part of a split HDF5 file");
    }

    public void Read(long address, Span<byte> destination)
    {
        RequireHeld(address, destination.Length);
        stream.Position = origin + address;
        stream.ReadExactly(destination);
    }

    public byte[] Read(long address, long count)
    {
        RequireHeld(address, count);
        byte[] bytes = Limits.NewBytes(count);
        Read(address, bytes);
        return bytes;
    }

    public FieldReader Fields(ReadOnlyMemory<byte> bytes) => new(bytes, AddressSize, LengthSize);

    public FieldReader At(long address, long count) => Fields(Read(address, count));

    /// <summary>A structure of this many bytes, which its checksum follows.</summary>
    public FieldReader Verified(long address, long count)
    {
        var bytes = Read(address, checked(count + ChecksumSize)).AsMemory();
        uint checksum = BinaryPrimitives.ReadUInt32LittleEndian(bytes.Span[^ChecksumSize..]);
        Lookup3.Verify(bytes.Span[..^ChecksumSize], checksum);
        return Fields(bytes[..^ChecksumSize]);
    }

    /// <summary>A checksummed structure, positioned after its signature and its version of 0.</summary>
    public FieldReader Block(string signature, long address, long bodySize)
    {
        var block = Verified(address, checked(SignatureSize + 1 + bodySize));
        block.Expect(signature);
        block.Version($"{signature} block", 0, 0);
        return block;
    }
}
