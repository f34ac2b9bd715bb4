namespace HpcSparse.Imaging;

/// <summary>
/// Measures the noise in a picture, so that the checks can tell whether it is white and whether a restoration has
/// amplified it. It takes the spectra of 8×8 windows spread over the picture, and picks the calm ones, which have the
/// least detail and so show mostly noise. A frequency band's level is its power there, as a standard deviation. A set
/// of windows is a list of indices, so a set that was picked in the data can be read in a result of the same shape.
/// </summary>
internal sealed class WindowSample
{
    // About this many windows are measured, which gives each level to a few percent.
    private const int MostWindows = 1800;

    // This share of a set of windows counts as calm.
    private const double CalmShare = 0.25;

    // Levels are medians by default, which keeps out the windows with a hot pixel or a thin line.
    private const double Median = 0.5;

    private readonly WindowSpectrum[] windows;

    private WindowSample(WindowSpectrum[] windows) => this.windows = windows;

    /// <summary>Every window that has no missing sample. One-dimensional data has no windows.</summary>
    public int[] All => [.. Enumerable.Range(0, windows.Length)];

    /// <summary>The windows that are not perfectly flat.</summary>
    public int[] Varying => Array.FindAll(All, i => windows[i].MeanPower > 0);

    /// <param name="channel">One real channel.</param>
    /// <param name="scene">Its shape, and which samples are missing.</param>
    /// <param name="unit">What levels are measured in.</param>
    [MethodImpl(Jit.Hot)]
    public static WindowSample Of<T>(T[] channel, Scene scene, double unit)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        const int Side = WindowSpectrum.Side;
        var starts = WindowSpectrum.Starts(scene.Grid, scene.Observed, MostWindows);
        var windows = new WindowSpectrum[starts.Count];
        Span<float> samples = stackalloc float[Side * Side];
        double scale = 1 / unit;
        int width = scene.Grid.Width;
        for (int i = 0; i < windows.Length; i++)
        {
            // Single precision would lose the details under a large offset.
            double origin = Real<T>.Widen(channel[starts[i]]);
            for (int y = 0; y < Side; y++)
            {
                var row = channel.AsSpan(starts[i] + y * width, Side);
                for (int x = 0; x < Side; x++)
                    samples[y * Side + x] = (float)((Real<T>.Widen(row[x]) - origin) * scale);
            }
            var window = WindowSpectrum.Of(samples, Side);
            windows[i] = window with { Mean = window.Mean + (float)(origin * scale) };
        }
        return new(windows);
    }

    /// <summary>
    /// The calm windows of a set, which is none if it has fewer than four. They are chosen by the lowest frequencies
    /// alone, so the levels of the other bands stay unbiased.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public int[] Calm(int[] set)
    {
        int[] calm = new int[(int)(CalmShare * set.Length)];
        if (calm.Length == 0)
            return calm;
        double most = OrderStatistics.KthLargest<float>(
            ValuesOf(set, window => window.LowPower), set.Length - calm.Length + 1);
        for (int i = 0, count = 0; count < calm.Length; i++)
        {
            if (windows[set[i]].LowPower <= most)
                calm[count++] = set[i];
        }
        return calm;
    }

    /// <summary>Splits a set by brightness into classes of equal size, and gives the calm windows of each.</summary>
    public IEnumerable<int[]> CalmByBrightness(int[] set, int classes)
    {
        int[] sorted = SortedBy(set, window => window.Mean);
        for (int k = 0; k < classes; k++)
            yield return Calm(sorted[(k * set.Length / classes)..((k + 1) * set.Length / classes)]);
    }

    /// <summary>A quantile of one band's power over a set, as a standard deviation.</summary>
    public double Level(int[] set, Func<WindowSpectrum, float> band, double quantile = Median) =>
        Math.Sqrt(Quantile(set, band, quantile));

    public double Quantile(int[] set, Func<WindowSpectrum, float> statistic, double quantile) =>
        Statistics.Quantile<float>(ValuesOf(set, statistic), quantile);

    private int[] SortedBy(int[] set, Func<WindowSpectrum, float> statistic)
    {
        int[] sorted = [.. set];
        Array.Sort(ValuesOf(set, statistic), sorted);
        return sorted;
    }

    [MethodImpl(Jit.Hot)]
    private float[] ValuesOf(int[] set, Func<WindowSpectrum, float> statistic)
    {
        float[] values = new float[set.Length];
        for (int i = 0; i < values.Length; i++)
            values[i] = statistic(windows[set[i]]);
        return values;
    }
}
