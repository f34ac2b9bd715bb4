using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

public class ScanCheckTests
{
    private const int Size = 64;
    private const int Views = 48;
    private const int Coils = 4;
    private static readonly Grid Shape = new(Size, Size);
    private static readonly double[] Sinogram = Projections(Size, span: 180);

    [Fact]
    public void SoundProjectionsDrawNoWarning()
    {
        var strong = new ScanOptions { Solver = new() { Strength = Strength.LambdaRatio(0.5) } };
        Assert.Null(CtReport(Sinogram).LikelyCause);
        Assert.Null(CtReport(new double[Sinogram.Length]).LikelyCause);
        Assert.Null(Ct.Reconstruct<double>(Projections(Size, 360), Size, Angles(360)).Report.LikelyCause);
        Assert.Null(Ct.Reconstruct<double>(Sinogram, Size, options: strong).Report.LikelyCause);
    }

    [Fact]
    public void EachFaultOfASinogramIsNamed()
    {
        double[] swapped = [.. Sinogram.Select((_, i) => Sinogram[i % Size * Views + i / Size])];
        double[] counts = [.. Sinogram.Select(value => 1000 * Math.Exp(-value / 30))];
        double[] interior = Projections(2 * Size, 180)[(Size / 2 * Views)..(3 * Size / 2 * Views)];
        double[] striped = [.. Sinogram.Select((value, i) => value + (i / Views is 20 or 27 or 41 ? 2 : 0))];

        Assert.Equal(Cause.SwappedAxes, Ct.Reconstruct<double>(swapped, Views).Report.Finding.Cause);
        Assert.Equal(Cause.RawCounts, CtReport(counts).Finding.Cause);
        Assert.Equal(Cause.TruncatedProjections, CtReport(interior).Finding.Cause);
        Assert.Equal(Cause.FullTurn, CtReport(Projections(Size, 360)).Finding.Cause);
        Assert.Equal(Cause.Stripes, CtReport(striped).Finding.Cause);
    }

    [Fact]
    public void WrongAnglesLeaveSignalUnexplained()
    {
        double[] angles = Angles(180);
        new Random(1).Shuffle(angles);

        var report = Ct.Reconstruct<double>(Sinogram, Size, angles).Report;

        Assert.Equal(SolveWarnings.UnexplainedSignal, report.Warnings);
        Assert.Contains("check the angles", report.LikelyCause);
    }

    [Fact]
    public void TheToolSaysWhichSliceHasItsAxisWhere()
    {
        using var machine = new Machine();
        double[] shifted = [.. Sinogram[(3 * Views)..], .. new double[3 * Views]];
        var stack = new ShapedArray<double>([2, Size, Views], [.. Sinogram, .. shifted]);
        ShapedFile.Write(machine.File("stack.npy"), stack);

        var run = Tool.Run("ct", machine.File("stack.npy"), "--json").Succeeds();

        string warning = Assert.Single(run.Json.GetProperty("warnings").EnumerateArray()).GetString();
        Assert.StartsWith("in 1 of 2 slices, first in slice 1", warning);
        Assert.Contains("at detector 29.0", warning);
    }

    [Fact]
    public void EachFaultOfCartesianKspaceIsNamed()
    {
        double[] kspace = Kspace(ScanOperator.CenteredFourier<double>(Shape));
        double[][] rows = [.. kspace.Chunk(2 * Size)];
        double[] shifted = [.. rows.SelectMany(row => row[^40..].Concat(row[..^40]))];
        double[] folded = [.. rows.Where((_, row) => row % 2 == 0).SelectMany(row => row)];

        Assert.Null(Mri.Reconstruct<double>(kspace, Shape).Report.LikelyCause);
        Assert.Equal(new Finding(Cause.EchoOffCentre, 20), Mri.Reconstruct<double>(shifted, Shape).Report.Finding);
        var ofFolded = Mri.Reconstruct<double>(folded, new(Size / 2, Size)).Report;
        Assert.Equal(Cause.InconsistentCoils, ofFolded.Finding.Cause);
    }

    [Fact]
    public void CoilsOnTheLastAxisAreRefused()
    {
        var kspace = Pairs(Kspace(ScanOperator.CenteredFourier<double>(Shape)));
        double[] coilsLast = Flatten(kspace.Select((_, i) => kspace[i % Coils * Shape.Count + i / Coils]));

        Refuses(() => Mri.Reconstruct<double>(coilsLast, new(Size, Coils)), "(coils, rows, columns)", "last axis");
    }

    [Fact]
    public void ATrajectoryInOtherUnitsIsNamed()
    {
        const int Spokes = 32;
        double[] trajectory = Flatten(Enumerable.Range(0, Spokes * Size).Select(
            j => Complex.FromPolarCoordinates(j % Size - Size / 2 + 0.5, j / Size * Math.PI / Spokes)));
        double[] kspace = Kspace(ScanOperator.NonuniformFourier<double>(Shape, trajectory));

        var right = Mri.ReconstructNonCartesian<double>(kspace, trajectory, Shape).Report;
        var scaled = Mri.ReconstructNonCartesian<double>(kspace, Times(1.0 / Size, trajectory), Shape).Report;

        Assert.Null(right.LikelyCause);
        Assert.Equal(Cause.TrajectoryUnits, scaled.Finding.Cause);
    }

    private static ImageReport CtReport(double[] sinogram) => Ct.Reconstruct<double>(sinogram, Size).Report;

    private static double[] Angles(double span) => [.. Enumerable.Range(0, Views).Select(k => span * k / Views)];

    private static double[] Projections(int size, double span) =>
        Noisy(ScanOperatorTests.Ellipse(size, Angles(span)).Sinogram, 0.05);

    private static double[] Noisy(double[] values, double level) =>
        [.. values.Zip(new Random(1).NextNormals(values.Length), (value, draw) => value + level * draw)];

    // Each coil lies beyond one edge, and sees less of the picture the further away it is.
    private static double[] Kspace(LinearOperator<double> encoding)
    {
        static Complex Sensitivity(int coil, int pixel)
        {
            var place = new Complex(pixel % Size - Size / 2, pixel / Size - Size / 2) / Size;
            return 1 / (place - 0.6 * Complex.Pow(Complex.ImaginaryOne, coil));
        }
        double[] maps = Flatten(
            Enumerable.Range(0, Coils * Shape.Count).Select(i => Sensitivity(i / Shape.Count, i % Shape.Count)));
        static bool IsInside(int i) => double.Hypot(i / Size - Size / 2, i % Size - Size / 2) < 0.45 * Size;
        double[] picture = Flatten(
            Pictures.DeadLeaves(Shape, seed: 1).Select((value, i) => (Complex)(IsInside(i) ? value : 0)));
        return Noisy(Apply(ScanOperator.MultiCoil<double>(encoding, maps), picture), 0.005);
    }
}
