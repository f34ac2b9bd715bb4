namespace HpcSparse.IO.Hdf5;

/// <summary>An array in an HDF5 file, read as a flat run of elements in row-major order.</summary>
internal sealed class Dataset(Node node, int virtualDepth = 0)
{
    private const int Compact = 0, Contiguous = 1, Chunked = 2, Virtual = 3;

    public Container File => node.File;

    public Datatype Type { get; } = Datatype.Parse(node.Get(MessageType.Datatype));

    public Dataspace Space { get; } = Dataspace.Parse(node.Get(MessageType.Dataspace));

    /// <summary>Opened only when needed, so that an array that cannot be read does not spoil a listing.</summary>
    public Storage Storage => field ??= OpenStorage();

    /// <summary>Reads whole elements from the first on. Complex ones become pairs.</summary>
    public T[] Read<T>(long first, long count, Datatype? asType = null) where T : unmanaged, INumberBase<T>
    {
        var type = asType ?? Type;
        Limits.RequireSparse(0, 0, (double)count * type.Parts.Length / 2);
        var values = new T[count * type.Parts.Length];

        // In steps, because the bytes may be more than an array holds.
        long step = Array.MaxLength / type.Size;
        for (long done = 0; done < count; done += step)
        {
            int length = (int)Math.Min(step, count - done);
            byte[] bytes = Limits.NewBytes((long)length * type.Size);
            Storage.Read(first + done, bytes);
            type.Decode(bytes, values.AsSpan((int)done * type.Parts.Length, length * type.Parts.Length));
        }
        return values;
    }

    private Storage OpenStorage()
    {
        var layout = node.Get(MessageType.Layout);
        int version = layout.Version("data layout", 1, 4);
        if (version < 3)
            return OpenOldStorage(layout);
        return layout.Byte() switch
        {
            Compact => new CompactStorage(layout.Part(layout.UInt16()), Type.Size),
            Contiguous => OpenContiguous(layout.Address()),
            Chunked when version == 3 => OpenTreeOfChunks(layout, layout.Byte(), layout.Address()),
            Chunked => OpenChunked(ChunkIndex.Parse(File, layout, Space, Type.Size)),
            Virtual => new VirtualStorage(this, GlobalHeap.Get(File, layout), FillValue(), virtualDepth),
            var other => throw Limits.Bad($"HDF5's storage class {other} is not supported"),
        };
    }

    private Storage OpenOldStorage(FieldReader layout)
    {
        int sideCount = layout.Byte(), storageClass = layout.Byte();
        layout.Skip(5);
        if (storageClass == Contiguous)
            return OpenContiguous(layout.Address());
        if (storageClass == Chunked)
            return OpenTreeOfChunks(layout, sideCount, layout.Address());
        if (storageClass != Compact)
            throw Container.Damaged("a dataset's storage is of no known class");
        layout.Skip(sizeof(uint) * sideCount);
        return new CompactStorage(layout.Part(layout.UInt32()), Type.Size);
    }

    private Storage OpenContiguous(long address)
    {
        if (node.Find(MessageType.ExternalFiles) is { } files)
            return new ExternalStorage(this, files);
        if (address == FieldReader.Undefined)
            return new UnwrittenStorage(FillValue());
        File.RequireHeld(address, checked(Space.Count * Type.Size));
        return new ContiguousStorage(File, address, Type.Size);
    }

    private ChunkedStorage OpenTreeOfChunks(FieldReader layout, int sideCount, long address)
    {
        var grid = new ChunkGrid(Space, layout.Several(sideCount, sizeof(uint)), Type.Size);
        return OpenChunked(ChunkIndex.FromOldTree(File, address, grid));
    }

    private ChunkedStorage OpenChunked(ChunkIndex index) =>
        new(File, index, new(node.Find(MessageType.Filters)), FillValue());

    /// <summary>The element that stands wherever nothing was written.</summary>
    private byte[] FillValue()
    {
        var message = node.Find(MessageType.FillValue) is { } current
            ? AtDefinedValue(current)
            : node.Find(MessageType.OldFillValue);
        long size = message?.UnsignedOrUndefined(sizeof(uint)) ?? 0;
        return size <= 0 ? new byte[Type.Size]
            : size == Type.Size ? message!.Bytes(size).ToArray()
            : throw Container.Damaged("a fill value is not of its dataset's type");

        static FieldReader? AtDefinedValue(FieldReader message)
        {
            const int DefinedFlag = 0x20;
            if (message.Version("fill value", 1, 3) == 3)
                return (message.Byte() & DefinedFlag) != 0 ? message : null;
            message.Skip(2);
            return message.Byte() != 0 ? message : null;
        }
    }
}
