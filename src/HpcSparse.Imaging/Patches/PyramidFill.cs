namespace HpcSparse.Imaging;

/// <summary>
/// A smooth first guess for missing samples, in holes of any size, by the pull-push method. It averages the observed
/// samples into a copy at half the resolution, fills that copy in the same way, and interpolates the missing samples
/// from it. The patch model starts its inpainting from this guess.
/// </summary>
internal static class PyramidFill
{
    /// <summary>Overwrites the values that are not observed. If none is observed, they all become 0.</summary>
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

    // The mean of the observed samples in each cell of 2 along each axis, and whether there are any.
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

    // Bilinear interpolation within a slice. A sample lies a quarter of the way from its own cell's centre to the next,
    // which gives the weights 9, 3, 3 and 1.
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
