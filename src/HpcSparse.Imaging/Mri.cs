namespace HpcSparse.Imaging;

/// <summary>
/// Multi-coil magnetic resonance imaging (MRI) by compressed sensing: an image is fitted to undersampled k-space
/// through the coil maps (SENSE), under an image model. K-space is complex and centred, one coil after another, and the
/// image's origin is its middle sample. It is not a medical device.
/// </summary>
public static class Mri
{
    // λ for total variation, over the noise times the norm of a column of A. Less leaves aliasing, and more flattens
    // detail. This and the figures below were tuned on a brain and a phantom.
    private const double Strength = 0.5;

    // The tuning holds for noise up to this share of the samples' root mean square.
    private const double UsualNoise = 0.15;

    // Stronger noise needs more than its proportion of λ, by this power of its ratio to the usual noise.
    private const double StrengthExponent = 0.6;

    // Simulated data may have no noise, but only a λ above 0 fills missing k-space. So the noise counts as at least
    // this share of the samples' root mean square.
    private const double LeastNoise = 1e-4;

    // The solver takes this many steps, unless a strength or a tolerance is given. More hardly change the image.
    private const int StepsWithGivenMaps = 16;

    // Fewer steps suffice with estimated maps, whose errors hide what further steps would gain.
    private const int StepsWithEstimatedMaps = 10;

    // The patch model's rounds, with levels in units of the noise over the norm of a column of A.
    private static readonly SplittingSchedule Patches = new(
        Rounds: 12, First: 1, Last: 0.3, Noise: 1, PriorWeight: 0.3, Momentum: 0, HasWienerPass: true);

    // The non-uniform transform's relative error, which is far below any scanner's noise. A smaller one needs a wider,
    // slower kernel.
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
        return MapsOf(kspace, grid, coils, Acquired(kspace, grid), deadline: default);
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
        options ??= new();
        var deadline = new Deadline(options.Solver.TimeLimit, cancellation);
        int coils = CountCoils(kspace, grid.Count, grid);
        bool[] acquired = Acquired(kspace, grid);
        T[] used = maps.IsEmpty ? MapsOf(kspace, grid, coils, acquired, deadline) : CheckedMaps(maps, coils, grid);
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
        var (image, report) = Solve(a, samples, grid, noise, used, sampling, options, deadline);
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
        options ??= new();
        var deadline = new Deadline(options.Solver.TimeLimit, cancellation);
        var encoding = ScanOperator.NonuniformFourier<T>(grid, trajectory, GriddingTolerance);
        int coils = CountCoils(kspace, encoding.Rows, grid);
        T[] samples = kspace.ToArray();
        double[] positions = trajectory.ToArray();
        T[] used = maps.IsEmpty
            ? EstimatedMaps<T>(stop => Calibration.OfTrajectory(samples, grid, positions, stop), grid, coils, deadline)
            : CheckedMaps(maps, coils, grid);
        var a = ScanOperator.MultiCoil<T>(encoding, used);
        var points = Gridding<T>.CyclesPerSample(grid, trajectory).Chunk(grid.Sides.Count);
        double noise = CoilNoise.Estimate(samples, [.. points.Select(point => point.Sum(k => k * k))]);
        var sampling = new KspaceSampling(positions, IsCartesian: false, maps.IsEmpty && coils > 1);
        var (image, report) = Solve(a, samples, grid, noise, used, sampling, options, deadline);
        return new(image, report, () => Adjoint(a, DensityCompensated(samples, encoding, grid)), used);
    }

    private static (T[] Image, ImageReport Report) Solve<T>(
        LinearOperator<T> a, T[] b, Grid grid, double noise, T[] maps, KspaceSampling sampling, ScanOptions options,
        Deadline deadline)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double size = Statistics.RootMeanSquare<T>(b);
        noise = Math.Max(noise, LeastNoise * size);
        double strength = Strength * Math.Pow(Math.Max(1, noise / (UsualNoise * size)), StrengthExponent);
        double gain = (double)b.Length / maps.Length * VectorKernels<T>.Best.SquaredNorm(maps) / grid.Count;
        int steps = sampling.HasEstimatedMaps ? StepsWithEstimatedMaps : StepsWithGivenMaps;
        var problem = new ScanProblem<T>(a, b, grid, noise, gain, strength, steps) { Patches = Patches };
        var (image, report) = problem.Solve(options.Model ?? ImageModel.Undecimated, options, deadline);
        report = KspaceCheck.Apply(report, problem, image, sampling, options);
        MoveFadingToImage(image, maps, sampling.HasEstimatedMaps);
        return (image, report);
    }

    // Where no coil sees the image, the data does not determine it, so it is set to 0. Estimated maps fade out at the
    // object's edge. That factor moves from them to the image, which leaves their product as it was.
    [MethodImpl(Jit.Hot)]
    private static void MoveFadingToImage<T>(T[] image, T[] maps, bool hasEstimatedMaps)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int i = 0; i < image.Length; i += 2)
        {
            T squares = T.Zero;
            for (int at = i; at < maps.Length; at += image.Length)
                squares += maps[at] * maps[at] + maps[at + 1] * maps[at + 1];
            T factor = hasEstimatedMaps || squares == T.Zero ? T.Sqrt(squares) : T.One;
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

    private static T[] MapsOf<T>(ReadOnlySpan<T> kspace, Grid grid, int coils, bool[] acquired, Deadline deadline)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        KspaceCheck.RequireCoilsFirst(kspace, grid, coils);
        var calibration = coils == 1 ? null : Calibration.Of(kspace, grid, acquired);
        return EstimatedMaps<T>(_ => calibration!, grid, coils, deadline);
    }

    // Half-finished maps are of no use, so an interrupted estimate gives uniform ones. The solve that follows has the
    // same deadline, and reports the interruption.
    private static T[] EstimatedMaps<T>(
        Func<StopSignal, Calibration> calibrate, Grid grid, int coils, Deadline deadline)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var stop = new StopSignal(Reducer.Local) { Deadline = deadline };
        try
        {
            return coils == 1 ? Uniform<T>(grid.Count) : Espirit.Maps<T>(calibrate(stop), grid, stop);
        }
        catch (InterruptedException)
        {
            return Uniform<T>(coils * grid.Count, 1 / Math.Sqrt(coils));
        }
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

    private static T[] Uniform<T>(int count, double value = 1) where T : unmanaged, IFloatingPointIeee754<T> =>
        Planes.WithImaginary<T>([.. Enumerable.Repeat(Real<T>.From(value), count)]);

    private static T[] Adjoint<T>(LinearOperator<T> a, T[] b) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var image = new T[2 * a.Columns];
        a.ApplyAdjoint(b, image);
        return image;
    }

    // Divides each sample by the number of samples in its cell of k-space, as gridding needs. A triangular window on
    // the image keeps the estimate of that number positive.
    private static T[] DensityCompensated<T>(T[] samples, LinearOperator<T> encoding, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] window = [1];
        foreach (int side in grid.Sides)
        {
            double[] along = [.. Enumerable.Range(-side / 2, side).Select(p => 1 - Math.Abs(2.0 * p / side))];
            window = Shapes.Outer(window, along);
        }
        var density = Uniform<T>(encoding.Rows);
        (encoding * Operator.Diagonal<T>(Array.ConvertAll(window, Real<T>.From)))
            .Apply(Adjoint(encoding, density), density);
        return [.. samples.Select((value, i) => value / T.Max(density[2 * (i / 2 % encoding.Rows)], T.One))];
    }
}
