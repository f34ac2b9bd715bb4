using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>The point at which each warning about a scan starts. The checks are called without a solve.</summary>
/// <remarks>Where no formula gives that point, the test holds the value that was recorded for its input.</remarks>
public class ScanFigureTests
{
    private const int Detectors = 64;
    private const int Views = 36;
    private static readonly Grid Sinogram = new(Detectors, Views);
    private static readonly Grid Kspace = new(40, 48);
    private static readonly ImageReport Converged = new() { Status = SolveStatus.Converged };

    [Fact]
    public void TheCentroidFitIsLeastSquares()
    {
        double[] degrees = [.. Enumerable.Range(0, 12).Select(k => 10 + 13.0 * k)];
        var design = MathNet.Numerics.LinearAlgebra.CreateMatrix.DenseOfRowArrays(
            degrees.Select(angle => new[] { 1, double.CosPi(angle / 180), double.SinPi(angle / 180) }));
        double[] centroids = WithNoise(Multiply(design, [30, 4, -7]), 0.1);
        var inverse = design.TransposeThisAndMultiply(design).Inverse();
        double[] curve = Multiply(inverse * design.Transpose(), centroids);
        double misfit = Norm(Residual(design, centroids, curve)) / Math.Sqrt(12 - 3);
        bool IsDetermined(double span) => double.IsFinite(CentroidFit.Of(centroids, Times(span, degrees)).Misfit);

        var fit = CentroidFit.Of(centroids, degrees);

        Close(curve[0], fit.Axis, 1e-10);
        Close(misfit, fit.Misfit, 1e-10);
        Close(misfit * Math.Sqrt(inverse[0, 0]), fit.AxisError, 1e-10);
        Assert.True(double.IsFinite(CentroidFit.Of(centroids[..8], degrees[..8]).AxisError));
        Assert.False(double.IsFinite(CentroidFit.Of(centroids[..7], degrees[..7]).AxisError));
        Close(0.3379, Onset(0.01, 1, IsDetermined), 2e-3);
    }

    [Theory]
    [InlineData(0.1)]
    [InlineData(0)]
    public void AResidualOfTwiceTheNoiseOrTheModelsErrorIsUnexplained(double noise)
    {
        double[] sinogram = Blob();
        double allowed = Math.Max(noise * Math.Sqrt(Sinogram.Count), 0.015 * Norm(sinogram));
        bool Warns(double residual) =>
            Checked(sinogram, residual, noise).Finding.Cause == Cause.InconsistentProjections;

        Close(2 * allowed, Onset(0, 3 * allowed, Warns), 1e-3);
    }

    [Fact]
    public void AResidualIsNotJudgedUnderTheCallersOwnConstraints()
    {
        double[] bounds = [1];
        SolveOptions[] constraints =
        [
            new() { Strength = Strength.Lambda(1) }, new() { NonNegative = true },
            new() { LowerBounds = bounds }, new() { UpperBounds = bounds },
        ];

        Assert.True(new ScanOptions().FitsToNoise(Converged));
        Assert.False(new ScanOptions().FitsToNoise(new() { Status = SolveStatus.IterationLimit }));
        Assert.All(constraints, solver => Assert.False(new ScanOptions { Solver = solver }.FitsToNoise(Converged)));
    }

    [Fact]
    public void TheAxisMayBeOffByFourTenthsOfADetectorOrSixStandardErrors()
    {
        double[] jitter = Times(0.3, Normal(Views, 1));
        var fit = CentroidFit.Of(jitter, Degrees(Views));
        var report = Checked(Blob(_ => 2));

        Assert.Equal((Cause.AxisOffCentre, SolveWarnings.ImplausibleResult), (report.Finding.Cause, report.Warnings));
        Close(34, report.Finding.Figure, 1e-6);
        Close(0.4, Onset(0, 1, shift => Shows(Cause.AxisOffCentre, Blob(_ => shift))), 2e-3);
        Close(-0.4, Onset(0, -1, shift => Shows(Cause.AxisOffCentre, Blob(_ => shift))), 2e-3);
        double onset = Onset(0, 3, shift => Shows(Cause.AxisOffCentre, Blob(k => shift + jitter[k])));
        Close(6 * fit.AxisError, onset + fit.Axis, 2e-3);
    }

    [Fact]
    public void AFullTurnMustFitTheCentroidsClearlyBetter()
    {
        static bool IsFullTurn(double radius, double jitter, bool hasGivenAngles = false)
        {
            double[] sinogram = Blob(k => radius * double.CosPi(2.0 * k / Views) + jitter * (k % 2 - 0.5), orbit: 0);
            return Checked(sinogram, hasGivenAngles: hasGivenAngles).Finding.Cause == Cause.FullTurn;
        }

        Close(0.3026, Onset(0, 1, radius => IsFullTurn(radius, 0)), 0.005);
        Close(0.4998, Onset(2, 0, jitter => IsFullTurn(5, jitter)), 0.005);
        Assert.False(IsFullTurn(5, 0, hasGivenAngles: true));
    }

    [Fact]
    public void AnEndMayReadAChordAndALittleMore()
    {
        // A parabola of height 3 on a pedestal. An object that fills the circle has a chord of 2/√64 at the end.
        static double[] WithEnds(double end) =>
            Draw(Sinogram, (s, _) => 3 - 3 * (1 - end) * Math.Pow(s / 32.0 - 1, 2));
        bool IsTruncated(double end, double residual) =>
            Checked(WithEnds(end), residual).Finding.Cause == Cause.TruncatedProjections;
        static double LastDetector(double end) => 1 - (1 - end) * Math.Pow(31 / 32.0, 2);

        Close(0.25 + 0.15, LastDetector(Onset(0, 0.9, end => IsTruncated(end, residual: 0))), 2e-3);
        Close(0.25 + 0.05, LastDetector(Onset(0, 0.9, end => IsTruncated(end, residual: 15))), 2e-3);
        Assert.True(Shows(Cause.TruncatedProjections, [.. Enumerable.Repeat(2.0, Views), .. WithEnds(0)[Views..]]));
        double[] counts = WithEnds(Onset(1, 2, end => Shows(Cause.RawCounts, WithEnds(end))));
        Close(1.05, counts[^1] / counts.Average(), 1e-3);
    }

    [Theory]
    [InlineData(0, 0.05)]
    [InlineData(0.04, 0.2)]
    public void AxesAreSwappedIfTheProjectionsSumsVaryFarMoreThanTheDetectors(double ofDetectors, double expected)
    {
        double[] Varied(double ofAngles) =>
            Draw(Sinogram, (s, k) => 1 + ofDetectors * (1 - s % 2 * 2) + ofAngles * (1 - k % 2 * 2));

        Close(expected, Onset(0, 0.5, ofAngles => Shows(Cause.SwappedAxes, Varied(ofAngles))), 3e-3);
    }

    [Fact]
    public void StripesMustBeStrongSignificantAndOnOneSideOnly()
    {
        double[] blob = Blob(orbit: 0);
        double[] Striped(double height, params int[] detectors) =>
            Plus(blob, height, Draw(Sinogram, (s, _) => detectors.Contains(s) ? 1 : 0));
        double[] fewAngles = [.. Striped(0.3, 28).Where((_, i) => i % Views < 23)];

        // A stripe of height h stands h above its neighbours, and each of them h/2 below theirs.
        double faintest = 0.012 * Rms(blob) * Math.Sqrt(Detectors / 1.5);
        Close(faintest, Onset(0, 0.3, height => Shows(Cause.Stripes, Striped(height, 12))), 0.005);
        Close(0.09408, Onset(0, 0.3, height => Shows(Cause.Stripes, WithNoise(Striped(height, 28), 0.05))), 0.005);
        Assert.Equal(SolveWarnings.UnusualNoise, Checked(Striped(0.3, 28)).Warnings);
        Assert.False(Shows(Cause.Stripes, Striped(0.3, 28, 36)));
        Assert.False(Shows(Cause.Stripes, fewAngles));
        Assert.True(Shows(Cause.Stripes, [.. Striped(0.3, 28).Where((_, i) => i % Views < 24)]));
        Assert.True(Shows(Cause.Stripes, Striped(1, 12)));
        Assert.Equal(Cause.AxisOffCentre, Checked(Striped(1, 12), residual: 5).Finding.Cause);
    }

    [Fact]
    public void ASliceWithLittleMassOrWithBothSignsIsNotDiagnosed()
    {
        double[] shifted = Blob(_ => 3, orbit: 0);
        double[] Dipped(double depth) => Plus(shifted, -depth, Draw(Sinogram, (s, _) => s == 5 ? 1 : 0));

        Close(shifted.Average(), Onset(1, 0, noise => Checked(shifted, noise: noise).LikelyCause is not null), 2e-3);
        Close(0.5, Onset(1, 0, depth => Checked(Dipped(depth)).LikelyCause is not null), 2e-3);
    }

    [Theory]
    [InlineData(true, 0, 0.03)]
    [InlineData(false, 0, 0.1)]
    [InlineData(true, 0.2, 0)]
    public void KspaceIsJudgedNearItsPeak(bool isCartesian, double noise, double modelError)
    {
        // Two coils, with 25×25 samples of 1 near a peak of 10.
        double norm = Math.Sqrt(2 * (624 + 100));
        double allowed = Math.Max(modelError * norm, noise * Math.Sqrt(4 * 625));
        bool Warns(double error, int column) =>
            CheckedKspace(2, isCartesian, false, error, column, noise).Warnings == SolveWarnings.UnexplainedSignal;

        Close(2 * allowed, Onset(0, 25, error => Warns(error, column: 2 + 12)), 3e-3);
        Assert.True(Warns(25, column: 2 - 12));
        Assert.False(Warns(25, column: 2 + 13));
    }

    [Fact]
    public void AMisfitOfKspaceIsPutDownToItsLikeliestCause()
    {
        static Finding Of(int peak, bool isCartesian, bool hasEstimatedMaps) =>
            CheckedKspace(peak, isCartesian, hasEstimatedMaps, error: 20, column: peak).Finding;

        Assert.Equal(new(Cause.EchoOffCentre, 6), Of(-6, isCartesian: true, hasEstimatedMaps: true));
        Assert.Equal(Cause.InconsistentCoils, Of(5, isCartesian: true, hasEstimatedMaps: true).Cause);
        Assert.Equal(Cause.InconsistentEncoding, Of(5, isCartesian: false, hasEstimatedMaps: true).Cause);
        Assert.Equal(Cause.InconsistentEncoding, Of(6, isCartesian: true, hasEstimatedMaps: false).Cause);
    }

    [Theory]
    [InlineData(64, 3.3)]
    [InlineData(16, 2)]
    public void ATrajectoryThatStaysNearTheCentreIsInOtherUnits(int side, double expected)
    {
        double[] b = [1, 0, 2, 0];
        Cause CauseOf(double reach, bool isCartesian = false) => KspaceCheck.Apply(
            Converged, Problem(b, new(side), 0), b, new([-reach, 0], isCartesian, false), new()).Finding.Cause;

        Close(expected, Onset(8, 0.5, reach => CauseOf(reach) == Cause.TrajectoryUnits), 2e-3);
        Assert.Equal(Cause.None, CauseOf(1, isCartesian: true));
    }

    [Fact]
    public void ManyCoilsThatPeakInTheMiddleAreTakenForRows()
    {
        static bool IsRefused(int coils, int width, double share)
        {
            double Energy(int coil) => coil is >= 6 and < 10 ? share / 4 : (1 - share) / (coils - 4);
            double[] kspace = Draw(new(coils, 2 * width), (coil, _) => Math.Sqrt(Energy(coil)));
            return Record.Exception(() => KspaceCheck.RequireCoilsFirst<double>(kspace, new(width), coils)) is not null;
        }

        Close(0.6, Onset(0, 1, share => IsRefused(16, 16, share)), 1e-3);
        Assert.False(IsRefused(15, 4, 1));
        Assert.False(IsRefused(16, 17, 1));
    }

    [Fact]
    public void CartesianPositionsCountFromTheMiddle() => Assert.Equal(
        [-1.0, -1, 0, -1, 0, 1],
        KspaceSampling.Cartesian(new(2, 3), [true, false, false, true, false, true], false).Positions);

    private static double[] Degrees(int views) => [.. Enumerable.Range(0, views).Select(k => 180.0 * k / views)];

    // The projections of a Gaussian blob that circles the axis, each shifted by some detectors.
    private static double[] Blob(Func<int, double> shift = null, double orbit = 3) => Draw(Sinogram, (s, k) =>
        Math.Exp(-Math.Pow(s - 32 - orbit * double.CosPi((double)k / Views) - (shift?.Invoke(k) ?? 0), 2) / 32));

    private static ScanProblem<double> Problem(double[] b, Grid grid, double noise) =>
        new(Operator.Identity<double>(b.Length), b, grid, noise, 1, 1, 1) { Patches = default };

    private static bool Shows(Cause cause, double[] sinogram) => Checked(sinogram).Finding.Cause == cause;

    private static ImageReport Checked(
        double[] sinogram, double residual = 0, double noise = 0, bool hasGivenAngles = true) => SinogramCheck.Apply(
            Converged with { ResidualNorm = residual }, Problem(sinogram, new(Detectors, Detectors), noise),
            Degrees(sinogram.Length / Detectors), hasGivenAngles, new());

    // The result misses one sample of the second coil, in the middle row. Columns count from the middle.
    private static ImageReport CheckedKspace(
        int peak, bool isCartesian, bool hasEstimatedMaps, double error, int column, double noise = 0)
    {
        double[] coil = AsComplex(Draw(Kspace, (y, x) => y == 20 && x == 24 + peak ? 10 : 1));
        double[] b = [.. coil, .. coil];
        double[] predicted = [.. b];
        predicted[coil.Length + 2 * (20 * 48 + 24 + column) + 1] += error;
        var sampling = KspaceSampling.Cartesian(Kspace, RandomMask(Kspace.Count, 1), hasEstimatedMaps);
        return KspaceCheck.Apply(
            Converged, Problem(b, Kspace, noise), predicted, sampling with { IsCartesian = isCartesian }, new());
    }
}
