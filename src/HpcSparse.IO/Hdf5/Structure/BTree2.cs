namespace HpcSparse.IO.Hdf5;

/// <summary>The version 2 B-tree, which indexes links, attributes, and chunks that grow along two axes.</summary>
internal sealed class BTree2
{
    // A node's signature, version, type and checksum.
    private const int NodeOverhead = 10;
    private const int DeepestTree = 64;

    private readonly Container file;
    private readonly int recordSize, countWidth;
    private readonly int[] subtreeCountWidths;
    private readonly List<FieldReader> records = [];
    private readonly HashSet<long> seen = [];

    private BTree2(Container file, long address)
    {
        this.file = file;
        var header = file.Block("BTHD", address, 13 + file.AddressSize + file.LengthSize);
        header.Skip(1);
        long nodeSize = header.UInt32();
        recordSize = header.UInt16();
        int depth = header.UInt16();
        header.Skip(2);
        if (recordSize == 0 || depth > DeepestTree)
            throw Container.Damaged("a B-tree has an impossible shape");

        // The widths of the counts in a node are not stored. They follow from how many records could fit.
        long mostBelow = (nodeSize - NodeOverhead) / recordSize;
        countWidth = FieldReader.WidthFor(mostBelow);
        subtreeCountWidths = new int[depth + 1];
        for (int level = 1; level <= depth; level++)
        {
            long mostHere = (nodeSize - NodeOverhead - PointerSize(level)) / (recordSize + PointerSize(level));
            mostBelow = (mostHere + 1) * mostBelow + mostHere;
            subtreeCountWidths[level] = FieldReader.WidthFor(mostBelow);
        }
        long root = header.Address();
        if (root != FieldReader.Undefined)
            Visit(root, header.UInt16(), depth);
    }

    public static List<FieldReader> Records(Container file, long address) => new BTree2(file, address).records;

    private int PointerSize(int level) =>
        level == 0 ? 0 : file.AddressSize + countWidth + subtreeCountWidths[level - 1];

    private void Visit(long address, long count, int level)
    {
        if (!seen.Add(address))
            throw Container.Damaged("a B-tree's nodes do not form a tree");
        long bodySize = 1 + count * recordSize + (count + 1) * PointerSize(level);
        var node = file.Block(level == 0 ? "BTLF" : "BTIN", address, bodySize);
        node.Skip(1);
        var own = node.Part(count * recordSize);
        for (long i = 0; i <= count; i++)
        {
            if (level > 0)
            {
                var pointer = node.Part(PointerSize(level));
                Visit(pointer.Address(), pointer.Unsigned(countWidth), level - 1);
            }
            if (i < count)
                records.Add(own.Part(recordSize));
        }
    }
}
