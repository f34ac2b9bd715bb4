namespace HpcSparse.Imaging;

/// <summary>
/// The standard deviation of white noise, from the calmest parts of the data. These are chosen by one statistic and
/// measured by another that noise leaves independent of it, so that choosing them does not bias the result.
/// </summary>
internal static class NoiseEstimate
{
    private const int Side = WindowSpectrum.Side;

    // This share of the windows counts as calm, and no fewer than these.
    private const double CalmShare = 0.1;
    private const int FewestCalm = 12;
    private const double OutlierRatio = 3;
    private const int MostWindows = 4096;
    private const int FewestWindows = 100;

    // Black and white.
    private const int MostClippedLevels = 2;

    // Where windows are not to be had, this many differences along the rows take the place of one.
    private const int RunLength = 24;

    // Spikes can disturb every window and yet few neighbours. The margin leaves other data to the finer estimate.
    private const double NeighbourMargin = 1.2;
    private const int MostNeighbours = 4096;

    public static double OfSamples(float[] values, bool[]? observed, Grid grid) =>
        Math.Min(OfCalmParts(values, observed, grid), NeighbourMargin * OfMedianStep(values, observed));

    [MethodImpl(Jit.Hot)]
    private static double OfMedianStep(float[] values, bool[]? observed)
    {
        const double MedianOfUnitNoise = 0.9539;
        List<float> steps = [];
        for (int i = 1; i < values.Length; i += values.Length / MostNeighbours | 1)
        {
            if (observed is null || (observed[i] && observed[i - 1]))
                steps.Add(Math.Abs(values[i] - values[i - 1]));
        }
        int flat = steps.RemoveAll(step => step == 0);
        steps.Sort();
        return flat > steps.Count ? 0 : steps.Count == 0
            ? double.PositiveInfinity
            : steps[steps.Count / 2] / MedianOfUnitNoise;
    }

    private static double OfCalmParts(float[] values, bool[]? observed, Grid grid)
    {
        int[] sides = grid.SidesOfRank(3);
        var parts = Windows(values, observed, grid);
        if (parts.Count < FewestWindows && observed is not null && sides[1] >= Side)
            parts = Neighbours(values, observed, grid);
        if (parts.Count < FewestCalm)
            parts = Runs(values, observed, grid.Width < Side ? grid.Count : grid.Width);

        // Flat parts are clipped, unless most are flat or they have many levels: then there is no noise.
        int levels = parts.Where(part => part.IsFlat).Select(part => part.Level).Distinct().Count();
        int flat = parts.RemoveAll(part => part.IsFlat);
        if (parts.Count <= flat || levels > MostClippedLevels)
            return 0;
        parts.Sort((a, b) => a.Choosing.CompareTo(b.Choosing));
        int calm = Math.Min(parts.Count, Math.Max(FewestCalm, (int)(CalmShare * parts.Count)));

        // A detail can hide from the statistic that chooses, but then stands out in the other.
        double[] measured = [.. parts.Take(calm).Select(part => part.Measured)];
        Array.Sort(measured);
        double most = OutlierRatio * measured[calm / 2];
        return Math.Sqrt(measured.Where(variance => variance <= most).Average());
    }

    /// <summary>
    /// For each real number of a spectrum, from its observed high frequencies, which hold some signal too.
    /// </summary>
    /// <param name="values">Pairs, with frequency 0 first.</param>
    /// <param name="observed">Which of them were observed.</param>
    /// <param name="grid">Their shape.</param>
    [MethodImpl(Jit.Hot)]
    public static double OfSpectrum<T>(ReadOnlySpan<T> values, bool[]? observed, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] sides = grid.SidesOfRank(3);
        double[] radii = new double[grid.Count];
        for (int i = 0; i < grid.Count; i++)
        {
            for (int axis = sides.Length - 1, rest = i; axis >= 0; rest /= sides[axis], axis--)
            {
                double frequency = Math.Min(rest % sides[axis], sides[axis] - rest % sides[axis]) / (double)sides[axis];
                radii[i] += frequency * frequency;
            }
            radii[i] = observed?[i] == false ? -1 : radii[i];
        }
        return OfOutermost(values, radii);
    }

    /// <summary>
    /// The same for one or more sets of complex samples, given how far out each lies; below 0 if it does not count.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static double OfOutermost<T>(ReadOnlySpan<T> values, double[] radii)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        const double OuterShare = 0.1;
        double[] sorted = Array.FindAll(radii, radius => radius >= 0);
        Array.Sort(sorted);
        double least = sorted[(int)((1 - OuterShare) * sorted.Length)];
        List<double> energies = [];
        for (int i = 0; i < radii.Length; i++)
        {
            for (int at = 2 * i; radii[i] >= least && at < values.Length; at += 2 * radii.Length)
                energies.Add(Vectors.Dot(values.Slice(at, 2), values[at..]));
        }
        energies.Sort();

        // The median of |n|² is 2σ² ln 2.
        return Math.Sqrt(energies[energies.Count / 2] / (2 * Math.Log(2)));
    }

    [MethodImpl(Jit.Hot)]
    private static List<Part> Windows(float[] values, bool[]? observed, Grid grid)
    {
        List<Part> parts = [];
        foreach (int start in WindowSpectrum.Starts(grid, observed, MostWindows))
        {
            var window = WindowSpectrum.Of(values.AsSpan(start), grid.Width);
            parts.Add(new(window.Detail, window.High, values[start]));
        }
        return parts;
    }

    // Differences of observed neighbours, in squares that hold enough of them. The even rows choose, and the odd measure.
    [MethodImpl(Jit.Hot)]
    private static List<Part> Neighbours(float[] values, bool[] observed, Grid grid)
    {
        double share = (double)observed.Count(true) / observed.Length;
        int side = (int)Math.Clamp(Math.Sqrt(2 * RunLength) / share, Side, grid.Width + Side);
        int across = (grid.Width + side - 1) / side;
        var sums = new (double Squares, int Count)[2 * across * ((grid.Height + side - 1) / side)];
        for (int y = 0; y < grid.Height; y++)
        {
            for (int x = 1, i = y * grid.Width + 1; x < grid.Width; x++, i++)
            {
                if (!(observed[i] & observed[i - 1]))
                    continue;
                ref var sum = ref sums[2 * (y / side * across + x / side) + y % 2];
                sum = (sum.Squares + (values[i] - values[i - 1]) * (values[i] - values[i - 1]) / 2, sum.Count + 1);
            }
        }
        var squares = sums.Chunk(2).Where(rows => Math.Min(rows[0].Count, rows[1].Count) >= RunLength / 2);
        return [.. squares.Select(rows => new Part(rows[0].Squares / rows[0].Count, rows[1].Squares / rows[1].Count))];
    }

    // Second differences of three observed samples in a row, none used twice, which take turns to choose and to measure.
    [MethodImpl(Jit.Hot)]
    private static List<Part> Runs(float[] values, bool[]? observed, int width)
    {
        List<Part> parts = [];
        Span<int> triple = stackalloc int[3];
        Span<double> sums = stackalloc double[2];
        int held = 0;
        int count = 0;
        for (int i = 0; i < values.Length; i++)
        {
            held = i % width == 0 ? 0 : held;
            if (observed?[i] == false)
                continue;
            triple[held++] = i;
            if (held < triple.Length)
                continue;
            held = 0;
            double share = (double)(triple[1] - triple[0]) / (triple[2] - triple[0]);
            double miss = values[triple[1]] - values[triple[0]] - share * (values[triple[2]] - values[triple[0]]);
            sums[count++ % 2] += miss * miss / (1 + share * share + (1 - share) * (1 - share));
            if (count < RunLength)
                continue;
            parts.Add(new(sums[0], 2 * sums[1] / RunLength));
            sums.Clear();
            count = 0;
        }
        if (parts.Count == 0 && count > 1)
            parts.Add(new(sums[0], (sums[0] + sums[1]) / count));
        return parts;
    }

    private readonly record struct Part(double Choosing, double Measured, float Level = 0)
    {
        public bool IsFlat => Choosing + Measured == 0;
    }
}
