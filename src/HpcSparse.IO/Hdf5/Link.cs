namespace HpcSparse.IO.Hdf5;

/// <summary>A member of a group: an address, or a path in this file or another.</summary>
internal sealed record Link(Node Group, string Name)
{
    // The limit of the HDF5 library.
    private const int MostHops = 16;
    private const int Hard = 0, Soft = 1, External = 64;
    private const int NameWidthMask = 0x03, CreationOrderFlag = 0x04, TypeFlag = 0x08, CharacterSetFlag = 0x10;

    public bool IsHard => Address is not null;

    private long? Address { get; init; }

    private string? TargetPath { get; init; }

    private string? TargetFile { get; init; }

    public static IEnumerable<Link> In(Node group) => group.Find(MessageType.SymbolTable) is { } table
        ? FromSymbolTable(group, table)
        : group.All(MessageType.Link).Concat(DenseMessages(group)).Select(message => FromMessage(group, message));

    /// <summary>What a path leads to from a group, or null if a name along it is absent.</summary>
    public static Node? Find(Node start, string path)
    {
        int hops = 0;
        return Find(start, path, ref hops);
    }

    public Node Follow()
    {
        int hops = 0;
        return Follow(ref hops);
    }

    private static Node? Find(Node start, string path, ref int hops)
    {
        var node = path.StartsWith('/') ? start.File.Root : start;
        foreach (string name in path.Split('/').Where(name => name is not ("" or ".")))
        {
            if (!node.Links.TryGetValue(name, out var next))
                return null;
            node = next.Follow(ref hops);
        }
        return node;
    }

    private static IEnumerable<Link> FromSymbolTable(Node group, FieldReader table)
    {
        const int PrefixSize = 8, SoftLinkCache = 2, CacheSize = 24;
        var file = group.File;
        var leaves = BTree1.Entries(file, table.Address(), keySize: file.LengthSize);
        var heap = new LocalHeap(file, table.Address());
        int entrySize = file.LengthSize + file.AddressSize + CacheSize;
        foreach (var (_, leaf) in leaves)
        {
            var prefix = file.At(leaf, PrefixSize);
            prefix.Expect("SNOD");
            prefix.Skip(2);
            for (var entries = file.At(leaf + PrefixSize, prefix.UInt16() * entrySize); entries.Remaining > 0;)
            {
                var entry = entries.Part(entrySize);
                var link = new Link(group, heap.NameAt(entry.Length()));
                long address = entry.Address(), cache = entry.UInt32();
                entry.Skip(4);
                yield return cache == SoftLinkCache
                    ? link with { TargetPath = heap.NameAt(entry.UInt32()) }
                    : link with { Address = address };
            }
        }
    }

    private static IEnumerable<FieldReader> DenseMessages(Node group)
    {
        const int HashSize = 4;
        if (group.Find(MessageType.LinkInfo) is not { } info)
            yield break;
        info.Version("link information", 0, 0);
        bool tracksOrder = (info.Byte() & 1) != 0;
        info.Skip(tracksOrder ? sizeof(long) : 0);
        long heapAddress = info.Address(), index = info.Address();
        if (heapAddress == FieldReader.Undefined)
            yield break;
        var heap = new FractalHeap(group.File, heapAddress);
        foreach (var record in BTree2.Records(group.File, index))
        {
            record.Skip(HashSize);
            yield return heap.Get(record);
        }
    }

    private static Link FromMessage(Node group, FieldReader message)
    {
        message.Version("link message", 1, 1);
        int flags = message.Byte(), type = (flags & TypeFlag) != 0 ? message.Byte() : Hard;
        message.Skip((flags & CreationOrderFlag) != 0 ? sizeof(long) : 0);
        message.Skip((flags & CharacterSetFlag) != 0 ? 1 : 0);
        var link = new Link(group, message.Text(message.Unsigned(1 << (flags & NameWidthMask))));
        switch (type)
        {
            case Hard:
                return link with { Address = message.Address() };
            case Soft:
                return link with { TargetPath = message.Text(message.UInt16()) };
            case External:
                message.Skip(3);
                return link with { TargetFile = message.TerminatedText(), TargetPath = message.TerminatedText() };
            default:
                return link;
        }
    }

    private Node Follow(ref int hops)
    {
        if (Address is { } address)
            return Group.File.NodeAt(address);
        if (TargetPath is null)
            throw Limits.Bad($"user-defined HDF5 links are not supported");
        hops++;
        if (hops > MostHops)
            throw Limits.Bad($"it leads through more than {MostHops} links");
        var start = TargetFile is null ? Group : Group.File.LinkedFiles.OpenLinked(Group.File, TargetFile).Root;
        return Find(start, TargetPath, ref hops)
            ?? throw Limits.Bad($"it links to '{TargetPath}', which is not in {TargetFile ?? "the file"}");
    }
}
