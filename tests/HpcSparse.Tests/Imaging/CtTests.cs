using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>
/// Tomography of an ellipse from its exact projections. Each quality is the one that was recorded, and is held on both
/// sides, so that any change in a formula or a tuned constant shows.
/// </summary>
public class CtTests
{
    private const int Size = 40;
    private static readonly double[] Angles = [.. Enumerable.Range(0, 18).Select(k => 10.0 * k)];
    private static readonly (double[] Sinogram, double[] Picture) Ellipse = ScanOperatorTests.Ellipse(Size, Angles);
    private static readonly ScanOptions Variation = new() { Model = ImageModel.TotalVariation };

    [Theory]
    [InlineData(null, 0.05, ImageModel.Patches, 29.681, 3.128)]
    [InlineData(null, 0.5, ImageModel.TotalVariation, 32.436, 12.84)]
    [InlineData(ImageModel.Patches, 0.5, ImageModel.Patches, 28.658, 12.65)]
    [InlineData(ImageModel.TotalVariation, 0.05, ImageModel.TotalVariation, 32.110, 2.613)]
    [InlineData(ImageModel.Undecimated, 0.5, ImageModel.Undecimated, 30.523, 13.01)]
    [InlineData(ImageModel.Wavelet, 0.5, ImageModel.Wavelet, 25.992, 15.09)]
    public void EveryModelReachesItsQuality(
        ImageModel? model, double noise, ImageModel chosen, double decibels, double residual)
    {
        double[] sinogram = WithNoise(Ellipse.Sinogram, noise);

        var scan = Ct.Reconstruct<double>(sinogram, Size, options: new() { Model = model });

        var report = scan.Report;
        Assert.Equal(decibels, Decibels(scan.Image, Ellipse.Picture), 0.01);
        Assert.Equal((SolveStatus.Converged, chosen, Boundary.Reflect), (report.Status, report.Model, report.Boundary));
        Assert.Equal(chosen == ImageModel.Patches ? 10 : 30, report.Iterations);
        Assert.Equal(0, scan.Image.Min());
        Assert.Equal(Ct.FilteredBackProjection<double>(sinogram, Size, Angles), scan.PlainInverse);
        Close(residual, report.ResidualNorm, 2e-3);
        double[] projections = Apply(ScanOperator.Radon<double>(Size, Angles), scan.Image);
        Close(Norm(projections.Zip(sinogram, (fitted, measured) => fitted - measured)), report.ResidualNorm, 1e-9);
    }

    [Theory]
    [InlineData(ImageModel.TotalVariation, 1, 0.5)]
    [InlineData(ImageModel.TotalVariation, 1, 0.001)]
    [InlineData(ImageModel.Undecimated, 1.4, 0.5)]
    [InlineData(ImageModel.Wavelet, 2, 0.5)]
    public void LambdaFollowsTheMedianFourthDifference(ImageModel model, double factor, double ripple)
    {
        // A ripple of ±r along the detectors has fourth differences of ±16r, and a parabola has none.
        double[] sinogram = Draw(new(Size, 18), (s, _) => 0.02 * s * (Size - s) + ripple * (1 - s % 2 * 2));
        double noise = Math.Max(16 * ripple / 5.643, 0.004 * Rms(sinogram));
        double excess = Math.Max(1, noise / (0.015 * Rms(sinogram)));
        var options = new ScanOptions { Model = model, Solver = new() { MaxIterations = 1 } };

        var report = Ct.Reconstruct<double>(sinogram, Size, options: options).Report;

        Close(noise, report.NoiseLevel.Value, 1e-9);
        Close(factor * 0.33 * Math.Pow(excess, 0.55) * noise * Math.Sqrt(18), report.Lambda, 1e-9);
        Assert.Equal(SolveStatus.IterationLimit, report.Status);
    }

    [Theory]
    [InlineData(0.029, ImageModel.Patches)]
    [InlineData(0.033, ImageModel.TotalVariation)]
    public void NoiseAboveOneAndAHalfPercentSelectsTotalVariation(double ripple, ImageModel expected)
    {
        // The root mean square is 5.84, and the noise counts as 2.84 times the ripple.
        double[] sinogram = Draw(new(Size, 18), (s, _) => 0.02 * s * (Size - s) + ripple * (1 - s % 2 * 2));

        var report = Ct.Reconstruct<double>(sinogram, Size, cancellation: new(canceled: true)).Report;

        Assert.Equal(expected, report.Model);
    }

    [Fact]
    public void RepeatedTurnsGiveTheBackProjectionOfOne()
    {
        const int Detectors = 9, PerTurn = 12, Turns = 6;
        double[] once = Normal(Detectors * PerTurn, 1);
        double[] repeated = [.. once.Chunk(PerTurn).SelectMany(row => Enumerable.Repeat(row, Turns).SelectMany(turn => turn))];
        double[] angles = [.. Enumerable.Range(0, PerTurn * Turns).Select(k => 360.0 * (k / PerTurn) + 15 * (k % PerTurn))];

        double[] image = Ct.FilteredBackProjection<double>(repeated, Detectors, angles);

        Close(Ct.FilteredBackProjection<double>(once, Detectors), image, 1e-9);
    }

    [Fact]
    public void BackProjectionWeighsEachAngleByHalfTheWayToItsNeighbours()
    {
        // Modulo 180 these are 0 to 40 and 45. The wedge that is left counts as four mean steps, which is 120.
        double[] angles = [180, 370, -160, 40, 30, 45];
        double[] shares = [65, 10, 10, 7.5, 10, 62.5];
        for (int k = 0; k < angles.Length; k++)
        {
            double[] spike = Draw(new(9, 6), (s, angle) => s == 4 && angle == k ? 1 : 0);

            double[] image = Ct.FilteredBackProjection<double>(spike, 9, angles);

            Close(0.25 * double.DegreesToRadians(shares[k]), image[4 * 9 + 4], 1e-12);
        }
    }

    [Fact]
    public void OneProjectionIsRampFilteredAndSmearedOverTheCircle()
    {
        double[] ramp = [0.25, -1 / Math.Pow(Math.PI, 2), 0, -1 / Math.Pow(3 * Math.PI, 2), 0];
        double[] expected = Draw(new(5, 5), (y, x) => double.Hypot(y - 2, x - 2) <= 2 ? Math.PI * ramp[x] : 0);

        Close(expected, Ct.FilteredBackProjection<double>([1, 0, 0, 0, 0], 5), 1e-12);
    }

    [Theory]
    [InlineData(ImageModel.TotalVariation, 8.920)]
    [InlineData(ImageModel.Patches, 8.608)]
    public void BoundsHoldForEachPixelInsideTheCircle(ImageModel model, double decibels)
    {
        var grid = new Grid(Size, Size);
        double[] lower = Draw(grid, (y, _) => y < 10 ? 0.1 : -1);
        double[] upper = Draw(grid, (_, x) => x < 20 ? 0.5 : 2);
        var options = new ScanOptions { Model = model, Solver = new() { LowerBounds = lower, UpperBounds = upper } };

        double[] image = Ct.Reconstruct<double>(Ellipse.Sinogram, Size, Angles, options).Image;

        bool IsSeen(int i) => double.Hypot(i / Size - 20, i % Size - 20) <= 20;
        Assert.All(image, (value, i) => Assert.InRange(value, IsSeen(i) ? lower[i] : 0, IsSeen(i) ? upper[i] : 0));
        Assert.Equal(0.5, image[22 * Size + 18], 0.01);
        Assert.InRange(image[21 * Size + 26], 0.8, 2);
        Assert.Equal(decibels, Decibels(image, Ellipse.Picture), 0.01);
    }

    [Fact]
    public void TheImageTurnsNegativeOnlyIfTheProjectionsDemandItAndTheCallerAllowsIt()
    {
        static bool IsNegative(double depth, SolveOptions solver) =>
            Ct.Reconstruct<double>(WithHole(depth), Size, Angles, Variation with { Solver = solver }).Image.Min() < 0;

        Close(1.49, Onset(1, 2, depth => IsNegative(depth, new())), 0.005);
        Assert.False(IsNegative(2, new() { NonNegative = true }));
        Assert.False(IsNegative(2, new() { LowerBounds = new double[1] }));
    }

    [Fact]
    public void CancellationReachesTheSolveForANegativeImage()
    {
        using var source = new CancellationTokenSource();
        int starts = 0;
        void CancelSecondSolve(double share)
        {
            if (share == 0 && ++starts == 2)
                source.Cancel();
        }
        var options = new ScanOptions { Model = ImageModel.Patches, Solver = new() { ShareDone = CancelSecondSolve } };

        var report = Ct.Reconstruct<double>(WithHole(2), Size, Angles, options, source.Token).Report;

        Assert.Equal((SolveStatus.Cancelled, null), (report.Status, report.LikelyCause));
    }

    [Fact]
    public void WithNoTimeTheResultIsTheStart()
    {
        var options = new ScanOptions { Solver = new() { TimeLimit = TimeSpan.Zero } };

        var scan = Ct.Reconstruct<double>(Ellipse.Sinogram, Size, Angles, options);

        Assert.Equal((SolveStatus.TimeLimit, 0), (scan.Report.Status, scan.Report.Iterations));
        Close([.. scan.PlainInverse.Select(value => Math.Max(value, 0))], scan.Image, 1e-9);
    }

    [Theory]
    [InlineData(1e-15)]
    [InlineData(1e14)]
    public void ExtremeUnitsDoNotMatterInSinglePrecision(double unit)
    {
        static Scan<float> In(double unit)
        {
            var solver = new SolveOptions { LowerBounds = new[] { 0.01 * unit }, UpperBounds = new[] { 0.9 * unit } };
            float[] sinogram = Cast<float>(Times(unit, Ellipse.Sinogram));
            return Ct.Reconstruct<float>(sinogram, Size, Angles, Variation with { Solver = solver });
        }

        var (usual, scaled) = (In(1), In(unit));

        Close(Times(unit, Widen(usual.Image)), Widen(scaled.Image), 1e-3);
        Close(unit * usual.Report.Lambda, scaled.Report.Lambda, 1e-3);
        Close(unit * usual.Report.ResidualNorm, scaled.Report.ResidualNorm, 1e-3);
        Close(unit * unit * usual.Report.Solve.Value.Objective, scaled.Report.Solve.Value.Objective, 1e-3);
    }

    [Fact]
    public void AnObjectiveSelectsTotalVariation()
    {
        static ImageReport Of(ScanOptions options) =>
            Ct.Reconstruct<double>(Ellipse.Sinogram, Size, Angles, options).Report;

        var given = Of(new() { Solver = new() { Strength = Strength.Lambda(0.5) } });
        var loose = Of(new() { Solver = new() { Tolerance = 0.2 } });

        Assert.Equal((ImageModel.TotalVariation, 0.5, null), (given.Model, given.Lambda, given.NoiseLevel));
        Assert.InRange(given.Solve.Value.Optimality, 0, 0.01);
        Assert.InRange(loose.Solve.Value.Optimality, 0.01, 0.2);
        Assert.Equal(loose.Iterations, Of(new() { Tolerance = 0.2 }).Iterations);
        Assert.Equal(ImageModel.TotalVariation, Of(new() { Solver = new() { Penalty = Penalty.L1 } }).Model);
    }

    [Fact]
    public void ImpossibleInputIsRefused()
    {
        double[] small = [1, 2, 3, 4, 5, 6];
        void IsRefused(ScanOptions options, string fragment) =>
            Refuses(() => Ct.Reconstruct<double>(small, 3, options: options), fragment);

        Refuses(() => Ct.Reconstruct<double>(small, 4), "divisor");
        Refuses(() => Ct.Reconstruct<double>(small, 0), "divisor");
        Refuses(() => Ct.Reconstruct<double>([], 3), "divisor");
        Refuses(() => Ct.FilteredBackProjection<double>([1, double.NaN], 2), "sinogram", "finite");
        Refuses(() => Ct.Reconstruct<double>(small, 3, [0, 1, 2]), "angles", "3×2");
        Refuses(() => ScanOperator.Radon<double>(3, [double.NaN]), "angles", "finite");
        Refuses(() => ScanOperator.Radon<double>(0, [0]), "size");
        Refuses(() => ScanOperator.Radon<double>(32769, [0]), "32768");
        Refuses(() => ScanOperator.Radon<double>(3, []), "number of angles");
        IsRefused(new() { Model = (ImageModel)9 }, "enumeration");
        IsRefused(new() { Solver = new() { UpperBounds = new double[2] } }, "one for each pixel");
        IsRefused(new() { Model = ImageModel.Patches, Solver = new() { Penalty = Penalty.L1 } }, "no objective");
        IsRefused(new() { Model = ImageModel.Patches, Solver = new() { Strength = Strength.Lambda(1) } }, "strength");
    }

    // The projections of the ellipse, with its level lowered in a small disc.
    private static double[] WithHole(double depth)
    {
        double[] disc = Draw(new(Size, Size), (y, x) => double.Hypot(y - 22, x - 24) < 4 ? 1 : 0);
        return Apply(ScanOperator.Radon<double>(Size, Angles), Plus(Ellipse.Picture, -depth, disc));
    }
}
