namespace HpcSparse.IO.Hdf5;

/// <summary>h5py's LZF compression: runs of literal bytes, and references to earlier ones.</summary>
internal static class LzfFilter
{
    private const int LengthShift = 5, LowBits = (1 << LengthShift) - 1, ExtendedLength = 7, ShortestMatch = 2;

    public static Memory<byte> Expand(ReadOnlySpan<byte> input, long room)
    {
        byte[] output = Limits.NewBytes(room);
        int written = 0;
        while (!input.IsEmpty)
        {
            int control = Take(ref input, 1)[0], length = control >> LengthShift;
            if (length == 0)
            {
                var literals = Take(ref input, control + 1);
                if (!literals.TryCopyTo(output.AsSpan(written)))
                    throw Invalid();
                written += literals.Length;
                continue;
            }
            length += ShortestMatch + (length == ExtendedLength ? Take(ref input, 1)[0] : 0);
            int distance = ((control & LowBits) << 8) + Take(ref input, 1)[0] + 1;
            if (distance > written || length > output.Length - written)
                throw Invalid();

            // Byte by byte, because a match may overlap what it produces.
            for (int end = written + length; written < end; written++)
                output[written] = output[written - distance];
        }
        return output.AsMemory(0, written);
    }

    private static ReadOnlySpan<byte> Take(scoped ref ReadOnlySpan<byte> input, int count)
    {
        var taken = count <= input.Length ? input[..count] : throw Invalid();
        input = input[count..];
        return taken;
    }

    private static InvalidDataException Invalid() => Container.Damaged("a chunk's LZF stream is invalid");
}
