using System.Buffers.Binary;

namespace HpcSparse.IO.Hdf5;

/// <summary>Bob Jenkins's lookup3 hash, the checksum of HDF5's newer structures.</summary>
internal static class Lookup3
{
    private const int Words = 3, BlockSize = Words * sizeof(uint);
    private const uint Seed = 0xDEADBEEF;

    private static ReadOnlySpan<byte> MixRotations => [4, 6, 8, 16, 19, 4];

    private static ReadOnlySpan<byte> FinalRotations => [14, 11, 25, 16, 4, 14, 24];

    public static void Verify(ReadOnlySpan<byte> bytes, uint expected)
    {
        if (Hash(bytes) != expected)
            throw Container.Damaged("a structure's checksum does not match");
    }

    private static uint Hash(ReadOnlySpan<byte> bytes)
    {
        Span<uint> state = stackalloc uint[Words];
        state.Fill(Seed + (uint)bytes.Length);
        for (; bytes.Length > BlockSize; bytes = bytes[BlockSize..])
        {
            Absorb(state, bytes);
            for (int step = 0; step < MixRotations.Length; step++)
            {
                int target = step % Words, next = (step + 1) % Words, previous = (step + 2) % Words;
                state[target] -= state[previous];
                state[target] ^= BitOperations.RotateLeft(state[previous], MixRotations[step]);
                state[previous] += state[next];
            }
        }
        Span<byte> padded = stackalloc byte[BlockSize];
        bytes.CopyTo(padded);
        Absorb(state, padded);
        for (int step = 0; step < FinalRotations.Length; step++)
        {
            int target = (step + 2) % Words, previous = (step + 1) % Words;
            state[target] ^= state[previous];
            state[target] -= BitOperations.RotateLeft(state[previous], FinalRotations[step]);
        }
        return state[^1];
    }

    private static void Absorb(Span<uint> state, ReadOnlySpan<byte> block)
    {
        for (int word = 0; word < Words; word++)
            state[word] += BinaryPrimitives.ReadUInt32LittleEndian(block[(word * sizeof(uint))..]);
    }
}
