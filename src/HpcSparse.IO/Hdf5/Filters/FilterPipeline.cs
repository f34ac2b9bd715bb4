using System.IO.Compression;

namespace HpcSparse.IO.Hdf5;

/// <summary>The filters that a dataset's chunks passed through on their way to the file.</summary>
internal sealed class FilterPipeline
{
    private const int Deflate = 1, Shuffle = 2, Fletcher = 3, NBit = 5, ScaleOffset = 6, Lzf = 32000;
    private const int FirstNamedFilter = 256, MostFilters = 32;

    // Between two filters, a chunk can be a little larger than it began: headers, checksums, failed compression.
    private const int GrowthDivisor = 8, GrowthBytes = 1024;

    private static readonly Dictionary<int, string> UnsupportedNames = new()
    {
        [4] = "szip",
        [305] = "LZO",
        [307] = "bzip2",
        [32001] = "Blosc",
        [32004] = "LZ4",
        [32008] = "bitshuffle",
        [32013] = "ZFP",
        [32015] = "Zstandard",
        [32026] = "Blosc2",
    };

    private readonly List<(int Id, string Name, long[] Parameters)> filters = [];

    public FilterPipeline(FieldReader? message)
    {
        if (message is null)
            return;
        bool isOld = message.Version("filter pipeline", 1, 2) == 1;
        int count = message.Byte();
        if (count > MostFilters)
            throw Container.Damaged("a dataset has too many filters");
        message.Skip(isOld ? 6 : 0);
        for (int i = 0; i < count; i++)
        {
            int id = message.UInt16(), nameSize = isOld || id >= FirstNamedFilter ? message.UInt16() : 0;
            message.Skip(2);
            int parameterCount = message.UInt16();
            string name = message.Text(nameSize);
            filters.Add((id, name, message.Several(parameterCount, sizeof(uint))));
            message.Skip(isOld && parameterCount % 2 == 1 ? sizeof(uint) : 0);
        }
    }

    public Memory<byte> Undo(Memory<byte> bytes, uint skipped, long chunkBytes)
    {
        long room = Math.Min(Array.MaxLength, chunkBytes + chunkBytes / GrowthDivisor + GrowthBytes);
        for (int i = filters.Count - 1; i >= 0; i--)
        {
            var (id, name, parameters) = filters[i];
            bytes = (skipped >> i & 1) != 0 ? bytes : id switch
            {
                Deflate => Inflate(bytes, room),
                Shuffle when parameters is [> 0 and var size, ..] => Unshuffle(bytes.Span, size),
                Shuffle => throw Container.Damaged("the shuffle filter lacks an element's size"),
                Fletcher => Fletcher32.Strip(bytes),
                NBit => NBitFilter.Unpack(bytes, parameters, room),
                ScaleOffset => ScaleOffsetFilter.Unpack(bytes, parameters, room),
                Lzf => LzfFilter.Expand(bytes.Span, room),
                _ => throw Unsupported(id, name),
            };
        }
        return bytes.Length == chunkBytes
            ? bytes
            : throw Container.Damaged($"a chunk holds {bytes.Length} bytes where {chunkBytes} are declared");
    }

    private static InvalidDataException Unsupported(int id, string storedName)
    {
        string name = UnsupportedNames.GetValueOrDefault(id) ?? Cells.Quote(storedName);
        return Limits.Bad($"the HDF5 filter {name} (number {id}) is not supported; repack the file with gzip");
    }

    private static Memory<byte> Inflate(Memory<byte> bytes, long room)
    {
        byte[] inflated = Limits.NewBytes(Math.Min(room, (long)Limits.LargestInflation * bytes.Length));
        using var stream = new ZLibStream(new MemoryStream(bytes.ToArray()), CompressionMode.Decompress);
        try
        {
            return inflated.AsMemory(0, stream.ReadAtLeast(inflated, inflated.Length, throwOnEndOfStream: false));
        }
        catch (Exception error) when (error is InvalidDataException or IOException)
        {
            throw Container.Damaged("a chunk's gzip stream is invalid");
        }
    }

    private static byte[] Unshuffle(ReadOnlySpan<byte> bytes, long elementSize)
    {
        // Bytes that fill no whole element stay where they are.
        byte[] restored = bytes.ToArray();
        int count = (int)(bytes.Length / elementSize);
        for (int place = 0; count > 0 && place < elementSize; place++)
        {
            var plane = bytes.Slice(place * count, count);
            for (int i = 0; i < plane.Length; i++)
                restored[i * elementSize + place] = plane[i];
        }
        return restored;
    }
}
