namespace HpcSparse.Imaging;

/// <summary>
/// Estimates the standard deviation of white noise from the calmest parts of the data, where there is least detail to
/// mistake for it. A part is a small window, or a run of differences where windows do not fit. Parts are ranked by one
/// statistic and measured by another that noise leaves independent of it, so that picking the calmest does not bias the
/// result.
/// </summary>
internal static class NoiseEstimate
{
    private const int Side = WindowSpectrum.Side;

    // This share of the parts counts as calm. A larger share lets detail in, and a smaller one makes the estimate vary
    // more.
    private const double CalmShare = 0.1;

    // At least this many parts are averaged, if there are as many, which keeps the estimate steady on small data.
    private const int FewestCalm = 12;

    // A calm part whose variance is above this many times the median holds a detail, and is left out. A lower ratio
    // would cut off the noise's own spread.
    private const double OutlierRatio = 3;

    // About this many windows are measured at most, which bounds the time for large data.
    private const int MostWindows = 4096;

    // If a mask leaves fewer whole windows than this, differences of neighbours are used in their place.
    private const int FewestWindows = 100;

    // Clipping makes flat parts at two levels at most, black and white. More levels show a drawing without noise.
    private const int MostClippedLevels = 2;

    // Where there are no windows, this many differences along the rows form a part. Longer runs are seldom free of
    // edges.
    private const int RunLength = 24;

    // Spikes can disturb every window and yet few pairs of neighbours, so the estimate is at most this many times that
    // from the median step. The margin leaves other data to the finer estimate.
    private const double NeighbourMargin = 1.2;

    // About this many steps between neighbours are sampled, which gives their median to a few percent.
    private const int MostNeighbours = 4096;

    /// <summary>For a real signal, image or volume. A null mask means that every sample was observed.</summary>
    public static double OfSamples(float[] values, bool[]? observed, Grid grid) =>
        Math.Min(OfCalmParts(values, observed, grid), NeighbourMargin * OfMedianStep(values, observed));

    // It is 0 if most neighbours are equal, and infinite if no two neighbours were observed.
    [MethodImpl(Jit.Hot)]
    private static double OfMedianStep(float[] values, bool[]? observed)
    {
        // The median magnitude of a difference of two Gaussian samples of deviation 1, which is 0.6745·√2.
        const double MedianOfUnitNoise = 0.9539;
        List<float> steps = [];
        for (int i = 1; i < values.Length; i += values.Length / MostNeighbours | 1)
        {
            if (observed is null || (observed[i] && observed[i - 1]))
                steps.Add(Math.Abs(values[i] - values[i - 1]));
        }
        int flat = steps.RemoveAll(step => step == 0);
        if (flat > steps.Count)
            return 0;
        return steps is [] ? double.PositiveInfinity : Statistics.Median<float>(steps.ToArray()) / MedianOfUnitNoise;
    }

    private static double OfCalmParts(float[] values, bool[]? observed, Grid grid)
    {
        int[] sides = grid.SidesOfRank(3);
        var parts = Windows(values, observed, grid);
        if (parts.Count < FewestWindows && observed is not null && sides[1] >= Side)
            parts = Neighbours(values, observed, grid);
        if (parts.Count < FewestCalm)
            parts = Runs(values, observed, grid.Width < Side ? grid.Count : grid.Width);

        // Perfectly flat parts are taken to be clipped, and are left out. If they are half or more, or have many
        // levels, there is no noise.
        int levels = parts.Where(part => part.IsFlat).Select(part => part.Level).Distinct().Count();
        int flat = parts.RemoveAll(part => part.IsFlat);
        if (parts.Count <= flat || levels > MostClippedLevels)
            return 0;
        parts.Sort((a, b) => a.Roughness.CompareTo(b.Roughness));
        int calm = Math.Min(parts.Count, Math.Max(FewestCalm, (int)(CalmShare * parts.Count)));

        // A detail can hide from the statistic that ranks, but then stands out in the one that measures.
        double[] variances = [.. parts.Take(calm).Select(part => part.Variance)];
        double most = OutlierRatio * Statistics.Median<double>(variances);
        return Math.Sqrt(variances.Where(variance => variance <= most).Average());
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
        // This share of the samples, the furthest out, is measured. Further in there is more signal.
        const double OuterShare = 0.1;
        double least = Statistics.Quantile<double>(Array.FindAll(radii, radius => radius >= 0), 1 - OuterShare);
        List<double> energies = [];
        for (int i = 0; i < radii.Length; i++)
        {
            for (int at = 2 * i; radii[i] >= least && at < values.Length; at += 2 * radii.Length)
                energies.Add(VectorKernels<T>.Best.SquaredNorm(values.Slice(at, 2)));
        }

        // The median of |n|² is 2σ² ln 2.
        return Math.Sqrt(Statistics.Median<double>(energies.ToArray()) / (2 * Math.Log(2)));
    }

    // A window's low frequencies rank it, and its high ones measure it.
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

    // Differences of observed neighbours, in squares that hold enough of them. The even rows rank a square, and the odd
    // rows measure it.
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

    // Second differences of three observed samples in a row, with no sample used twice. They take turns to rank and to
    // measure.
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

    /// <summary>
    /// A piece of the data: the figure that ranks it, the noise variance that it shows, and for a window its first
    /// sample.
    /// </summary>
    private readonly record struct Part(double Roughness, double Variance, float Level = 0)
    {
        public bool IsFlat => Roughness + Variance == 0;
    }
}
