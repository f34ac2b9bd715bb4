using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;

namespace HpcSparse.Cli;

/// <summary>A chunk of a PNG file, for those that ImageSharp 2.1 drops or misreads.</summary>
internal sealed record PngChunk(string Type, byte[] Data)
{
    private const int SignatureSize = 8, FieldSize = 4, Overhead = 3 * FieldSize, ImageHeaderSize = 13;

    /// <summary>The chunks that come before the pixels; none if the file is not a PNG.</summary>
    public static List<PngChunk> Leading(string path)
    {
        List<PngChunk> chunks = [];
        using var file = File.OpenRead(path);
        if (file.ReadByte() != 0x89)
            return chunks;
        Span<byte> prefix = stackalloc byte[2 * FieldSize];
        for (long start = SignatureSize; start + Overhead <= file.Length;)
        {
            file.Position = start;
            file.ReadExactly(prefix);
            long length = BinaryPrimitives.ReadUInt32BigEndian(prefix);
            string type = Encoding.ASCII.GetString(prefix[FieldSize..]);
            start += Overhead + length;
            if (type == "IDAT" || start > file.Length)
                break;
            byte[] data = new byte[length];
            file.ReadExactly(data);
            chunks.Add(new(type, data));
        }
        return chunks;
    }

    /// <summary>Copies a PNG, with further chunks after its header.</summary>
    public static void Insert(ReadOnlySpan<byte> png, IEnumerable<PngChunk> chunks, Stream destination)
    {
        const int HeaderEnd = SignatureSize + Overhead + ImageHeaderSize;
        destination.Write(png[..HeaderEnd]);
        Span<byte> field = stackalloc byte[FieldSize];
        foreach (var (type, data) in chunks)
        {
            byte[] summed = [.. Encoding.ASCII.GetBytes(type), .. data];
            BinaryPrimitives.WriteInt32BigEndian(field, data.Length);
            destination.Write(field);
            destination.Write(summed);
            BinaryPrimitives.WriteUInt32BigEndian(field, Crc32.HashToUInt32(summed));
            destination.Write(field);
        }
        destination.Write(png[HeaderEnd..]);
    }
}
