using System.Buffers.Binary;

namespace HpcSparse.IO;

/// <summary>A field within a stored number, counted from the least significant bit.</summary>
internal readonly record struct BitRange(int First, int Count)
{
    public const int MostBits = 128;

    public UInt128 AllOnes => UInt128.MaxValue >> (MostBits - Count);

    public static UInt128 Load(ReadOnlySpan<byte> bytes, bool bigEndian)
    {
        Span<byte> padded = stackalloc byte[MostBits / 8];
        bytes.CopyTo(padded);
        if (bigEndian)
            padded[..bytes.Length].Reverse();
        return BinaryPrimitives.ReadUInt128LittleEndian(padded);
    }

    public bool FitsIn(int bytes) => Count > 0 && First + Count <= 8 * bytes;

    public UInt128 Of(UInt128 bits) => bits >> First & AllOnes;
}
