namespace HpcSparse.IO.Hdf5;

/// <summary>An object's attributes. Only those that are asked for are decoded.</summary>
internal sealed class Attributes
{
    private const int SharedTypeFlag = 0x01, SharedSpaceFlag = 0x02;

    private readonly Container file;
    private readonly Dictionary<string, Entry> entries = [];

    public Attributes(Node node)
    {
        file = node.File;
        foreach (var message in node.All(MessageType.Attribute).Concat(DenseMessages(node)))
        {
            int version = message.Version("attribute message", 1, 3), flags = message.Byte();
            long Padded(int size) => version == 1 ? FieldReader.Aligned(size) : size;
            int nameSize = message.UInt16(), typeSize = message.UInt16(), spaceSize = message.UInt16();
            message.Skip(version == 3 ? 1 : 0);
            string name = message.Text(Padded(nameSize));
            var type = message.Part(Padded(typeSize));
            var space = message.Part(Padded(spaceSize));
            entries[name] = new(version == 1 ? 0 : flags, type, space, message);
        }
    }

    public bool Has(string name) => entries.ContainsKey(name);

    /// <summary>Null if the attribute is absent or does not hold real numbers.</summary>
    public double[]? Numbers(string name)
    {
        if (!entries.TryGetValue(name, out var entry) || TypeOf(entry) is not { Parts.Length: 1 } type)
            return null;
        long count = SpaceOf(entry).Count;
        byte[] bytes = entry.Data.Copy().Bytes(checked(count * type.Size)).ToArray();
        double[] values = new double[count];
        type.Decode<double>(bytes, values);
        return values;
    }

    /// <summary>Null if the attribute is absent or does not hold one string.</summary>
    public string? Text(string name)
    {
        if (!entries.TryGetValue(name, out var entry) || SpaceOf(entry).Count != 1)
            return null;
        var (type, data) = (TypeOf(entry), entry.Data.Copy());
        if (type.Class == TypeClass.String)
            return data.Text(type.Size).TrimEnd(' ');
        if (type.Class != TypeClass.VariableLength)
            return null;
        long length = data.UInt32();
        return length == 0 ? "" : GlobalHeap.Get(file, data).Text(length);
    }

    private static IEnumerable<FieldReader> DenseMessages(Node node)
    {
        const int IdSize = 8;
        if (node.Find(MessageType.AttributeInfo) is not { } info)
            yield break;
        info.Version("attribute information", 0, 0);
        bool tracksOrder = (info.Byte() & 1) != 0;
        info.Skip(tracksOrder ? sizeof(ushort) : 0);
        long heapAddress = info.Address(), index = info.Address();
        if (heapAddress == FieldReader.Undefined)
            yield break;
        var heap = new FractalHeap(node.File, heapAddress);
        foreach (var record in BTree2.Records(node.File, index))
        {
            var id = record.Part(IdSize);
            yield return (record.Byte() & Node.SharedFlag) == 0 ? heap.Get(id) : throw Node.SharedHeapUnsupported();
        }
    }

    private Datatype TypeOf(Entry entry) =>
        Datatype.Parse(Resolved(entry.Type, (entry.Flags & SharedTypeFlag) != 0, MessageType.Datatype));

    private Dataspace SpaceOf(Entry entry) =>
        Dataspace.Parse(Resolved(entry.Space, (entry.Flags & SharedSpaceFlag) != 0, MessageType.Dataspace));

    private FieldReader Resolved(FieldReader message, bool isShared, MessageType type) =>
        isShared ? Node.Shared(file, message.Copy(), type) : message.Copy();

    private sealed record Entry(int Flags, FieldReader Type, FieldReader Space, FieldReader Data);
}
