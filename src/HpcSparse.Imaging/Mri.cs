namespace HpcSparse.Imaging;

/// <summary>
/// Multi-coil MRI. K-space is complex and centred, one coil after another, and the image's origin is its middle sample.
/// It is not a medical device.
/// </summary>
public static class Mri
{
    // Tuned on a brain and a phantom, where the noise is at most the usual share of the samples' size. Stronger noise
    // wants more than its proportion of λ, by this power of its excess.
    private const double Strength = 0.5;
    private const double UsualNoise = 0.15;
    private const double StrengthExponent = 0.6;
    private const double LeastNoise = 1e-4;

    // The errors of estimated maps hide what further steps would gain.
    private const int StepsWithGivenMaps = 16;
    private const int StepsWithEstimatedMaps = 10;

    private static readonly Schedule Patches = new(
        Rounds: 12, First: 1, Last: 0.3, Noise: 1, Trust: 0.3, Momentum: 0, Refines: true);

    // Far below any scanner's noise, and so below what gridding must resolve.
    internal const double GriddingTolerance = 1e-4;

    /// <summary>
    /// Estimates coil maps from the centre of Cartesian k-space. Each pixel's have norm 1, or fade to 0 outside the
    /// object.
    /// </summary>
    /// <param name="kspace">The grid's points for each coil. A point that is 0 in every coil was not acquired.</param>
    /// <param name="grid">The shape, of up to three axes.</param>
    public static T[] EstimateMaps<T>(ReadOnlySpan<T> kspace, Grid grid) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int coils = CountCoils(kspace, grid.Count, grid);
        return MapsOf(kspace, grid, coils, Acquired(kspace, grid));
    }

    /// <summary>Reconstructs an image from Cartesian k-space.</summary>
    /// <param name="kspace">The grid's points for each coil. A point that is 0 in every coil was not acquired.</param>
    /// <param name="grid">The shape, of up to three axes.</param>
    /// <param name="maps">Each coil's complex sensitivity. Empty means that they are estimated.</param>
    /// <param name="options">The model and the strength.</param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    public static Scan<T> Reconstruct<T>(
        ReadOnlySpan<T> kspace, Grid grid, ReadOnlySpan<T> maps = default, ScanOptions? options = null,
        CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int coils = CountCoils(kspace, grid.Count, grid);
        bool[] acquired = Acquired(kspace, grid);
        T[] used = maps.IsEmpty ? MapsOf(kspace, grid, coils, acquired) : CheckedMaps(maps, coils, grid);
        var scene = new Scene(grid, null, default, acquired, IsSpectrum: true, IsComplex: true);
        List<T> b = [];
        for (int coil = 0; coil < coils; coil++)
        {
            b.AddRange(
                scene.Measurements(kspace.Slice(2 * coil * grid.Count, 2 * grid.Count).ToArray(), asComplex: true));
        }
        var a = ScanOperator.MultiCoil<T>(ScanOperator.CenteredFourier<T>(grid, acquired), used);
        T[] samples = [.. b];
        double noise = CoilNoise.OfCartesian(samples, grid, acquired);
        var sampling = KspaceSampling.Cartesian(grid, acquired, hasEstimatedMaps: maps.IsEmpty && coils > 1);
        var (image, report) = Solve(a, samples, grid, noise, used, sampling, options, cancellation);
        return new(image, report, () => Adjoint(a, samples), used);
    }

    /// <summary>Reconstructs an image from k-space along any trajectory.</summary>
    /// <param name="kspace">The trajectory's samples for each coil.</param>
    /// <param name="trajectory">As for <see cref="ScanOperator.NonuniformFourier"/>.</param>
    /// <param name="grid">The image's shape, of up to three axes.</param>
    /// <param name="maps">Each coil's complex sensitivity. Empty means that they are estimated.</param>
    /// <param name="options">The model and the strength.</param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    public static Scan<T> ReconstructNonCartesian<T>(
        ReadOnlySpan<T> kspace, ReadOnlySpan<double> trajectory, Grid grid, ReadOnlySpan<T> maps = default,
        ScanOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var encoding = ScanOperator.NonuniformFourier<T>(grid, trajectory, GriddingTolerance);
        int coils = CountCoils(kspace, encoding.Rows, grid);
        T[] samples = kspace.ToArray();
        T[] used = !maps.IsEmpty ? CheckedMaps(maps, coils, grid)
            : coils == 1 ? Uniform<T>(grid)
            : Espirit.Maps<T>(Calibration.OfTrajectory(samples, grid, trajectory.ToArray()), grid);
        var a = ScanOperator.MultiCoil<T>(encoding, used);
        var points = Gridding<T>.SharesOfSides(grid, trajectory).Chunk(grid.Sides.Count);
        double noise = CoilNoise.Estimate(samples, [.. points.Select(point => Vectors.Dot<double>(point, point))]);
        var sampling = new KspaceSampling(trajectory.ToArray(), IsCartesian: false, maps.IsEmpty && coils > 1);
        var (image, report) = Solve(a, samples, grid, noise, used, sampling, options, cancellation);
        return new(image, report, () => Adjoint(a, OverDensity(samples, encoding, grid)), used);
    }

    private static (T[] Image, ImageReport Report) Solve<T>(
        LinearOperator<T> a, T[] b, Grid grid, double noise, T[] maps, KspaceSampling sampling, ScanOptions? options,
        CancellationToken cancellation)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        options ??= new();
        double size = Vectors.RootMeanSquare<T>(b);
        noise = Math.Max(noise, LeastNoise * size);
        double strength = Strength * Math.Pow(Math.Max(1, noise / (UsualNoise * size)), StrengthExponent);
        double gain = (double)b.Length / maps.Length * Vectors.Dot<T>(maps, maps) / grid.Count;
        int steps = sampling.HasEstimatedMaps ? StepsWithEstimatedMaps : StepsWithGivenMaps;
        var problem = new ScanProblem<T>(a, b, grid, noise, gain, strength, steps) { Patches = Patches };
        var (image, report) = problem.Solve(options.Model ?? ImageModel.Undecimated, options, cancellation);
        report = KspaceCheck.Apply(report, problem, image, sampling, options);
        MoveFadingToImage(image, maps, sampling.HasEstimatedMaps);
        return (image, report);
    }

    // Where no coil sees the image, it is whatever the model made of it. Estimated maps hand their fading over to it.
    [MethodImpl(Jit.Hot)]
    private static void MoveFadingToImage<T>(T[] image, T[] maps, bool hasOwnMaps)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int i = 0; i < image.Length; i += 2)
        {
            T squares = T.Zero;
            for (int at = i; at < maps.Length; at += image.Length)
                squares += maps[at] * maps[at] + maps[at + 1] * maps[at + 1];
            T factor = hasOwnMaps || squares == T.Zero ? T.Sqrt(squares) : T.One;
            image[i] *= factor;
            image[i + 1] *= factor;
            for (int at = i; factor > T.Zero && at < maps.Length; at += image.Length)
                (maps[at], maps[at + 1]) = (maps[at] / factor, maps[at + 1] / factor);
        }
    }

    private static int CountCoils<T>(ReadOnlySpan<T> kspace, int points, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        Shapes.RequireUpToThreeAxes(grid);
        if (kspace.IsEmpty || kspace.Length % (2L * points) != 0)
        {
            throw Require.Invalid(
                nameof(kspace), $"kspace must hold {2L * points} values for each coil, but it holds {kspace.Length}.");
        }
        Require.Finite(kspace, nameof(kspace), 2);
        return kspace.ContainsAnyExcept(T.Zero)
            ? kspace.Length / 2 / points
            : throw Require.Invalid(nameof(kspace), $"kspace must have an acquired point, but it is all zeros.");
    }

    private static T[] MapsOf<T>(ReadOnlySpan<T> kspace, Grid grid, int coils, bool[] acquired)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        KspaceCheck.RequireCoilsFirst(kspace, grid, coils);
        return coils == 1 ? Uniform<T>(grid) : Espirit.Maps<T>(Calibration.Of(kspace, grid, acquired), grid);
    }

    private static T[] CheckedMaps<T>(ReadOnlySpan<T> maps, int coils, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Require.Length(
            maps.Length, 2L * coils * grid.Count, nameof(maps), $"{grid} complex numbers for each of {coils} coils");
        return maps.ContainsAnyExcept(T.Zero)
            ? maps.ToArray()
            : throw Require.Invalid(nameof(maps), $"maps must not be all zeros, but they are.");
    }

    [MethodImpl(Jit.Hot)]
    private static bool[] Acquired<T>(ReadOnlySpan<T> kspace, Grid grid) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool[] acquired = new bool[grid.Count];
        for (; !kspace.IsEmpty; kspace = kspace[(2 * acquired.Length)..])
        {
            for (int i = 0; i < acquired.Length; i++)
                acquired[i] |= kspace[2 * i] != T.Zero | kspace[2 * i + 1] != T.Zero;
        }
        return acquired;
    }

    private static T[] Uniform<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T> =>
        Planes.WithImaginary<T>([.. Enumerable.Repeat(T.One, grid.Count)]);

    private static T[] Adjoint<T>(LinearOperator<T> a, T[] b) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var image = new T[2 * a.Columns];
        a.ApplyAdjoint(b, image);
        return image;
    }

    // Each sample over the number of samples in its cell. A triangular window on the image keeps that count positive.
    private static T[] OverDensity<T>(T[] samples, LinearOperator<T> encoding, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] window = [1];
        foreach (int side in grid.Sides)
        {
            double[] along = [.. Enumerable.Range(-side / 2, side).Select(p => 1 - Math.Abs(2.0 * p / side))];
            window = Vectors.Outer(window, along);
        }
        var density = Uniform<T>(new(encoding.Rows));
        (encoding * Operator.Diagonal<T>(Array.ConvertAll(window, Real<T>.From)))
            .Apply(Adjoint(encoding, density), density);
        return [.. samples.Select((value, i) => value / T.Max(density[2 * (i / 2 % encoding.Rows)], T.One))];
    }
}
