namespace HpcSparse.IO.Hdf5;

internal enum MessageType
{
    Dataspace = 0x01,
    LinkInfo = 0x02,
    Datatype = 0x03,
    OldFillValue = 0x04,
    FillValue = 0x05,
    Link = 0x06,
    ExternalFiles = 0x07,
    Layout = 0x08,
    Filters = 0x0B,
    Attribute = 0x0C,
    Continuation = 0x10,
    SymbolTable = 0x11,
    AttributeInfo = 0x15,
}

/// <summary>A group, a dataset or a named type: the messages in its object header.</summary>
internal sealed class Node
{
    public const int SharedFlag = 0x02;
    private const int SizeWidthMask = 0x03, CreationOrderFlag = 0x04, PhaseChangeFlag = 0x10, TimesFlag = 0x20;
    private const int OldPrefixSize = 16, NewPrefixSize = 6, TimesSize = 16, PhaseChangeSize = 4;

    private readonly List<(MessageType Type, bool IsShared, FieldReader Body)> messages = [];
    private readonly bool isOld, hasCreationOrder;

    public Node(Container file, long address)
    {
        File = file;
        isOld = file.At(address, 1).Byte() == 1;
        if (isOld)
        {
            const int SizeField = 8;
            ReadMessages(file.At(address + OldPrefixSize, file.At(address + SizeField, 4).UInt32()));
        }
        else
        {
            var start = file.At(address, NewPrefixSize);
            start.Expect("OHDR");
            start.Version("object header", 2, 2);
            int flags = start.Byte(), width = 1 << (flags & SizeWidthMask);
            int sizeField = NewPrefixSize
                + ((flags & TimesFlag) != 0 ? TimesSize : 0)
                + ((flags & PhaseChangeFlag) != 0 ? PhaseChangeSize : 0);
            hasCreationOrder = (flags & CreationOrderFlag) != 0;
            long size = file.At(address + sizeField, width).Unsigned(width);
            var header = file.Verified(address, checked(sizeField + width + size));
            header.Skip(sizeField + width);
            ReadMessages(header);
        }
        ReadContinuations();
    }

    public Container File { get; }

    public bool IsDataset => Has(MessageType.Layout);

    public bool IsGroup => Has(MessageType.SymbolTable) || Has(MessageType.LinkInfo);

    /// <summary>A group's members by name, kept because every soft link looks some up.</summary>
    public Dictionary<string, Link> Links =>
        field ??= Link.In(this).DistinctBy(link => link.Name).ToDictionary(link => link.Name);

    /// <summary>Follows a reference to a message in another header, as a dataset's to a named type.</summary>
    public static FieldReader Shared(Container file, FieldReader reference, MessageType type)
    {
        const int InSharedHeap = 1;
        int version = reference.Version("shared message", 1, 3), location = reference.Byte();
        if (version == 3 && location == InSharedHeap)
            throw SharedHeapUnsupported();
        reference.Skip(version == 1 ? 6 + file.LengthSize : 0);
        var owner = file.NodeAt(reference.Address());
        return owner.messages.Find(message => message.Type == type && !message.IsShared).Body?.Copy()
            ?? throw Container.Damaged("a shared message is missing");
    }

    public static InvalidDataException SharedHeapUnsupported() =>
        Limits.Bad($"HDF5's table of shared object header messages is not supported");

    public IEnumerable<FieldReader> All(MessageType type) => messages
        .Where(message => message.Type == type)
        .Select(message => message.IsShared ? Shared(File, message.Body.Copy(), type) : message.Body.Copy());

    public FieldReader? Find(MessageType type) => All(type).FirstOrDefault();

    public FieldReader Get(MessageType type) => Find(type) ?? throw Container.Damaged($"a {type} message is missing");

    private bool Has(MessageType type) => messages.Exists(message => message.Type == type);

    private void ReadMessages(FieldReader block)
    {
        int typeWidth = isOld ? 2 : 1, unused = isOld ? 3 : hasCreationOrder ? 2 : 0;
        int prefixSize = typeWidth + sizeof(ushort) + sizeof(byte) + unused;
        while (block.Remaining >= prefixSize)
        {
            var type = (MessageType)block.Unsigned(typeWidth);
            int size = block.UInt16(), flags = block.Byte();
            block.Skip(unused);
            messages.Add((type, (flags & SharedFlag) != 0, block.Part(size)));
        }
    }

    private void ReadContinuations()
    {
        HashSet<long> seen = [];

        // The list grows on the way, since one continuation may hold another.
        for (int i = 0; i < messages.Count; i++)
        {
            if (messages[i] is not (MessageType.Continuation, _, var body))
                continue;
            long address = body.Address(), size = body.Length();
            if (!seen.Add(address))
                throw Container.Damaged("an object header continues in a circle");
            var block = isOld
                ? File.At(address, size)
                : File.Verified(address, Math.Max(0, size - Container.ChecksumSize));
            if (!isOld)
                block.Expect("OCHK");
            ReadMessages(block);
        }
    }
}
