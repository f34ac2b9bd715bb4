namespace HpcSparse.Imaging;

/// <summary>
/// Groups the frequencies into bands by a blur's response, each band half as strong as the one before, and measures a
/// channel's mean power in each by Welch's method. A scene's power does not rise from band to band, so power that falls
/// more slowly than the response is noise, and power that rises in a result is amplified noise. The check of a
/// deblurring uses both.
/// </summary>
internal sealed class BlurBands
{
    // The last band holds every frequency that the blur weakens by more than 2⁸.
    private const int Bands = 9;

    // A band with fewer frequencies than this, over all tiles, has no reliable mean.
    private const int FewestFrequencies = 64;

    // A band's mean is lowered by this many times 1/√frequencies, about two standard errors, before it counts as
    // noise.
    private const double ErrorMargin = 4;

    // A band shows noise if it has this many times the power that the band before it would leave.
    private const double LeastSurplus = 1.6;

    // A band is mostly noise if its power is at most this many times the noise's.
    private const double MostPowerOverNoise = 2;

    // A tile is at least this many kernels long, so that it resolves the response's zeros.
    private const int KernelsPerTile = 4;

    // At most this many tiles are spread along an axis, which bounds the time for large data.
    private const int MostTilesPerAxis = 3;

    // A tile's usual side for a signal, an image and a volume. Welch's method averages the spectra of such tiles.
    private static readonly int[] TileSides = [1 << 14, 128, 32];

    private readonly Grid tile;
    private readonly int[] tileStarts = [0];
    private readonly int[] offsets = [0];
    private readonly double[] taper = [1];
    private readonly ComplexSpectrum spectrum;
    private readonly float[] plane;
    private readonly byte[] bandOf;
    private readonly int[] counts = new int[Bands];
    private readonly double[] responses = new double[Bands];
    private readonly int[] reliable;

    public BlurBands(Grid grid, Blur blur)
    {
        int rank = grid.Sides.Count;
        int[] sides = blur.Grid.SidesOfRank(rank);
        for (int axis = 0; axis < rank; axis++)
        {
            int whole = grid.Sides[axis];
            int side = Math.Min(whole, Shapes.FastLength(Math.Max(TileSides[rank - 1], KernelsPerTile * sides[axis])));
            int tiles = Math.Min(MostTilesPerAxis, (whole + side - 1) / side);
            int[] starts = [.. Enumerable.Range(0, tiles).Select(k => (whole - side) / Math.Max(1, tiles - 1) * k)];
            tileStarts = WithAxis(tileStarts, whole, starts);
            offsets = WithAxis(offsets, whole, [.. Enumerable.Range(0, side)]);
            taper = Shapes.Outer(taper, Hann(side));
            sides[axis] = side;
        }
        tile = new(sides);
        spectrum = new(tile);
        plane = new float[tile.Count];
        bandOf = new byte[tile.Count];
        AssignBands(SquaredResponse(blur.Normalized));
        int tileCount = tileStarts.Length;
        reliable = [.. Enumerable.Range(0, Bands).Where(band => counts[band] * tileCount >= FewestFrequencies)];
    }

    /// <summary>Whether the blur is so slight that most frequencies keep an eighth of their size or more.</summary>
    public bool KeepsMostFrequencies => 2 * (counts[0] + counts[1] + counts[2]) > tile.Count;

    /// <summary>The mean power in each band, over the unit's square. White noise has its variance in all.</summary>
    [MethodImpl(Jit.Hot)]
    public double[] Powers<T>(T[] channel, double unit) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] powers = new double[Bands];
        double total = TensorPrimitives.Sum<double>(taper);
        double scale = 1 / (unit * Statistics.RootMeanSquare<double>(taper));
        float[] values = spectrum.Values;
        foreach (int start in tileStarts)
        {
            double sum = 0;
            for (int i = 0; i < plane.Length; i++)
                sum += taper[i] * Real<T>.Widen(channel[start + offsets[i]]);
            double mean = sum / total;
            for (int i = 0; i < plane.Length; i++)
                plane[i] = (float)(scale * taper[i] * (Real<T>.Widen(channel[start + offsets[i]]) - mean));
            spectrum.Analyze(plane);
            for (int i = 0; i < plane.Length; i++)
                powers[bandOf[i]] += values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1];
        }
        foreach (int band in reliable)
            powers[band] /= counts[band] * tileStarts.Length;
        return powers;
    }

    /// <summary>
    /// The strongest noise that any band of the data shows, as a standard deviation; 0 if none does.
    /// </summary>
    public double NoiseIn(double[] data)
    {
        double variance = 0;
        for (int k = 1; k < reliable.Length; k++)
        {
            int band = reliable[k];
            int before = reliable[k - 1];
            double fall = responses[band] / responses[before];
            double power = data[band] * (1 - ErrorMargin / Math.Sqrt(counts[band] * tileStarts.Length));

            // With the same scene and noise in both bands, power − noise = fall·(the power before − noise).
            if (power > LeastSurplus * fall * data[before])
                variance = Math.Max(variance, Math.Min(power, (power - fall * data[before]) / (1 - fall)));
        }
        return Math.Sqrt(variance);
    }

    /// <summary>
    /// The amplified noise in a result, as a standard deviation: how far its power rises again in the bands
    /// where the data is mostly noise.
    /// </summary>
    public double AmplifiedNoise(double[] data, double[] result, double noise)
    {
        double lowest = double.PositiveInfinity;
        double surplus = 0;
        foreach (int band in reliable)
        {
            lowest = Math.Min(lowest, result[band]);
            if (data[band] <= MostPowerOverNoise * noise * noise)
                surplus += counts[band] * (result[band] - lowest);
        }
        return Math.Sqrt(surplus / tile.Count);
    }

    // Extends row-major indices by one more axis.
    [MethodImpl(Jit.Hot)]
    private static int[] WithAxis(int[] indices, int side, int[] positions)
    {
        int[] extended = new int[indices.Length * positions.Length];
        for (int i = 0; i < indices.Length; i++)
        {
            for (int k = 0; k < positions.Length; k++)
                extended[i * positions.Length + k] = indices[i] * side + positions[k];
        }
        return extended;
    }

    private static double[] Hann(int length) =>
        [.. Enumerable.Range(0, length).Select(i => Math.Pow(double.SinPi((i + 0.5) / length), 2))];

    // The Hann taper moves a sixth of each frequency's power to each neighbour, which fills the response's zeros.
    [MethodImpl(Jit.Hot)]
    private float[] SquaredResponse(Blur blur)
    {
        spectrum.Analyze(ComplexSpectrum.PlaneOf(blur, tile));
        float[] values = spectrum.Values;
        float[] squares = new float[tile.Count];
        for (int i = 0; i < squares.Length; i++)
            squares[i] = values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1];
        for (int axis = tile.Sides.Count - 1, stride = 1; axis >= 0; stride *= tile.Sides[axis], axis--)
        {
            int span = stride * tile.Sides[axis];
            squares.CopyTo(plane, 0);
            for (int first = 0; first < squares.Length; first += span)
            {
                for (int k = 0; k < span; k++)
                {
                    int previous = k >= stride ? k - stride : k - stride + span;
                    int next = k + stride < span ? k + stride : k + stride - span;
                    squares[first + k] = (plane[first + previous] + 4 * plane[first + k] + plane[first + next]) / 6;
                }
            }
        }
        return squares;
    }

    [MethodImpl(Jit.Hot)]
    private void AssignBands(float[] squares)
    {
        float peak = TensorPrimitives.Max(squares);
        for (int i = 0; i < squares.Length; i++)
        {
            int band = Math.Min(Bands - 1, MathF.ILogB(peak / squares[i]) / 2);
            bandOf[i] = (byte)band;
            counts[band]++;
            responses[band] += squares[i];
        }
        for (int band = 0; band < Bands; band++)
            responses[band] /= Math.Max(1, counts[band]);
    }
}
