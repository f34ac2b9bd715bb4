namespace HpcSparse.IO.Hdf5;

/// <summary>The fixed and the extensible array, which list chunks by number. Unwritten parts are left out.</summary>
internal sealed class ArrayIndex
{
    private const int MostBits = 62;

    private readonly Container file;
    private readonly int entrySize;
    private readonly long pageLength;
    private readonly List<(long Number, FieldReader Entry)> entries = [];

    private ArrayIndex(Container file, int entrySize, int pageBits)
    {
        if (entrySize < file.AddressSize || pageBits > MostBits)
            throw Container.Damaged("a chunk index has an impossible shape");
        (this.file, this.entrySize, pageLength) = (file, entrySize, 1L << pageBits);
    }

    // Every block begins with the kind of its entries and the address of the array's header.
    private int OwnerSize => 1 + file.AddressSize;

    public static List<(long Number, FieldReader Entry)> Fixed(Container file, long address)
    {
        var header = file.Block("FAHD", address, 3 + file.LengthSize + file.AddressSize);
        header.Skip(1);
        var index = new ArrayIndex(file, entrySize: header.Byte(), pageBits: header.Byte());
        long length = header.Length(), block = header.Address();
        if (block != FieldReader.Undefined)
            index.ReadFixedBlock(block, length);
        return index.entries;
    }

    public static List<(long Number, FieldReader Entry)> Extensible(Container file, long address)
    {
        int statisticsSize = 6 * file.LengthSize;
        var header = file.Block("EAHD", address, 7 + statisticsSize + file.AddressSize);
        header.Skip(1);
        int entrySize = header.Byte();
        var growth = new Growth(header.Byte(), header.Byte(), header.Byte(), header.Byte());
        var index = new ArrayIndex(file, entrySize, pageBits: header.Byte());
        header.Skip(statisticsSize);
        long block = header.Address();
        if (block != FieldReader.Undefined)
            index.ReadIndexBlock(block, growth);
        return index.entries;
    }

    private FieldReader Block(string signature, long address, long bodySize)
    {
        var block = file.Block(signature, address, checked(OwnerSize + bodySize));
        block.Skip(OwnerSize);
        return block;
    }

    private long PagesIn(long length) => length > pageLength ? (length - 1) / pageLength + 1 : 0;

    private void ReadFixedBlock(long address, long length)
    {
        long pages = PagesIn(length);
        if (pages == 0)
        {
            Add(Block("FADB", address, checked(length * entrySize)), 0);
            return;
        }
        long bitmapSize = (pages + 7) / 8;
        var block = Block("FADB", address, bitmapSize);
        var written = block.Bytes(bitmapSize);
        ReadPages(address + block.Position + Container.ChecksumSize, 0, length, written.Span, firstBit: 0);
    }

    private void ReadIndexBlock(long address, Growth growth)
    {
        int addressCount = 2 * (growth.FewestPointers - 1) + growth.Tiers - growth.DirectTiers;
        var index = Block("EAIB", address, growth.InlineEntries * entrySize + addressCount * file.AddressSize);
        Add(index.Part(growth.InlineEntries * entrySize), 0);
        long first = growth.InlineEntries;
        for (int tier = 0; tier < Math.Min(growth.Tiers, MostBits); tier++)
        {
            // From tier to tier, the blocks' length and their number double in turn.
            long blocks = 1L << (tier / 2), length = (long)growth.ShortestBlock << ((tier + 1) / 2);
            if (tier < growth.DirectTiers)
            {
                ReadDataBlocks(index.Part(blocks * file.AddressSize), first, length, written: [], growth);
            }
            else if (index.Address() is not FieldReader.Undefined and var secondaryAddress)
            {
                long bitmapSize = blocks * ((PagesIn(length) + 7) / 8);
                long bodySize = growth.OffsetWidth + bitmapSize + blocks * file.AddressSize;
                var secondary = Block("EASB", secondaryAddress, bodySize);
                secondary.Skip(growth.OffsetWidth);
                var written = secondary.Bytes(bitmapSize);
                ReadDataBlocks(secondary, first, length, written.Span, growth);
            }
            first += blocks * length;
        }
    }

    private void ReadDataBlocks(
        FieldReader addresses, long first, long length, ReadOnlySpan<byte> written, Growth growth)
    {
        long pages = PagesIn(length);
        for (long i = 0; addresses.Remaining > 0; i++)
        {
            long address = addresses.Address();
            if (address == FieldReader.Undefined)
                continue;
            var block = Block("EADB", address, growth.OffsetWidth + (pages == 0 ? length * entrySize : 0));
            block.Skip(growth.OffsetWidth);
            long end = address + block.Position + Container.ChecksumSize;
            if (pages == 0)
                Add(block, first + i * length);
            else
                ReadPages(end, first + i * length, length, written, i * pages);
        }
    }

    private void ReadPages(long address, long first, long length, ReadOnlySpan<byte> written, long firstBit)
    {
        if (firstBit + PagesIn(length) > 8L * written.Length)
            throw Container.Damaged("a chunk index has pages that it does not account for");
        for (long page = 0; page < PagesIn(length); page++)
        {
            long bit = firstBit + page, size = checked(Math.Min(pageLength, length - page * pageLength) * entrySize);
            if ((written[(int)(bit / 8)] & 0x80 >> (int)(bit % 8)) != 0)
                Add(file.Verified(address, size), first + page * pageLength);
            address += size + Container.ChecksumSize;
        }
    }

    private void Add(FieldReader block, long first)
    {
        for (long number = first; block.Remaining > 0; number++)
            entries.Add((number, block.Part(entrySize)));
    }

    /// <summary>An extensible array's parameters, in the order of its header.</summary>
    private sealed record Growth(int NumberBits, int InlineEntries, int ShortestBlock, int FewestPointers)
    {
        public int Tiers => 1 + NumberBits - BitOperations.Log2((uint)ShortestBlock);

        /// <summary>The first tiers, whose data blocks the index block points to itself.</summary>
        public int DirectTiers => 2 * BitOperations.Log2((uint)FewestPointers);

        public int OffsetWidth => (NumberBits + 7) / 8;
    }
}
