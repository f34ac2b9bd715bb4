using System.Collections.Concurrent;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>Reading, reconstructing and writing stacks of slices, through the public API.</summary>
public sealed class ScanFileTests : IDisposable
{
    private const int Size = 16, Coils = 3;
    private static readonly Grid Shape = new(12, Size);
    private static readonly double[] Degrees = [5, 25, 50, 80, 100, 135, 160];
    private static readonly double[] Picture = TestImages.Shapes(new(Size, Size));
    private static readonly double[] Sinogram = Apply(ScanOperator.Radon<double>(Size, Degrees), Picture);
    private static readonly double[] Maps = Rounded(Normal(2 * Coils * Shape.Count, 1));
    private static readonly ScanOptions OneThread = new() { Solver = new() { Threads = 1 } };
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    public void EachSliceOfACtStackIsReconstructedByItself()
    {
        double[][] slices = [Sinogram, Times(2, Sinogram), Times(3, Sinogram)];
        double[] expected =
            [.. slices.SelectMany(slice => Ct.Reconstruct<double>(slice, Size, Degrees, OneThread).Image)];
        string sinograms = Save("s.npy", [3, Size, Degrees.Length], [.. slices.SelectMany(slice => slice)]);
        var stack = new CtFiles(sinograms) { Angles = Save("a.txt", [Degrees.Length], Degrees) }.Read<double>();
        ConcurrentBag<double> shares = [];

        var scans = stack.Reconstruct(new() { Solver = new() { Threads = 2, ShareDone = shares.Add } });
        stack.WriteImages(machine.File("x.npy"), scans);
        stack.WriteImages(machine.File("x.tif"), scans);

        Assert.Equal((3, new Grid(Size, Size)), (stack.Slices, stack.Grid));
        Assert.Equal([1.0 / 3, 2.0 / 3, 1], shares.Order());
        Assert.Equal([3, Size, Size], Load("x.npy").Sides);
        Assert.Equal(expected, Load("x.npy").Values);
        Close(expected, ImageFile.Read<double>(machine.File("x.tif")).Channels[0], 1e-6);
    }

    [Fact]
    public void APngIsScaledToItsBrightestSample()
    {
        var stack = new CtFiles(Save("s.npy", [Size, Degrees.Length], Times(50, Sinogram))).Read<double>();
        var scans = stack.Reconstruct();

        stack.WriteImages(machine.File("x.png"), scans);

        double[] image = scans[0].Image;
        Assert.InRange(image.Max(), 10, 200);
        Close(Times(1 / image.Max(), image), ImageFile.Read<double>(machine.File("x.png")).Channels[0], 1e-4);
    }

    [Fact]
    public void ACancelledStackGivesEverySliceAndSaysSo()
    {
        var stack = new CtFiles(Save("s.npy", [2, Size, Degrees.Length], [.. Sinogram, .. Sinogram])).Read<float>();

        var scans = stack.Reconstruct(cancellation: new(canceled: true));

        Assert.Equal([SolveStatus.Cancelled, SolveStatus.Cancelled], scans.Select(scan => scan.Report.Status));
    }

    [Fact]
    public void AnMriStackIsReadAndWrittenWithBartsAxes()
    {
        double[][] slices = [Kspace(2), Kspace(3)];
        double[] expected =
            [.. slices.SelectMany(slice => Mri.Reconstruct<double>(slice, Shape, Maps, OneThread).Image)];
        string kspace = Save("k.cfl", BartSides(Coils, 2), InBartOrder([.. slices[0], .. slices[1]], Coils, 2));
        string maps = Save("maps.cfl", BartSides(Coils, 1), InBartOrder(Maps, Coils, 1));
        var stack = new MriFiles(kspace) { Maps = maps }.Read<double>();

        var scans = stack.Reconstruct(OneThread);
        stack.WriteImages(machine.File("x.npy"), scans);
        stack.WriteImages(machine.File("x.cfl"), scans);

        Assert.Equal([2, Shape.Height, Shape.Width], Load("x.npy").Sides);
        Assert.Equal(expected, Load("x.npy").Values);
        Assert.Equal(BartSides(1, 2), Load("x.cfl").Sides);
        Close(InBartOrder(expected, 1, 2), Load("x.cfl").Values, 1e-6);
    }

    [Fact]
    public void PredictedKspaceFitsTheDataAndGetsBartsAxisForSlices()
    {
        double[] data = [.. Kspace(2), .. Kspace(3)];
        string maps = Save("maps.npy", [Coils, Shape.Height, Shape.Width], Maps);
        string kspace = Save("k.npy", [2, Coils, Shape.Height, Shape.Width], data);
        var stack = new MriFiles(kspace) { Maps = maps }.Read<double>();
        var scans = stack.Reconstruct(new() { Solver = new() { Strength = Strength.Lambda(1e-4) } });

        stack.WritePredictedKspace(machine.File("p.cfl"), scans);

        Assert.Equal(BartSides(Coils, 2), Load("p.cfl").Sides);
        Close(InBartOrder(data, Coils, 2), Load("p.cfl").Values, 0.02);
    }

    [Fact]
    public void BartsTrajectoryLosesItsUnusedThirdCoordinate()
    {
        const int Samples = 200;
        double[] points = Rounded([.. Normal(2 * Samples, 4).Select(value => 4 * value % 8)]);
        double[] samples = Rounded(Normal(2 * Samples, 5));
        double[] byCoordinate = [.. points.Where((_, i) => i % 2 == 0), .. points.Where((_, i) => i % 2 == 1)];
        string trajectory = Save("t.cfl", [3, Samples], [.. byCoordinate, .. new double[Samples]]);
        var files = new MriFiles(Save("k.cfl", [1, Samples], samples)) { Trajectory = trajectory, Size = Size };

        var scans = files.Read<double>().Reconstruct(OneThread);

        var expected = Mri.ReconstructNonCartesian<double>(samples, points, new(Size, Size), options: OneThread);
        Assert.Equal(expected.Image, Assert.Single(scans).Image);
    }

    [Fact]
    public void FilesThatDoNotMatchAreNamed()
    {
        string kspace = Save("k.npy", [Coils, Shape.Height, Shape.Width], Kspace(2));
        string sinogram = Save("s.npy", [Size, Degrees.Length], Sinogram);
        string pairs = Save("pairs.npy", [5, 2], new double[10]);
        string sets = Save("sets.cfl", [Shape.Height, Shape.Width, 1, Coils, 2], [.. Maps, .. Maps]);

        IsBad(() => new CtFiles(kspace).Read<float>(), "sinogram file must be real.*k.npy");
        IsBad(() => new CtFiles(sinogram) { Angles = pairs }.Read<float>(), "angles file must hold 7 .* is 5×2");
        IsBad(() => new MriFiles(kspace) { Maps = pairs }.Read<float>(), "maps file must hold 3 coils of 12×16");
        IsBad(() => new MriFiles(kspace) { Maps = sets }.Read<float>(), "maps file must be one set.*holds 2");
        IsBad(() => new MriFiles(kspace) { Trajectory = pairs, Size = 8 }.Read<float>(), "has 5 samples");
        IsBad(() => new MriFiles(kspace) { Trajectory = sinogram, Size = 8 }.Read<float>(), "2 or 3 coordinates");
        Refuses(() => new MriFiles(kspace) { Trajectory = pairs }.Read<float>(), "Trajectory and Size");
    }

    [Fact]
    public void BadSlicesAndOutputsAreNamed()
    {
        double[] withNaN = [.. Sinogram, double.NaN, .. Sinogram[1..]];
        var stack = new CtFiles(Save("s.npy", [2, Size, Degrees.Length], withNaN)).Read<double>();
        var scan = Ct.Reconstruct<double>(Sinogram, Size);
        var smaller = Ct.Reconstruct<double>(Sinogram, Size / 2);

        Refuses(() => stack.Reconstruct(), "In slice 1 ", "finite");
        Refuses(() => stack.WriteImages(machine.File("x.png"), [scan, scan]), "A volume", "x.png");
        Refuses(() => stack.WriteImages(machine.File("x.npy"), [scan, null]), "Scan 1 is null");
        Refuses(() => stack.Reconstruct(new() { Solver = new() { TimeLimit = TimeSpan.FromSeconds(-3) } }), "-3");
        Refuses(() => stack.WriteImages(machine.File("x.npy"), [scan]), "scans", "one for each slice");
        Refuses(() => stack.WriteImages(machine.File("x.npy"), [scan, smaller]), "256", "64");
    }

    [Fact]
    public void TheToolNamesItsArgumentsInPlaceOfTheFiles()
    {
        string kspace = Save("k.npy", [Coils, Shape.Height, Shape.Width], Kspace(2));
        string odd = Save("Weights.npy", [5, 4], new double[20]);

        Tool.Run("ct", kspace).Refuses(": SINOGRAM must be real");
        Tool.Run("mri", kspace, "--trajectory", odd, "--size", "8").Refuses(": --trajectory must be real", odd);
    }

    private static void IsBad(Func<object> read, string pattern) =>
        Assert.Matches(pattern, Assert.Throws<InvalidDataException>(read).Message);

    // A .cfl holds single precision, which these values survive.
    private static double[] Rounded(double[] values) => Widen(Cast<float>(values));

    private static double[] Kspace(int seed)
    {
        var encoding = ScanOperator.MultiCoil<double>(ScanOperator.CenteredFourier<double>(Shape), Maps);
        return Rounded(Apply(encoding, Normal(2 * Shape.Count, seed)));
    }

    // Rows and columns are on axes 0 and 1, the coils on 3, and the slices on 13.
    private static int[] BartSides(int coils, int slices) => slices == 1
        ? [Shape.Height, Shape.Width, 1, coils]
        : [Shape.Height, Shape.Width, 1, coils, .. Enumerable.Repeat(1, 9), slices];

    // From (slices, coils, points) to (points, coils, slices).
    private static double[] InBartOrder(double[] values, int coils, int slices)
    {
        var entries = Pairs(values);
        return Flatten(
            from point in Enumerable.Range(0, Shape.Count)
            from coil in Enumerable.Range(0, coils)
            from slice in Enumerable.Range(0, slices)
            select entries[(slice * coils + coil) * Shape.Count + point]);
    }

    private ShapedArray<double> Load(string name) => ShapedFile.Read<double>(machine.File(name));

    private string Save(string name, int[] sides, double[] values)
    {
        bool isComplex = values.Length > new Grid(sides).Count;
        ShapedFile.Write(machine.File(name), new ShapedArray<double>(sides, values, isComplex));
        return machine.File(name);
    }
}
