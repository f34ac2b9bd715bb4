namespace HpcSparse.IO.Hdf5;

/// <summary>Data that is mapped from other datasets. Whatever no mapping covers holds the fill value.</summary>
internal sealed class VirtualStorage : Storage
{
    private const int DeepestNesting = 16;

    // A few elements may be picked from a huge source, so it is read a window of elements at a time.
    private const int LargestWindow = 8 << 20;

    private readonly Datatype type;
    private readonly byte[] fillValue;
    private readonly List<(Dataset Source, List<Piece> Pieces)> mappings = [];

    public VirtualStorage(Dataset dataset, FieldReader description, byte[] fillValue, int depth)
    {
        if (depth > DeepestNesting)
            throw Limits.Bad($"its virtual datasets are their own sources, or nest more than {DeepestNesting} deep");
        (type, this.fillValue) = (dataset.Type, fillValue);
        var covered = description.Bytes(description.Remaining - Container.ChecksumSize);
        Lookup3.Verify(covered.Span, (uint)description.UInt32());
        var list = dataset.File.Fields(covered);
        list.Version("list of virtual mappings", 0, 0);
        Dictionary<(string, string), Dataset> sources = [];
        for (long count = list.Length(); count > 0; count--)
        {
            string fileName = ReadName(list), path = ReadName(list);
            Selection from = new(list), to = new(list);
            if (!sources.TryGetValue((fileName, path), out var source))
            {
                source = OpenSource(dataset.File, fileName, path, depth);
                sources[(fileName, path)] = source;
            }
            mappings.Add((source, Pair(from.Runs(source.Space), to.Runs(dataset.Space), path)));
        }
    }

    public override IEnumerable<string> Notes =>
        mappings.SelectMany(mapping => mapping.Source.Storage.Notes).Distinct();

    public override void Read(long first, Span<byte> destination)
    {
        Repeat(fillValue, destination);
        long end = first + destination.Length / type.Size;
        foreach (var (source, pieces) in mappings)
        {
            Piece[] wanted = [.. pieces.Select(piece => piece.Within(first, end)).Where(piece => piece.Count > 0)];
            for (int next = 0; next < wanted.Length;)
            {
                long start = wanted[next].Source;
                int stop = next + 1;
                while (stop < wanted.Length && wanted[stop].SourceEnd - start <= LargestWindow)
                    stop++;
                byte[] window = ReadSource(source, start, wanted[stop - 1].SourceEnd - start);
                for (; next < stop; next++)
                {
                    var (from, to, count) = wanted[next];
                    var bytes = window.AsSpan((int)(from - start) * type.Size, (int)count * type.Size);
                    bytes.CopyTo(destination[((int)(to - first) * type.Size)..]);
                }
            }
        }
    }

    // A single percent sign starts a placeholder, which only unlimited mappings have.
    private static string ReadName(FieldReader list) =>
        list.TerminatedText().Replace("%%", "%", StringComparison.Ordinal);

    /// <summary>Matches the elements of two selections one to one, in row-major order.</summary>
    private static List<Piece> Pair(
        List<(long First, long Count)> from, List<(long First, long Count)> to, string path)
    {
        long held = from.Sum(run => run.Count), needed = to.Sum(run => run.Count);
        if (held != needed)
            throw Limits.Bad($"the virtual dataset needs {needed} values from '{path}', which gives {held}");
        List<Piece> pieces = [];
        int next = 0;
        long used = 0;
        foreach (var (first, count) in to)
        {
            for (long done = 0; done < count;)
            {
                long length = Math.Min(count - done, from[next].Count - used);
                pieces.Add(new(from[next].First + used, first + done, length));
                done += length;
                used += length;
                if (used == from[next].Count)
                    (next, used) = (next + 1, 0);
            }
        }
        return pieces;
    }

    // The HDF5 library reads a missing source as the fill value, which would pass for data.
    private Dataset OpenSource(Container from, string fileName, string path, int depth)
    {
        var file = from.LinkedFiles.OpenSource(from, fileName);
        var source = Link.Find(file.Root, path) is { IsDataset: true } node
            ? new Dataset(node, depth + 1)
            : throw Limits.Bad($"the virtual dataset's source '{path}' is missing from {file.Path}");
        return source.Type.Parts.Length == type.Parts.Length
            ? source
            : throw Limits.Bad($"the virtual dataset's source '{path}' holds another kind of value");
    }

    private byte[] ReadSource(Dataset source, long first, long count)
    {
        byte[] bytes = Limits.NewBytes(count * type.Size);
        if (source.Type.IsSameAs(type))
            source.Storage.Read(first, bytes);
        else
            type.Encode(source.Read<double>(first, count), bytes);
        return bytes;
    }

    /// <summary>Elements that are consecutive both in the source and in the virtual dataset.</summary>
    private readonly record struct Piece(long Source, long Target, long Count)
    {
        public long SourceEnd => Source + Count;

        public Piece Within(long first, long end)
        {
            long from = Math.Max(Target, first), to = Math.Min(Target + Count, end);
            return new(Source + from - Target, from, to - from);
        }
    }
}
