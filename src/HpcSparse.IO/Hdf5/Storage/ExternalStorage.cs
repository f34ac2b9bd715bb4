namespace HpcSparse.IO.Hdf5;

/// <summary>Data in segments of raw files, one after another.</summary>
internal sealed class ExternalStorage : Storage
{
    private readonly List<(Stream Stream, long Offset, long Start, long End)> segments = [];
    private readonly List<string> notes = [];
    private readonly int elementSize;

    public ExternalStorage(Dataset dataset, FieldReader message)
    {
        elementSize = dataset.Type.Size;
        message.Version("list of external files", 1, 1);
        message.Skip(5);
        int count = message.UInt16();
        var names = new LocalHeap(dataset.File, message.Address());
        long start = 0, total = checked(dataset.Space.Count * elementSize);
        for (int i = 0; i < count && start < total; i++)
        {
            string name = names.NameAt(message.Length());
            long offset = message.Length(), room = message.LengthOrUnlimited();
            long size = room == FieldReader.Undefined ? total - start : Math.Min(room, total - start);
            var stream = dataset.File.LinkedFiles.OpenRaw(dataset.File, name);
            if (checked(offset + size) > stream.Length)
                notes.Add($"read zeros beyond the end of the external data file '{name}'");
            segments.Add((stream, offset, start, start + size));
            start += size;
        }
        if (start < total)
            throw Container.Damaged("a dataset is larger than its external files");
    }

    public override IEnumerable<string> Notes => notes;

    public override void Read(long first, Span<byte> destination)
    {
        long wanted = first * elementSize;
        foreach (var (stream, offset, start, end) in segments)
        {
            long from = Math.Max(start, wanted), to = Math.Min(end, wanted + destination.Length);
            if (from >= to)
                continue;
            var part = destination.Slice((int)(from - wanted), (int)(to - from));
            stream.Position = offset + from - start;

            // The format defines the bytes beyond a file's end as zeros.
            int held = stream.ReadAtLeast(part, part.Length, throwOnEndOfStream: false);
            part[held..].Clear();
        }
    }
}
