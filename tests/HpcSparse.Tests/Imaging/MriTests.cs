using HpcSparse.Imaging;
using MathNet.Numerics.LinearAlgebra;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>
/// MRI of a seeded phantom through known coil maps. Each quality is the one that was recorded, and is held on both
/// sides, so that any change in a formula or a tuned constant shows.
/// </summary>
public class MriTests
{
    private const int Coils = 3;
    private static readonly Grid Shape = new(36, 45);
    private static readonly double[] Truth = Phantom(Shape);
    private static readonly double[] Maps = SmoothMaps(Shape);
    private static readonly double[] Spokes = Flatten(Enumerable.Range(0, 30 * 48).Select(
        j => Complex.FromPolarCoordinates(0.75 * (j % 48 - 23.5), j / 48 * Math.PI / 30)));

    [Theory]
    [InlineData(null, true, 16, 38.832)]
    [InlineData(null, false, 10, 39.366)]
    [InlineData(ImageModel.TotalVariation, true, 16, 37.751)]
    [InlineData(ImageModel.Wavelet, true, 16, 29.376)]
    [InlineData(ImageModel.Patches, true, 12, 34.747)]
    public void CartesianScansReachTheirQuality(ImageModel? model, bool hasMaps, int steps, double decibels)
    {
        var scan = Mri.Reconstruct<double>(Lines(0.02), Shape, hasMaps ? Maps : [], new() { Model = model });

        var report = scan.Report;
        Assert.Equal(decibels, Decibels(Moduli(scan.Image), Moduli(Truth)), 0.01);
        Assert.Equal((SolveStatus.Converged, steps, null), (report.Status, report.Iterations, report.LikelyCause));
        Assert.Equal((model ?? ImageModel.Undecimated, Boundary.Periodic), (report.Model, report.Boundary));

        // The phantom's sharp edges reach the outermost samples, and raise the estimate.
        Assert.InRange(report.NoiseLevel.Value / Math.Sqrt(2), 0.02, 0.035);
        double[] predicted = Masked(Apply(Encoded(ScanOperator.CenteredFourier<double>(Shape), scan.Maps), scan.Image));
        Close(Norm(Minus(Lines(0.02), predicted)), report.ResidualNorm, 1e-6);
    }

    [Theory]
    [InlineData(true, 39.122, 11.126)]
    [InlineData(false, 32.486, 13.189)]
    public void RadialScansReachTheirQuality(bool hasMaps, double decibels, double gridded)
    {
        var a = Encoded(ScanOperator.NonuniformFourier<double>(Shape, Spokes), Maps);
        double[] kspace = WithNoise(Apply(a, Truth), 0.02);

        var scan = Mri.ReconstructNonCartesian<double>(kspace, Spokes, Shape, hasMaps ? Maps : []);

        Assert.Equal(decibels, Decibels(Moduli(scan.Image), Moduli(Truth)), 0.01);
        Assert.Equal(gridded, Decibels(Moduli(scan.PlainInverse), Moduli(Truth)), 0.01);
        Assert.Null(scan.Report.LikelyCause);
    }

    [Theory]
    [InlineData(0.01)]
    [InlineData(0.3)]
    public void LambdaFollowsTheNoiseAndTheColumnsNorm(double noise)
    {
        double[] kspace = Lines(noise);
        double[] samples = [.. kspace.Where(value => value != 0)];
        var options = new ScanOptions { Model = ImageModel.TotalVariation, Solver = new() { MaxIterations = 1 } };

        var report = Mri.Reconstruct<double>(kspace, Shape, Times(3, Maps), options).Report;

        double found = report.NoiseLevel.Value / Math.Sqrt(2);
        double growth = Math.Pow(Math.Max(1, found / (0.15 * Rms(samples))), 0.6);
        Close(0.5 * growth * found * 3 * Math.Sqrt((double)samples.Length / kspace.Length), report.Lambda, 1e-9);
    }

    [Theory]
    [InlineData(1, 16)]
    [InlineData(2, 10)]
    public void OneCoilNeedsNoEstimatedMaps(int coils, int steps)
    {
        var line = new Grid(16);
        double[] trajectory = [.. Enumerable.Range(-8, 16).Select(k => (double)k)];
        double[] kspace = Normal(2 * coils * line.Count, 1);

        Assert.Equal(steps, Mri.Reconstruct<double>(kspace, line).Report.Iterations);
        Assert.Equal(steps, Mri.ReconstructNonCartesian<double>(kspace, trajectory, line).Report.Iterations);
    }

    [Fact]
    public void AFullScanShowsItsNoiseInTheImage()
    {
        double[] kspace = Apply(ScanOperator.CenteredFourier<double>(Shape), Truth);

        var scan = Mri.Reconstruct<double>(WithNoise(kspace, 0.002), Shape);

        Close(0.002 * Math.Sqrt(2), scan.Report.NoiseLevel.Value, 0.15);
        Close(1e-4 * Rms(kspace) * Math.Sqrt(2), Mri.Reconstruct<double>(kspace, Shape).Report.NoiseLevel.Value, 1e-9);
        Assert.Equal(AsComplex(Draw(Shape, (_, _) => 1)), scan.Maps);
        Close(Truth, scan.PlainInverse, 0.01);
    }

    [Fact]
    public void GivenMapsComeBackAndWhatNoCoilSeesIsZero()
    {
        double[] maps = [.. Maps.Select((value, i) => i / 2 % Shape.Count == 18 * 45 + 22 ? 0 : 2 * value)];

        var scan = Mri.Reconstruct<double>(Lines(0.02), Shape, maps);

        Assert.Equal(maps, scan.Maps);
        Assert.Equal(0, Moduli(scan.Image)[18 * 45 + 22]);
        Close(Times(0.5, Truth), scan.Image, 0.2);
    }

    [Theory]
    [InlineData(new[] { 36, 45 }, 0.007437, 0.4925, -0.08223)]
    [InlineData(new[] { 64 }, 0.005756, 0.8289, -0.09055)]
    [InlineData(new[] { 12, 14, 17 }, 0.01142, 0.2851, -1.094)]
    [InlineData(new[] { 8, 50 }, 0.01162, 0.5553, -0.08071)]
    public void EstimatedMapsAreTheTrueOnesUpToASmoothPhase(int[] sides, double misfit, double meanNorm, double phase)
    {
        var grid = new Grid(sides);
        double[] phantom = Phantom(grid);
        var truth = Pairs(SmoothMaps(grid));
        double[] kspace = Apply(Encoded(ScanOperator.CenteredFourier<double>(grid), SmoothMaps(grid)), phantom);

        var maps = Pairs(Mri.EstimateMaps<double>(WithNoise(kspace, 0.002), grid));

        IEnumerable<int> Entries(int pixel) => Enumerable.Range(0, Coils).Select(coil => coil * grid.Count + pixel);
        Complex Overlap(int pixel) =>
            Entries(pixel).Select(i => maps[i] * Complex.Conjugate(truth[i])).Aggregate(Complex.Add);
        double Size(int pixel) => Norm(Entries(pixel).Select(i => maps[i].Magnitude));
        int[] inside = [.. Enumerable.Range(0, grid.Count).Where(i => phantom[2 * i] > 0)];
        Assert.All(inside, pixel => Close(1, Size(pixel), 1e-5));
        Assert.All(inside, pixel => Assert.InRange(Overlap(pixel).Magnitude, 0.99, 1.0001));
        Assert.All(inside, pixel => Assert.InRange(Math.Abs((Overlap(pixel + 1) / Overlap(pixel)).Phase), 0, 0.2));
        Close(misfit, Math.Sqrt(inside.Average(pixel => Size(pixel) - Overlap(pixel).Magnitude)), 0.01);
        Close(meanNorm, Enumerable.Range(0, grid.Count).Average(Size), 1e-3);
        Close(phase, inside.Select(Overlap).Aggregate(Complex.Add).Phase, 1e-3);
    }

    [Fact]
    public void TheCalibrationRegionIsTheLargestAcquiredBlockInTheMiddle()
    {
        double[] kspace = Draw(new(2, 2 * Shape.Count), (coil, i) => -(1 + coil) * (i + 1.0));
        Calibration Of(int first, int last) => Calibration.Of<double>(
            kspace, Shape, [.. Enumerable.Range(0, Shape.Count).Select(i => i / 45 >= first && i / 45 <= last)]);

        var calibration = Of(14, 21);
        var ofVolume = Calibration.Of<double>(Normal(16000, 1), new(20, 20, 20), RandomMask(8000, 1));

        Assert.Equal([1, 8, 24], calibration.Sides);
        Assert.Equal((2, -1f), (calibration.Coils, calibration.Values[^1]));
        Close(-(2 * (14 * 45 + 10) + 1.0) / (4 * (21 * 45 + 34)), calibration.Values[0], 1e-6);
        Assert.Equal([16, 16, 16], ofVolume.Sides);
        Refuses(() => Of(15, 21), "only 7×24");
        Refuses(() => Of(0, 17), "not even the middle");
    }

    [Fact]
    public void AHermitianMatrixIsBuiltAndInverted()
    {
        const int Size = 11;
        var matrix = new HermitianMatrix(Size);
        var expected = CreateMatrix.Dense<Complex>(Size, Size);
        var (real, imaginary) = (matrix.NewVector(), matrix.NewVector());
        for (int seed = 0; seed < 6; seed++)
        {
            var vector = CreateVector.Dense(Pairs(Normal(2 * Size, seed)));
            Cast<float>(vector.Select(entry => entry.Real)).CopyTo(real, 0);
            Cast<float>(vector.Select(entry => entry.Imaginary)).CopyTo(imaginary, 0);
            matrix.AddOuter(0.5f, real, imaginary);
            expected += 0.5 * vector.OuterProduct(vector.Conjugate());
        }
        Close(expected.FrobeniusNorm(), matrix.Norm(), 1e-6);

        matrix.InvertAndNegate(shift: 2);

        var inverse = -(expected + 2 * CreateMatrix.DenseIdentity<Complex>(Size)).Inverse();
        var entries = Enumerable.Range(0, Size * Size).Select(k => matrix[k / Size, k % Size]);
        Close(Flatten(inverse.ToRowMajorArray()), Flatten(entries), 1e-5);
    }

    [Theory]
    [InlineData(SolveStatus.Cancelled)]
    [InlineData(SolveStatus.TimeLimit)]
    public void AnInterruptionReachesTheEstimateOfTheMaps(SolveStatus status)
    {
        var token = new CancellationToken(status == SolveStatus.Cancelled);
        TimeSpan? limit = status == SolveStatus.TimeLimit ? TimeSpan.Zero : null;
        var options = new ScanOptions { Solver = new() { TimeLimit = limit } };
        double[] uniform = AsComplex([.. Enumerable.Repeat(1 / Math.Sqrt(Coils), Coils * Shape.Count)]);

        Scan<double>[] scans =
        [
            Mri.Reconstruct<double>(Lines(0.02), Shape, [], options, token),
            Mri.ReconstructNonCartesian<double>(Normal(Coils * Spokes.Length, 1), Spokes, Shape, [], options, token),
        ];

        Assert.All(scans, scan => Assert.Equal((status, null), (scan.Report.Status, scan.Report.LikelyCause)));
        Assert.All(scans, scan => Close(uniform, scan.Maps, 1e-12));
    }

    [Fact]
    public void ImpossibleInputIsRefused()
    {
        var line = new Grid(2);
        double[] kspace = [1, 0, 0, 1];
        var fourier = ScanOperator.CenteredFourier<double>(line);

        Refuses(() => Mri.Reconstruct<double>([], line), "4 values for each coil");
        Refuses(() => Mri.EstimateMaps<double>([1, 2], line), "4 values for each coil");
        Refuses(() => Mri.EstimateMaps<double>([1, 0, 0, double.NaN], line), "finite");
        Refuses(() => Mri.EstimateMaps<double>(new double[4], line), "all zeros");
        Refuses(() => Mri.EstimateMaps<double>(kspace, new(2, 2, 2, 2)), "three axes");
        Refuses(() => Mri.Reconstruct<double>(kspace, line, [.. kspace, .. kspace]), "maps", "1 coils");
        Refuses(() => Mri.Reconstruct<double>(kspace, line, new double[4]), "maps", "all zeros");
        Refuses(() => Mri.ReconstructNonCartesian<double>(Normal(28, 1), new double[7], new(16)), "8 samples", "has 7");
        Refuses(() => ScanOperator.CenteredFourier<double>(line, [true]), "acquired");
        Refuses(() => ScanOperator.MultiCoil(fourier, []), "4 values for each coil");
        Refuses(() => ScanOperator.MultiCoil(fourier, [1, 2]), "4 values for each coil");
        Refuses(() => ScanOperator.MultiCoil(fourier, [1, 2, 3, double.NaN]), "maps", "finite");
        Refuses(() => ScanOperator.MultiCoil<double>(null, kspace), "encoding");
        Refuses(() => ScanOperator.NonuniformFourier<double>(line, [-1.001]), "sample 0", "±1");
        Refuses(() => ScanOperator.NonuniformFourier<double>(line, [0, double.NaN]), "sample 1");
        Refuses(() => ScanOperator.NonuniformFourier<double>(line, []), "1 values for each sample");
        Refuses(() => ScanOperator.NonuniformFourier<double>(Shape, [1]), "2 values for each sample");
        Refuses(() => ScanOperator.NonuniformFourier<double>(line, [0], 0.11), "tolerance");
        Refuses(() => ScanOperator.NonuniformFourier<double>(line, [0], 9e-13), "tolerance");
        Refuses(() => ScanOperator.NonuniformFourier<float>(line, [0], 9e-6), "tolerance");
        Assert.Equal(1, ScanOperator.NonuniformFourier<double>(line, [1.000001]).Rows);
    }

    // A pixel's coordinates from the middle, each as a share of its side, with the last axis first.
    private static double[] Place(Grid grid, int pixel)
    {
        int[] sides = grid.SidesOfRank(3);
        int[] indices = [pixel / sides[2] / sides[1], pixel / sides[2] % sides[1], pixel % sides[2]];
        return [.. indices.Zip(sides, (index, side) => (double)(index - side / 2) / side).Reverse()];
    }

    // A ball with a bright core and a phase that changes slowly.
    private static double[] Phantom(Grid grid) => Flatten(
        from pixel in Enumerable.Range(0, grid.Count)
        let place = Place(grid, pixel)
        let level = Norm(place) > 0.36 ? 0 : Norm(Plus(place, -0.05)) < 0.17 ? 1 : 0.5
        select Complex.FromPolarCoordinates(level, 0.4 + place[0]));

    // Each coil is strongest on one side. At every pixel the coils' squares sum to 1.
    private static double[] SmoothMaps(Grid grid)
    {
        Complex Raw(int coil, int pixel)
        {
            double[] place = Place(grid, pixel);
            double towards = place[0] * double.CosPi(coil / 1.5) + (place[1] + place[2]) * double.SinPi(coil / 1.5);
            return Complex.FromPolarCoordinates(Math.Exp(2 * towards), coil + towards);
        }
        return Flatten(
            from coil in Enumerable.Range(0, Coils)
            from pixel in Enumerable.Range(0, grid.Count)
            select Raw(coil, pixel) / Norm(Enumerable.Range(0, Coils).Select(other => Raw(other, pixel).Magnitude)));
    }

    private static LinearOperator<double> Encoded(LinearOperator<double> encoding, double[] maps) =>
        ScanOperator.MultiCoil<double>(encoding, maps);

    // Keeps every second row, and the middle ones.
    private static double[] Masked(double[] kspace) =>
        [.. kspace.Select((value, i) => i / 90 % 36 is var row && (row % 2 == 0 || row is > 11 and < 25) ? value : 0)];

    private static double[] Lines(double noise) =>
        Masked(WithNoise(Apply(Encoded(ScanOperator.CenteredFourier<double>(Shape), Maps), Truth), noise));

    private static double[] Moduli(double[] pairs) => [.. Pairs(pairs).Select(Complex.Abs)];
}
