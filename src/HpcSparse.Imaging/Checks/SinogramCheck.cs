namespace HpcSparse.Imaging;

/// <summary>
/// Checks a reconstructed CT slice, so that its report can warn of wrong inputs. It compares the residual with the
/// noise, and tests the sinogram for what all parallel projections of one object share: equal sums, ends at 0, and
/// centroids on a sinusoid about the middle detector.
/// </summary>
internal sealed class SinogramCheck
{
    // An image of pixels may miss exact projections of sharp edges by this share of their norm.
    private const double ModelError = 0.015;

    // The axes are swapped if the columns' sums vary this many times as much as the rows' do.
    private const double SwappedRatio = 5;

    // Sums that vary by less than this share of their mean are equal.
    private const double EqualSums = 0.05;

    // Air is the brightest part of raw counts: both ends read at least this many times the mean.
    private const double LeastAirOverMean = 1.05;

    // An end that reads this share of the peak cuts off the object, beyond the chord of one that fills the circle.
    private const double TruncatedShare = 0.15;

    // An end that reads this share of the peak is enough to explain a large residual.
    private const double SuspectShare = 0.05;

    // A full turn is believed if its sinusoid leaves at most this share of a half turn's misfit.
    private const double FullTurnShare = 0.3;

    // Pixels alone move the centroids by up to this many detectors, so a smaller misfit is no evidence.
    private const double LeastMisfit = 0.05;

    // An axis this many detectors off blurs the image visibly. Half a detector is the usual mistake.
    private const double LeastAxisOffset = 0.4;

    // An offset of the axis or of one detector counts if it is this many standard errors.
    private const double Significance = 6;

    // With fewer angles, an object's own edges can stay at one detector in most of them.
    private const int FewestAnglesForStripes = 24;

    // Stripes whose root mean square is below this share of the sinogram's draw only faint rings.
    private const double FaintestStripes = 0.012;

    // A median's standard error, times the root of the count, over the median absolute deviation of normal values.
    private const double MedianError = 1.86;

    private readonly double[] sinogram;
    private readonly double[] degrees;

    // Each detector's mean over the angles.
    private readonly double[] profile;

    // Each projection's sum.
    private readonly double[] masses;

    // Each projection's centre of mass, in detectors.
    private readonly double[] centroids;

    [MethodImpl(Jit.Hot)]
    private SinogramCheck(double[] sinogram, double[] degrees)
    {
        this.sinogram = sinogram;
        this.degrees = degrees;
        profile = new double[sinogram.Length / degrees.Length];
        masses = new double[degrees.Length];
        centroids = new double[degrees.Length];
        for (int detector = 0; detector < profile.Length; detector++)
        {
            var row = sinogram.AsSpan(detector * degrees.Length, degrees.Length);
            profile[detector] = Statistics.MeanAndDeviation<double>(row).Mean;
            VectorKernels<double>.Best.AddScaled(1, row, masses);
            VectorKernels<double>.Best.AddScaled(detector, row, centroids);
        }
        for (int k = 0; k < centroids.Length; k++)
            centroids[k] = masses[k] > 0 ? centroids[k] / masses[k] : 0;
    }

    /// <summary>The report with this slice's warnings.</summary>
    /// <param name="report">The reconstruction's report.</param>
    /// <param name="problem">The sinogram and its noise.</param>
    /// <param name="degrees">The angles that were used.</param>
    /// <param name="hasGivenAngles">Whether they were the caller's.</param>
    /// <param name="options">The caller's options.</param>
    public static ImageReport Apply<T>(
        ImageReport report, ScanProblem<T> problem, double[] degrees, bool hasGivenAngles, ScanOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (report.WasInterrupted)
            return report;
        double[] sinogram = Array.ConvertAll(problem.B, Real<T>.Widen);
        double norm = VectorKernels<double>.Best.Norm(sinogram);
        double noiseNorm = Math.Max(problem.Noise * Math.Sqrt(sinogram.Length), ModelError * norm);
        var figures = options.FitsToNoise(report)
            ? new ResultFigures(report.ResidualNorm, norm) { NoiseNorm = noiseNorm }
            : default;
        bool fitsPoorly = ResultCheck.WarningsFor(figures) != SolveWarnings.None;

        // Sums and centroids mean nothing for an empty slice, or for an object with much of both signs.
        var check = new SinogramCheck(sinogram, degrees);
        bool hasMass = check.profile.Average() > problem.Noise && check.profile.Min() > -check.profile.Max() / 2;
        var finding = hasMass ? check.Diagnose(fitsPoorly, hasGivenAngles) : default;
        if (finding.Cause == Cause.None)
            return new Finding(Cause.InconsistentProjections).AddTo(report, figures);
        return finding.AddTo(
            report, finding.Cause == Cause.Stripes
                ? figures with { HasUnusualNoise = true }
                : figures with { ContradictsInput = true });
    }

    // The standard deviation over the mean.
    private static double Variation(double[] values)
    {
        var (mean, deviation) = Statistics.MeanAndDeviation<double>(values);
        return deviation / mean;
    }

    // Each fault spoils the tests that follow it, so the first one found is named.
    private Finding Diagnose(bool fitsPoorly, bool hasGivenAngles)
    {
        if (Variation(masses) > Math.Max(EqualSums, SwappedRatio * Variation(profile)))
            return new(Cause.SwappedAxes);
        if (Math.Min(profile[0], profile[^1]) > LeastAirOverMean * profile.Average())
            return new(Cause.RawCounts);
        double end = Math.Max(profile[0], profile[^1]) / profile.Max();

        // An object that fills the circle has a chord of this share of its diameter at the last detector.
        double chordAtEnd = 2 / Math.Sqrt(profile.Length);
        if (end > chordAtEnd + TruncatedShare)
            return new(Cause.TruncatedProjections);
        var fit = CentroidFit.Of(centroids, degrees);
        if (!hasGivenAngles && IsFullTurn(fit))
            return new(Cause.FullTurn);
        double offset = Math.Abs(fit.Axis - profile.Length / 2);
        bool isOffCentre = offset > Math.Max(LeastAxisOffset, Significance * fit.AxisError);

        // Stripes move the centroids a little, but they leave no large residual.
        if (!(isOffCentre && fitsPoorly) && HasStripes(isOffCentre ? fit.Axis : profile.Length / 2))
            return new(Cause.Stripes);
        if (isOffCentre)
            return new(Cause.AxisOffCentre, fit.Axis);
        return fitsPoorly && end > chordAtEnd + SuspectShare ? new(Cause.TruncatedProjections) : default;
    }

    private bool IsFullTurn(CentroidFit halfTurn)
    {
        var fullTurn = CentroidFit.Of(centroids, Array.ConvertAll(degrees, angle => 2 * angle));
        return halfTurn.Misfit > LeastMisfit && fullTurn.Misfit < FullTurnShare * halfTurn.Misfit;
    }

    // A round object on the axis draws stripes too, but the same on both sides, so only their difference counts.
    private bool HasStripes(double axis)
    {
        if (degrees.Length < FewestAnglesForStripes)
            return false;
        var offsets = new (double Size, double Error)[profile.Length];
        for (int detector = 1; detector < profile.Length - 1; detector++)
            offsets[detector] = OffsetOf(detector);
        double squares = 0;
        for (int detector = 1; detector < axis && detector < profile.Length - 1; detector++)
        {
            int mirror = (int)Math.Round(2 * axis) - detector;
            if (mirror >= profile.Length - 1)
                continue;
            double difference = offsets[detector].Size - offsets[mirror].Size;
            if (Math.Abs(difference) > Significance * double.Hypot(offsets[detector].Error, offsets[mirror].Error))
                squares += difference * difference;
        }
        return Math.Sqrt(squares / profile.Length) > FaintestStripes * Statistics.RootMeanSquare<double>(sinogram);
    }

    // The median over the angles of how far a detector reads above its two neighbours, and its standard error.
    [MethodImpl(Jit.Hot)]
    private (double Size, double Error) OffsetOf(int detector)
    {
        int angles = degrees.Length;
        double[] excess = new double[angles];
        for (int k = 0, i = detector * angles; k < angles; k++, i++)
            excess[k] = sinogram[i] - (sinogram[i - angles] + sinogram[i + angles]) / 2;
        double median = Statistics.Median<double>(excess);
        for (int k = 0; k < angles; k++)
            excess[k] = Math.Abs(excess[k] - median);
        return (median, MedianError * Statistics.Median<double>(excess) / Math.Sqrt(angles));
    }
}
