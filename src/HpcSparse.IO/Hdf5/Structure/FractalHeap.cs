namespace HpcSparse.IO.Hdf5;

/// <summary>Holds the link or attribute messages of an object that has too many for its header.</summary>
internal sealed class FractalHeap
{
    private const int Managed = 0, Huge = 1, Tiny = 2, ChecksummedFlag = 0x02;

    private readonly Container file;
    private readonly bool hasChecksums;
    private readonly long hugeIndex, firstBlockSize, largestDirectSize, root;
    private readonly int tableWidth, rootRows, offsetWidth, lengthWidth;
    private readonly Dictionary<long, byte[]> directBlocks = [];

    public FractalHeap(Container file, long address)
    {
        const int FilterSizeField = 7;
        this.file = file;
        if (file.At(address + FilterSizeField, 2).UInt16() != 0)
            throw Limits.Bad($"HDF5 groups whose links are compressed are not supported");
        var header = file.Block("FRHP", address, 17 + 12 * file.LengthSize + 3 * file.AddressSize);
        header.Skip(4);
        hasChecksums = (header.Byte() & ChecksummedFlag) != 0;
        long largestManaged = header.UInt32();
        header.Skip(file.LengthSize);
        hugeIndex = header.Address();
        header.Skip(9 * file.LengthSize + file.AddressSize);
        tableWidth = header.UInt16();
        firstBlockSize = header.Length();
        largestDirectSize = header.Length();
        offsetWidth = (header.UInt16() + 7) / 8;
        header.Skip(2);
        root = header.Address();
        rootRows = header.UInt16();
        lengthWidth = Math.Min(FieldReader.WidthFor(largestDirectSize - 1), FieldReader.WidthFor(largestManaged));
    }

    public FieldReader Get(FieldReader id)
    {
        int first = id.Byte();
        return (first >> 4) switch
        {
            Managed => GetManaged(id.Unsigned(offsetWidth), id.Unsigned(lengthWidth)),
            Huge => GetHuge(id),
            Tiny => id.Part((first & 0x0F) + 1),
            _ => throw Container.Damaged("a heap's identifier is of no known kind"),
        };
    }

    private FieldReader GetHuge(FieldReader id)
    {
        if (id.Remaining >= file.AddressSize + file.LengthSize)
            return file.At(id.Address(), id.Length());
        long wanted = id.Unsigned(Math.Min(id.Remaining, sizeof(long)));
        foreach (var record in BTree2.Records(file, hugeIndex))
        {
            long address = record.Address(), length = record.Length();
            if (record.Length() == wanted)
                return file.At(address, length);
        }
        throw Container.Damaged("a heap lacks an object");
    }

    private FieldReader GetManaged(long offset, long length)
    {
        long address = root, size = firstBlockSize;
        for (int rows = rootRows; rows > 0;)
        {
            long tableSize = (long)rows * tableWidth * file.AddressSize;
            var table = file.Block("FHIB", address, file.AddressSize + offsetWidth + tableSize);

            // Blocks have the first size in two rows, and twice the size in each further row.
            int row = 0;
            size = firstBlockSize;
            for (; row < rows && offset >= checked(size * tableWidth); row++)
            {
                offset -= size * tableWidth;
                size *= row == 0 ? 1 : 2;
            }
            if (row == rows)
                throw Container.Damaged("a heap lacks an object");
            table.Skip(file.AddressSize + offsetWidth + ((long)row * tableWidth + offset / size) * file.AddressSize);
            address = table.Address();
            offset %= size;
            rows = size <= largestDirectSize ? 0 : row - BitOperations.Log2((uint)tableWidth);
        }
        var block = file.Fields(DirectBlock(address, size));
        block.Skip(offset);
        return block.Part(length);
    }

    private byte[] DirectBlock(long address, long size)
    {
        if (directBlocks.TryGetValue(address, out byte[]? block))
            return block;
        block = file.Read(address, size);
        var prefix = file.Fields(block);
        prefix.Expect("FHDB");
        prefix.Skip(1 + file.AddressSize + offsetWidth);
        if (hasChecksums)
        {
            // The checksum lies within what it covers, and counts as zero.
            uint expected = (uint)prefix.Copy().UInt32();
            block.AsSpan(prefix.Position, Container.ChecksumSize).Clear();
            Lookup3.Verify(block, expected);
        }
        directBlocks[address] = block;
        return block;
    }
}
