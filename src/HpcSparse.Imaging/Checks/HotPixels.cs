namespace HpcSparse.Imaging;

/// <summary>
/// Counts the pixels of a picture that stand far above or below all eight neighbours. No lens draws such a detail, and
/// white noise does not reach so far, so they are faults of the sensor. A model would keep them as detail, so the check
/// of a restoration reports them as a likely cause of a poor result. Nothing is repaired here.
/// </summary>
internal static class HotPixels
{
    // A pixel must lie beyond its neighbours by this many times their range, which rules out noise and texture.
    private const double LeastOverRange = 2;

    // It must also lie beyond them by this many standard deviations of the picture, which rules out faint specks.
    private const double LeastOverContrast = 1;

    // And by this many times the white noise, which rules out single photons and noise that was clipped at black.
    private const double LeastOverNoise = 5;

    // Fewer than this share of the pixels do little harm, and a photograph's glints can be as many.
    private const double LeastShare = 1e-3;

    // Fewer than this number may be chance in a small picture.
    private const int Fewest = 8;

    // Spikes that hold more than this share of the variance are the picture itself, as stars are.
    private const double MostVarianceShare = 0.75;

    // Rows are skipped to look at about this many pixels, which is enough to count a share.
    private const int MostPixels = 1 << 15;

    /// <summary>Returns a finding with the share of hot pixels, or an empty one if they need no warning.</summary>
    /// <param name="data">One real channel.</param>
    /// <param name="scene">Its shape, and which samples are missing.</param>
    /// <param name="contrast">Its standard deviation.</param>
    /// <param name="noise">The standard deviation of its white noise where that is strongest, or 0.</param>
    [MethodImpl(Jit.Hot)]
    public static Finding Of<T>(T[] data, Scene scene, double contrast, double noise)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int width = scene.Grid.Width;
        int height = scene.Grid.SidesOfRank(3)[1];
        double least = Math.Max(LeastOverContrast * contrast, LeastOverNoise * noise);
        int seen = 0;
        int count = 0;
        double squares = 0;
        for (int row = 1; row < scene.Grid.Height; row += Math.Max(1, data.Length / MostPixels))
        {
            // A volume's slices lie one below another, and the first and last row of each lack neighbours.
            if (row % height == 0 || row % height == height - 1)
                continue;
            seen += width;
            for (int i = row * width + 1, end = (row + 1) * width - 1; i < end; i++)
            {
                if (Math.Abs(Real<T>.Widen(data[i] - data[i - 1])) <= least)
                    continue;
                double excess = ExcessOverNeighbours(data, scene.Observed, i, width);
                if (excess <= least)
                    continue;
                count++;
                squares += excess * excess;
            }
        }
        bool areMany = count >= Math.Max(Fewest, LeastShare * seen);
        bool areThePicture = squares > MostVarianceShare * contrast * contrast * seen;
        return areMany && !areThePicture ? new(Cause.HotPixels, (double)count / seen) : default;
    }

    // How far a pixel lies outside the range of its eight neighbours. It is 0 beside a missing sample, and where the
    // neighbours differ too much among themselves.
    [MethodImpl(Jit.Hot)]
    private static double ExcessOverNeighbours<T>(T[] data, bool[]? observed, int pixel, int width)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double lowest = double.PositiveInfinity;
        double highest = double.NegativeInfinity;
        for (int above = pixel - width; above <= pixel + width; above += width)
        {
            for (int i = above - 1; i <= above + 1; i++)
            {
                if (observed?[i] == false)
                    return 0;
                if (i == pixel)
                    continue;
                lowest = Math.Min(lowest, Real<T>.Widen(data[i]));
                highest = Math.Max(highest, Real<T>.Widen(data[i]));
            }
        }
        double value = Real<T>.Widen(data[pixel]);
        double excess = Math.Max(value - highest, lowest - value);
        return excess > LeastOverRange * (highest - lowest) ? excess : 0;
    }
}
