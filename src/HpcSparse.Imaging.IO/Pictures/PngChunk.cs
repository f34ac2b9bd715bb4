using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// A chunk of a PNG file: a four-letter type and its data. The chunks for colour and transparency are read and written
/// here, because ImageSharp 2.1 drops or misreads some of them.
/// </summary>
internal sealed record PngChunk(string Type, byte[] Data)
{
    private const int SignatureSize = 8, FieldSize = 4, ImageHeaderSize = 13;

    // Each chunk's data lies between three fields: its length and type before, and its checksum after.
    private const int Overhead = 3 * FieldSize;

    /// <summary>The chunks that come before the pixels; none if the file is not a PNG.</summary>
    public static List<PngChunk> ReadBeforePixels(string path)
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
            byte[] checksummed = [.. Encoding.ASCII.GetBytes(type), .. data];
            BinaryPrimitives.WriteInt32BigEndian(field, data.Length);
            destination.Write(field);
            destination.Write(checksummed);
            BinaryPrimitives.WriteUInt32BigEndian(field, Crc32.HashToUInt32(checksummed));
            destination.Write(field);
        }
        destination.Write(png[HeaderEnd..]);
    }
}
