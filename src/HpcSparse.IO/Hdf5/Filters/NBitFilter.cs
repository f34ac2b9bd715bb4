namespace HpcSparse.IO.Hdf5;

/// <summary>The n-bit filter, which stores only the significant bits of each number.</summary>
internal static class NBitFilter
{
    private const long Atomic = 1, Compound = 3;

    public static Memory<byte> Unpack(Memory<byte> bytes, long[] parameters, long room)
    {
        if (parameters is not [_, var hasNoPadding, var count, .. var type])
            throw Invalid();
        if (hasNoPadding != 0)
            return bytes;
        Member[] members = type switch
        {
            [Atomic, .. var number] => [Parse(0, number)],
            [Compound, _, 2, var first, Atomic, _, _, _, _, var second, Atomic, .. var number] =>
                [Parse(first, type[5..9]), Parse(second, number)],
            _ => throw Invalid(),
        };
        long size = type[1];
        if (checked(count * size) > room || members.Any(member => member.Offset + member.Size > size))
            throw Invalid();
        byte[] output = new byte[count * size];
        var packed = new PackedBits(bytes);
        for (long start = 0; start < output.Length; start += size)
        {
            foreach (var (offset, length, bigEndian, bits) in members)
            {
                var number = output.AsSpan((int)(start + offset), length);
                PackedBits.Store(packed.Next(bits.Count) << bits.First, number, bigEndian);
            }
        }
        return output;
    }

    private static Member Parse(long offset, long[] number) =>
        number is [<= BitRange.MostBits / 8 and var size, var order, > 0 and var precision, var firstBit]
        && firstBit + precision <= 8 * size
            ? new(offset, (int)size, order != 0, new((int)firstBit, (int)precision))
            : throw Invalid();

    private static InvalidDataException Invalid() => Container.Damaged("the n-bit filter's parameters are invalid");

    private sealed record Member(long Offset, int Size, bool BigEndian, BitRange Bits);
}
