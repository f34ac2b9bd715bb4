namespace HpcSparse.Tests.Standard;

/// <summary>The field's standard problems, most of them after the Sparco collection (van den Berg et al., 2009).</summary>
internal static class Sparco
{
    private const int Samples = 1024;

    // Donoho and Johnstone's Blocks signal. The heights sum to 0, so many correlations with a running sum tie.
    private static readonly double[] JumpTimes = [0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81];
    private static readonly double[] JumpHeights = [4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2];

    /// <param name="name">The name of the method that makes the problem.</param>
    /// <param name="seed">The seed.</param>
    /// <param name="isReduced">Whether the two largest problems are cut to a size that solves in a fraction of a second.</param>
    public static StandardProblem Named(string name, int seed, bool isReduced = false) => name switch
    {
        nameof(CosinesAndSpikes) => CosinesAndSpikes(seed, [4, 12]),
        nameof(MeasuredCosinesAndSpikes) => MeasuredCosinesAndSpikes(seed, [3, 9, 20]),
        nameof(GaussianSpikes) => GaussianSpikes(seed),
        nameof(Steps) => Steps(seed),
        nameof(ScaledSteps) => ScaledSteps(seed),
        nameof(SpikeTrain) => SpikeTrain(seed),
        nameof(LineSpectrum) => LineSpectrum(seed),
        nameof(BlurredStars) => BlurredStars(seed),
        nameof(PartialSpectrum) => PartialSpectrum(seed, Pictures.DeadLeaves(new(64, 64), seed)),
        nameof(BlurredPhotograph) => BlurredPhotograph(seed, Pictures.DeadLeaves(isReduced ? new(64, 64) : new(256, 256), seed)),
        nameof(MissingTraces) => MissingTraces(seed, Pictures.Gather(new(60, isReduced ? 100 : 1000), seed)),
        _ => throw new ArgumentException($"There is no problem named {name}.", nameof(name)),
    };

    /// <summary>Two strong tones and many weak spikes, in the union of the cosine basis and the identity.</summary>
    public static StandardProblem CosinesAndSpikes(int seed, int[] tones, int samples = Samples, int spikes = 120)
    {
        var random = new Random(seed);
        double[] x = TonesAndSpikes(random, samples, tones, [4, 2], spikes);
        return StandardProblem.Measure(CosinesBesideIdentity(samples), x, random);
    }

    /// <summary>Three tones and 60 spikes, seen through 300 Gaussian measurements.</summary>
    public static StandardProblem MeasuredCosinesAndSpikes(int seed, int[] tones)
    {
        const int Rows = 300;
        var random = new Random(seed);
        double[] x = TonesAndSpikes(random, Samples, tones, [2, 3, -1], 60);
        var a = 1 / Math.Sqrt(Rows) * Gaussian(random, Rows, Samples) * CosinesBesideIdentity(Samples);
        return StandardProblem.Measure(a, x, random);
    }

    public static StandardProblem GaussianSpikes(int seed)
    {
        var random = new Random(seed);
        var a = Gaussian(random, 256, Samples);
        return StandardProblem.Measure(a, Scatter(random, Samples, random.NextNormals(32)), random);
    }

    /// <summary>The jumps of a piecewise constant signal. Seed 0 gives Blocks, and the others move its jumps.</summary>
    public static StandardProblem Steps(int seed) => StandardProblem.Measure(RunningSum(128), Jumps(seed, 128), new(seed));

    /// <summary>A longer one, with the running sum's columns scaled to norm 1.</summary>
    public static StandardProblem ScaledSteps(int seed)
    {
        double[] norms = [.. Enumerable.Range(0, Samples).Select(j => Math.Sqrt(Samples - j))];
        var a = RunningSum(Samples) * Operator.Diagonal<double>([.. norms.Select(norm => 1 / norm)]);
        double[] x = [.. Jumps(seed, Samples).Zip(norms, (jump, norm) => jump * norm)];
        return StandardProblem.Measure(a, x, new(seed));
    }

    /// <summary>Twelve reflectors under a wide Ricker wavelet.</summary>
    public static StandardProblem SpikeTrain(int seed)
    {
        var random = new Random(seed);
        double[] wavelet = [.. Enumerable.Range(-100, 201).Select(t => Pictures.Ricker(t / 25.0))];
        double[] heights = [.. random.NextNormals(12).Select(height => height + Math.CopySign(0.1, height))];
        var a = Operator.Convolution<double>(new(Samples), wavelet, new(wavelet.Length), Boundary.Periodic);
        return StandardProblem.Measure(a, Scatter(random, Samples, heights), random);
    }

    /// <summary>Twenty complex tones, on a grid four times as fine as the record resolves.</summary>
    /// <param name="seed">The seed.</param>
    /// <param name="pairDistance">If above 0, the second line lies this many bins above the first.</param>
    public static StandardProblem LineSpectrum(int seed, int pairDistance = 0)
    {
        const int Bins = 8192;
        var random = new Random(seed);
        int[] bins = random.NextPlaces(20, Bins);
        if (pairDistance > 0)
            bins[1] = (bins[0] + pairDistance) % Bins;
        double[] x = new double[2 * Bins];
        foreach (int bin in bins)
        {
            var line = Complex.FromPolarCoordinates(1 + random.NextDouble(), 2 * Math.PI * random.NextDouble());
            x[2 * bin] = line.Real;
            x[2 * bin + 1] = line.Imaginary;
        }
        var record = Operator.Sampling<double>([.. Enumerable.Range(0, Bins).Select(time => time < Bins / 4)]);
        return StandardProblem.Measure(record * Operator.Fourier<double>(new(Bins)).Adjoint(), x, random, 1e-3);
    }

    /// <summary>A quarter of a 64×64 picture's spectrum, mostly its low frequencies, in Haar wavelets.</summary>
    public static StandardProblem PartialSpectrum(int seed, double[] picture)
    {
        var random = new Random(seed);
        var grid = new Grid(64, 64);
        double Frequency(int index) => Math.Min(index, grid.Width - index) / (double)grid.Width;
        double Chance(int i) =>
            0.15 + Math.Exp(-Math.Pow(double.Hypot(Frequency(i / grid.Width), Frequency(i % grid.Width)) / 0.15, 2));
        bool[] acquired = [.. Enumerable.Range(0, grid.Count).Select(i => random.NextDouble() < Chance(i))];
        var haar = Operator.Wavelet<double>(grid, order: 1, levels: 5);
        var a = Operator.Sampling<double>(acquired) * Operator.Fourier<double>(grid) * haar.Adjoint();
        double[] x = [.. Coefficients(haar, picture).SelectMany(value => new[] { value, 0 })];
        return StandardProblem.Measure(a, x, random, 0.003);
    }

    /// <summary>A square picture out of focus, in Haar wavelets.</summary>
    public static StandardProblem BlurredPhotograph(int seed, double[] picture)
    {
        int side = (int)Math.Sqrt(picture.Length);
        var grid = new Grid(side, side);
        var haar = Operator.Wavelet<double>(grid, order: 1, levels: 5);
        return StandardProblem.Measure(SoftFocus(grid) * haar.Adjoint(), Coefficients(haar, picture), new(seed), 0.0055);
    }

    public static StandardProblem BlurredStars(int seed)
    {
        var random = new Random(seed);
        var grid = new Grid(128, 128);
        double[] stars = [.. Enumerable.Range(0, 160).Select(_ => random.NextSign())];
        return StandardProblem.Measure(SoftFocus(grid), Scatter(random, grid.Count, stars), random, 5e-4);
    }

    /// <summary>39 of a gather's 60 traces, in the two-dimensional cosine basis.</summary>
    public static StandardProblem MissingTraces(int seed, double[] gather)
    {
        const int Traces = 60;
        var random = new Random(seed);
        var grid = new Grid(Traces, gather.Length / Traces);
        int[] recorded = random.NextPlaces(39, Traces);
        bool[] kept = [.. Enumerable.Range(0, grid.Count).Select(i => recorded.Contains(i / grid.Width))];
        var cosine = Operator.Cosine<double>(grid);
        return StandardProblem.Measure(Operator.Sampling<double>(kept) * cosine.Adjoint(), Coefficients(cosine, gather), random);
    }

    public static LinearOperator<double> RunningSum(int length) => Operator.Create<double>(
        length, length,
        (x, y) =>
        {
            for (int i = 0; i < length; i++)
                y[i] = x[i] + (i > 0 ? y[i - 1] : 0);
        },
        (y, x) =>
        {
            for (int i = length - 1; i >= 0; i--)
                x[i] = y[i] + (i + 1 < length ? x[i + 1] : 0);
        });

    private static LinearOperator<double> CosinesBesideIdentity(int samples) =>
        Operator.SideBySide(Operator.Cosine<double>(new(samples)).Adjoint(), Operator.Identity<double>(samples));

    private static LinearOperator<double> Gaussian(Random random, int rows, int columns) =>
        DenseMatrix.FromColumnMajor(random.NextNormals(rows * columns), rows, columns);

    private static LinearOperator<double> SoftFocus(Grid grid)
    {
        var offsets = Enumerable.Range(-4, 9);
        double[] taps = [.. offsets.SelectMany(y => offsets.Select(x => 1.0 / (1 + x * x + y * y)))];
        double sum = taps.Sum();
        return Operator.Convolution<double>(grid, [.. taps.Select(tap => tap / sum)], new(9, 9), Boundary.Periodic);
    }

    private static double[] Coefficients(LinearOperator<double> analysis, double[] signal)
    {
        double[] coefficients = new double[analysis.Rows];
        analysis.Apply(signal, coefficients);
        return coefficients;
    }

    private static double[] TonesAndSpikes(Random random, int samples, int[] tones, double[] amplitudes, int spikes)
    {
        double[] cosines = new double[samples];
        for (int k = 0; k < tones.Length; k++)
            cosines[tones[k]] = amplitudes[k] * Math.Sqrt(samples / 2.0);
        return [.. cosines, .. Scatter(random, samples, random.NextNormals(spikes))];
    }

    private static double[] Scatter(Random random, int length, double[] values)
    {
        double[] x = new double[length];
        int[] places = random.NextPlaces(values.Length, length);
        for (int k = 0; k < values.Length; k++)
            x[places[k]] = values[k];
        return x;
    }

    // A jump that falls exactly on a sample is half taken there, and half at the next.
    private static double[] Jumps(int seed, int length)
    {
        if (seed > 0)
            return Scatter(new(seed), length, JumpHeights);
        double[] jumps = new double[length];
        foreach (var (time, height) in JumpTimes.Zip(JumpHeights))
        {
            jumps[(int)Math.Ceiling(time * length) - 1] += height / 2;
            jumps[(int)Math.Floor(time * length)] += height / 2;
        }
        return jumps;
    }
}
