namespace HpcSparse.Imaging;

/// <summary>
/// A smooth first guess for gaps of any size: each takes the values of a copy at half the resolution.
/// </summary>
internal static class GapFill
{
    /// <summary>Overwrites the values that are not observed; with 0 if none is.</summary>
    public static void Apply(float[] values, ReadOnlySpan<bool> observed, Grid grid)
    {
        if (!observed.Contains(false))
            return;
        if (grid.Count == 1)
        {
            values[0] = 0;
            return;
        }
        int[] sides = grid.SidesOfRank(3);
        int[] halves = Array.ConvertAll(sides, side => (side + 1) / 2);
        var (coarse, isKnown) = Halve(values, observed, sides, halves);
        Apply(coarse, isKnown, new(halves));
        Interpolate(coarse, halves, values, observed, sides);
    }

    [MethodImpl(Jit.Hot)]
    private static (float[] Means, bool[] IsKnown) Halve(
        float[] values, ReadOnlySpan<bool> observed, int[] sides, int[] halves)
    {
        float[] sums = new float[halves[0] * halves[1] * halves[2]];
        byte[] counts = new byte[sums.Length];
        for (int row = 0, i = 0; row < sides[0] * sides[1]; row++)
        {
            int start = (row / sides[1] / 2 * halves[1] + row % sides[1] / 2) * halves[2];
            for (int x = 0; x < sides[2]; x++, i++)
            {
                if (!observed[i])
                    continue;
                sums[start + x / 2] += values[i];
                counts[start + x / 2]++;
            }
        }
        bool[] isKnown = new bool[sums.Length];
        for (int i = 0; i < sums.Length; i++)
        {
            isKnown[i] = counts[i] > 0;
            sums[i] /= Math.Max(counts[i], (byte)1);
        }
        return (sums, isKnown);
    }

    // Within a slice, a sample lies a quarter of the way from its own coarse one to the next.
    [MethodImpl(Jit.Hot)]
    private static void Interpolate(
        float[] coarse, int[] halves, float[] values, ReadOnlySpan<bool> observed, int[] sides)
    {
        static int Next(int position, int half) => Math.Clamp(position / 2 + 2 * (position & 1) - 1, 0, half - 1);
        for (int row = 0, i = 0; row < sides[0] * sides[1]; row++)
        {
            var (slice, y) = Math.DivRem(row, sides[1]);
            int own = (slice / 2 * halves[1] + y / 2) * halves[2];
            int next = (slice / 2 * halves[1] + Next(y, halves[1])) * halves[2];
            for (int x = 0; x < sides[2]; x++, i++)
            {
                if (observed[i])
                    continue;
                int beside = Next(x, halves[2]);
                values[i] =
                    (9 * coarse[own + x / 2] + 3 * (coarse[own + beside] + coarse[next + x / 2])
                        + coarse[next + beside]) / 16;
            }
        }
    }
}
