using System.Buffers.Binary;

namespace HpcSparse.IO.Hdf5;

/// <summary>The checksum that may follow a chunk.</summary>
internal static class Fletcher32
{
    // Few enough bytes that the sums cannot overflow between reductions.
    private const int BlockSize = 1 << 16;

    public static Memory<byte> Strip(Memory<byte> bytes)
    {
        if (bytes.Length < sizeof(uint))
            throw Container.Damaged("a chunk is too short for its checksum");
        var data = bytes[..^sizeof(uint)];
        uint stored = BinaryPrimitives.ReadUInt32LittleEndian(bytes.Span[data.Length..]), computed = Sum(data.Span);

        // Before 1.6.3, HDF5 swapped the bytes within each half.
        uint swapped = BitOperations.RotateLeft(BinaryPrimitives.ReverseEndianness(computed), 16);
        return stored == computed || stored == swapped
            ? data
            : throw Container.Damaged("a chunk's Fletcher checksum does not match");
    }

    private static uint Sum(ReadOnlySpan<byte> data)
    {
        ulong words = 0, partialSums = 0;
        while (!data.IsEmpty)
        {
            var block = data[..Math.Min(BlockSize, data.Length)];
            for (int i = 0; i < block.Length; i += 2)
            {
                words += (uint)(block[i] << 8 | (i + 1 < block.Length ? block[i + 1] : 0));
                partialSums += words;
            }
            (words, partialSums) = (Reduce(words), Reduce(partialSums));
            data = data[block.Length..];
        }
        return (uint)(partialSums << 16 | words);
    }

    // In ones' complement, so only a sum of zeros is 0.
    private static ulong Reduce(ulong sum) => sum == 0 ? 0 : (sum - 1) % ushort.MaxValue + 1;
}
