namespace HpcSparse.Imaging;

/// <summary>
/// Parallel-beam computed tomography (CT), in the geometry of <see cref="ScanOperator.Radon"/>. It reconstructs a slice
/// from its sinogram, by filtered back-projection or under an image model. It is not a medical device.
/// </summary>
public static class Ct
{
    // λ for total variation, over the noise times the norm of a column of A. Less leaves streaks, and more flattens
    // detail. This and the figures below were tuned on a phantom and a photograph.
    private const double Strength = 0.33;

    // The solver takes this many steps from filtered back-projection, unless a strength or a tolerance is given. More
    // cost time and hardly change the image.
    private const int Steps = 30;

    // The tuning holds for noise up to this share of the projections' root mean square. Stronger noise is described by
    // excess = max(1, noise/(UsualNoise·rms)).
    private const double UsualNoise = 0.015;

    // Stronger noise needs more than its proportion of λ, by this power of its excess.
    private const double StrengthExponent = 0.55;

    // The patch model alternates a fit to the data with a denoiser on patches. That denoiser's thresholds grow by this
    // power of the excess.
    private const double LevelExponent = 0.5;

    // The filtered image's weight beside the data grows by this power of the excess.
    private const double PriorWeightExponent = 2;

    // The patch model's rounds. First and Last are the noise levels that its denoiser assumes in the first and the last
    // round, in units of the data's noise over the norm of a column of A.
    private static readonly SplittingSchedule Patches = new(
        Rounds: 10, First: 0.3, Last: 0.1, Noise: 1, PriorWeight: 0.03, Momentum: 0.6, HasWienerPass: true);

    // No object is made of pixels, so even exact projections are missed by about this share of their root mean square.
    // Assuming less noise would fit that error.
    private const double LeastNoise = 0.004;

    // The object is taken to have negative parts if a non-negative image misses the projections by this many times the
    // noise, and by this many times as much as an unconstrained image does.
    private const double NegativeEvidence = 2;

    /// <summary>
    /// Reconstructs one slice, from filtered back-projection on. The image is 0 outside the circle that every angle sees,
    /// and at least 0 inside, unless the projections contradict that or the options have lower bounds of their own.
    /// </summary>
    /// <param name="sinogram">A row for each detector, with an entry for each angle.</param>
    /// <param name="detectors">Their number, which is the image's side.</param>
    /// <param name="angles">In degrees. Empty means evenly over 180.</param>
    /// <param name="options">The model and the strength.</param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    public static Scan<T> Reconstruct<T>(
        ReadOnlySpan<T> sinogram, int detectors, ReadOnlySpan<double> angles = default, ScanOptions? options = null,
        CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        options ??= new();
        var deadline = new Deadline(options.Solver.TimeLimit, cancellation);
        bool hasGivenAngles = !angles.IsEmpty;
        angles = CheckedAngles(sinogram, detectors, angles);
        T[] backProjection = FilteredBackProjection(sinogram, detectors, angles);
        double size = Statistics.RootMeanSquare(sinogram);
        double noise = Math.Max(EstimateNoise(sinogram, angles.Length), LeastNoise * size);
        double excess = noise > UsualNoise * size ? noise / (UsualNoise * size) : 1;
        double level = Math.Pow(excess, LevelExponent);
        double strength = Strength * Math.Pow(excess, StrengthExponent);
        var a = ScanOperator.Radon<T>(detectors, angles);
        var grid = new Grid(detectors, detectors);
        var problem = new ScanProblem<T>(a, sinogram.ToArray(), grid, noise, angles.Length, strength, Steps)
        {
            Start = backProjection,
            Patches = Patches with
            {
                First = level * Patches.First,
                Last = level * Patches.Last,
                PriorWeight = Math.Pow(excess, PriorWeightExponent) * Patches.PriorWeight,
            },
        };

        // The patch model minimises no objective, so a strength, a penalty or a tolerance asks for total variation.
        bool hasObjective =
            options is { Solver.Strength: not null } or { Solver.Penalty: not null } or { GivenTolerance: not null };

        // Stronger noise hides the fine details that patches would bring out.
        var usual = hasObjective || excess > 1 ? ImageModel.TotalVariation : ImageModel.Patches;
        options = options with { Model = options.Model ?? usual };
        var (image, report) = SolveWithin(problem, options, 0, deadline);
        bool mayBeNegative = options.Solver is { NonNegative: false, LowerBounds.IsEmpty: true }
            && !report.WasInterrupted
            && report.ResidualNorm > NegativeEvidence * noise * Math.Sqrt(sinogram.Length);
        if (mayBeNegative)
        {
            var free = SolveWithin(problem, options, double.NegativeInfinity, deadline);
            if (NegativeEvidence * free.Report.ResidualNorm < report.ResidualNorm)
                (image, report) = free;
            else if (free.Report.WasInterrupted)
                report = report with { Status = free.Report.Status };
        }

        // This warns if the residual shows a wrong geometry, such as an axis of rotation that is off centre.
        report = SinogramCheck.Apply(report, problem, angles.ToArray(), hasGivenAngles, options);

        // Only the patch model's rounds can leave the bounds, so only their residual is changed by the final clamping.
        if (report.Solve is null)
        {
            var projections = new T[sinogram.Length];
            a.Apply(image, projections);
            double squaredResidual = VectorKernels<T>.Best.SquaredDistance(projections, sinogram);
            report = report with { ResidualNorm = Math.Sqrt(squaredResidual) };
        }
        return new(image, report, () => backProjection, maps: []);
    }

    /// <summary>The plain inverse: a ramp filter along the detectors, and then the sum over the angles.</summary>
    /// <inheritdoc cref="Reconstruct" path="/param"/>
    public static T[] FilteredBackProjection<T>(
        ReadOnlySpan<T> sinogram, int detectors, ReadOnlySpan<double> angles = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        angles = CheckedAngles(sinogram, detectors, angles);
        var projector = new Projector<T>(detectors, angles, Simd.Widest);

        // The Ram-Lak filter, sampled in space so that it gets the mean right.
        static double Ramp(int distance) =>
            distance == 0 ? 0.25 : distance % 2 == 0 ? 0 : -Math.Pow(Math.PI * distance, -2);
        T[] ramp =
            [.. Enumerable.Range(1 - detectors, 2 * detectors - 1).Select(distance => Real<T>.From(Ramp(distance)))];
        var padded = new Grid(Shapes.FastLength(2 * detectors), angles.Length);
        var extension = Operator.Extension<T>(new(detectors, angles.Length), padded);
        var filter = extension.Adjoint() * Operator.Convolution<T>(
            padded, ramp, new(ramp.Length, 1), Boundary.Periodic) * extension;
        var filtered = new T[sinogram.Length];
        filter.Apply(sinogram, filtered);
        T[] shares = Array.ConvertAll(ShareOfHalfTurn(angles.ToArray()), Real<T>.From);
        for (int row = 0; row < filtered.Length; row += shares.Length)
            VectorKernels<T>.Best.Multiply(shares, filtered.AsSpan(row), filtered.AsSpan(row));
        var image = new T[detectors * detectors];
        projector.BackProject(filtered, image);
        bool[] seen = Circle(detectors);
        for (int i = 0; i < image.Length; i++)
            image[i] = seen[i] ? image[i] : T.Zero;
        return image;
    }

    // Solves with 0 outside the circle, and inside it the caller's bounds. With no lower bound of the caller's, the
    // given least value takes its place.
    private static (T[] Image, ImageReport Report) SolveWithin<T>(
        ScanProblem<T> problem, ScanOptions options, double least, Deadline deadline)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool[] seen = Circle(problem.Grid.Width);
        double[] InCircle(ReadOnlyMemory<double> given, double otherwise, string name)
        {
            if (given.Length > 1)
            {
                Require.Length(
                    given.Length, seen.Length, name, "one for each pixel, unless it is one for all");
            }
            return [.. seen.Select(
                (isSeen, i) => !isSeen ? 0 : given.IsEmpty ? otherwise : given.Span[i % given.Length])];
        }
        double[] lower = InCircle(options.Solver.LowerBounds, least, nameof(SolveOptions.LowerBounds));
        double[] upper = InCircle(
            options.Solver.UpperBounds, double.PositiveInfinity, nameof(SolveOptions.UpperBounds));
        options = options with { Solver = options.Solver with { LowerBounds = lower, UpperBounds = upper } };
        var (image, report) = problem.Solve(options.Model!.Value, options, deadline);
        for (int i = 0; i < image.Length; i++)
            image[i] = Real<T>.From(Math.Clamp(Real<T>.Widen(image[i]), lower[i], upper[i]));
        return (image, report);
    }

    private static ReadOnlySpan<double> CheckedAngles<T>(
        ReadOnlySpan<T> sinogram, int detectors, ReadOnlySpan<double> angles)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        bool isWhole = detectors >= 1 && !sinogram.IsEmpty && sinogram.Length % detectors == 0;
        Require.That(isWhole, detectors, $"a divisor of the sinogram's {sinogram.Length} values");
        Require.Finite(sinogram, nameof(sinogram));
        int count = sinogram.Length / detectors;
        if (angles.IsEmpty)
            return Enumerable.Range(0, count).Select(k => 180.0 * k / count).ToArray();
        Require.Length(
            angles.Length, count, nameof(angles), $"one for each column of the {detectors}×{count} sinogram");
        return angles;
    }

    // Each angle's weight in the integral over half a turn, in radians: half the way to each neighbour.
    private static double[] ShareOfHalfTurn(double[] angles)
    {
        // A step between angles counts as at most this many mean steps. The angles beside a missing wedge would
        // otherwise get all its weight, and draw streaks.
        const double MostSpacings = 4;

        // Angles within this many degrees are the same, rounded differently.
        const double SameAngle = 1e-3;
        double[] turned = Array.ConvertAll(angles, angle => (angle % 180 + 180) % 180);
        int[] order = [.. Enumerable.Range(0, angles.Length).OrderBy(k => turned[k])];
        double StepAfter(int i) => i + 1 < order.Length
            ? turned[order[i + 1]] - turned[order[i]]
            : turned[order[0]] - turned[order[i]] + 180;

        // A scan of several turns repeats its angles, which does not make the mean step any smaller.
        int distinct = Enumerable.Range(0, order.Length).Count(i => StepAfter(i) > SameAngle);
        double[] shares = new double[angles.Length];
        for (int i = 0; i < order.Length; i++)
        {
            int next = order[(i + 1) % order.Length];
            double step = Math.Min(StepAfter(i), MostSpacings * 180.0 / distinct);
            shares[order[i]] += double.DegreesToRadians(step / 2);
            shares[next] += double.DegreesToRadians(step / 2);
        }
        return shares;
    }

    // For each pixel, whether every angle sees it.
    [MethodImpl(Jit.Hot)]
    private static bool[] Circle(int size)
    {
        bool[] seen = new bool[size * size];
        int radius = size / 2;
        for (int i = 0; i < seen.Length; i++)
        {
            seen[i] = (i / size - radius) * (i / size - radius)
                + (i % size - radius) * (i % size - radius) <= radius * radius;
        }
        return seen;
    }

    // The noise's standard deviation, from the median fourth difference along the detectors, which only the edges of a
    // projection disturb. Air that reads exactly 0 is left out.
    [MethodImpl(Jit.Hot)]
    private static double EstimateNoise<T>(ReadOnlySpan<T> sinogram, int angles)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // The median magnitude of that difference for Gaussian noise of deviation 1, which is 0.6745·√70.
        const double MedianOfUnitNoise = 5.643;
        List<double> sizes = [];
        for (int i = 2 * angles; i < sinogram.Length - 2 * angles; i++)
        {
            double near = Real<T>.Widen(sinogram[i - angles] + sinogram[i + angles]);
            double far = Real<T>.Widen(sinogram[i - 2 * angles] + sinogram[i + 2 * angles]);
            if (near != 0)
                sizes.Add(Math.Abs(far - 4 * near + 6 * Real<T>.Widen(sinogram[i])));
        }
        return sizes.Count > 0 ? Statistics.Median<double>(sizes.ToArray()) / MedianOfUnitNoise : 0;
    }
}
