using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Heavy)]
public sealed class ScanTests : IDisposable
{
    private const int Size = 48, Coils = 4;
    private static readonly Grid Shape = new(Size, Size);
    private static readonly double[] Truth = Flatten(TestImages.Shapes(Shape).Select(value => (Complex)value));
    private static readonly double[] Maps = SmoothMaps();
    private static readonly double[] Spokes = [.. Enumerable.Range(0, 24 * 2 * Size).SelectMany(j => Flatten([Complex.FromPolarCoordinates((j % (2 * Size) - Size + 0.5) / 2, j / (2 * Size) * Math.PI / 24)]))];
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    [Trait("Category", "ReferenceData")]
    public void ARealBrainPredictsItsHeldOutPoints()
    {
        var whole = Pairs(RestorerTests.Shared("brain_kspace"));
        int[] held = [.. RestorerTests.Shared("brain_holdout_index").SelectMany(point => Enumerable.Range(0, 8).Select(coil => coil * 230 * 180 + (int)point))];
        Complex[] kept = [.. whole];
        Array.ForEach(held, i => kept[i] = 0);
        Run("mri", Save("k.npy", [8, 230, 180], Flatten(kept)), "--predict", machine.File("p.npy"));
        var predicted = Pairs(ShapedFile.Read<double>(machine.File("p.npy")).Values);
        Assert.InRange(RandomProblem.RelativeError(Flatten(held.Select(i => predicted[i])), Flatten(held.Select(i => whole[i]))), 0.2, 0.257);
    }

    [Theory]
    [Trait("Category", "ReferenceData")]
    [InlineData("ct_sino60", 38.5, 31.3)]
    [InlineData("ct_sino30", 36, 27.2)]
    public void FewAnglesReachTheirQuality(string name, double phantom, double astronaut)
    {
        double[][] slices = [.. Run("ct", Machine.Shared($"imaging/{name}.npy")).Values.Chunk(256 * 256)];
        static IEnumerable<double> InCircle(IEnumerable<double> picture) => picture.Select((value, i) => double.Hypot(i / 256 - 128, i % 256 - 128) <= 127 ? value : 0);
        Assert.InRange(RestorerTests.Psnr(slices[0], InCircle(RestorerTests.Shared("mri_truth"))), phantom, 45);
        Assert.InRange(RestorerTests.Psnr(slices[1], InCircle(RestorerTests.Shared("truth").Skip(256 * 256).Take(256 * 256))), astronaut, 45);
    }

    [Theory]
    [InlineData("undecimated", 0.06)]
    [InlineData("tv", 0.06)]
    [InlineData("patches", 0.06)]
    [InlineData("wavelet", 0.15)]
    public void EveryModelReconstructsEveryKindOfScan(string model, double most)
    {
        string maps = Save("maps.npy", [Coils, Size, Size], Maps), lines = Save("k.npy", [Coils, Size, Size], Cartesian());
        string[] radial = [Save("r.npy", [Coils, 24, 2 * Size], Noisy(ScanOperator.NonuniformFourier<double>(Shape, Spokes))), "--trajectory", Save("t.npy", [24, 2 * Size, 2], Spokes), "--size", $"{Size}"];
        static double[] Moduli(double[] pairs) => [.. Pairs(pairs).Select(Complex.Abs)];
        foreach (string[] scan in (string[][])[[lines], radial])
        {
            Close(Truth, Run(["mri", .. scan, "--maps", maps, "--model", model]).Values, most);
            Close(Moduli(Truth), Moduli(Run(["mri", .. scan, "--model", model, "--plot", machine.File("plot.png")]).Values), 2 * most);
        }
        double[] angles = [.. Enumerable.Range(0, 15).Select(k => 12.0 * k + 5)];
        var (sinogram, picture) = ScanOperatorTests.Ellipse(Size, angles);
        Close(picture, Run("ct", Save("s.npy", [Size, angles.Length], sinogram), "--angles", Save("a.npy", [angles.Length], angles), "--model", model).Values, 1.5 * most);
    }

    [Theory]
    [InlineData(0.02, 0)]
    [InlineData(0.5, 0)]
    [InlineData(5, 0)]
    [InlineData(0.1, -2)]
    public void TomographyBeatsItsPlainInverse(double noise, double core)
    {
        double[] angles = [.. Enumerable.Range(0, 40).Select(k => 4.5 * k)];
        double[] picture = [.. ScanOperatorTests.Ellipse(64, angles).Picture.Select((value, i) => value + (double.Hypot(i / 64 - 35, i % 64 - 38) < 4 ? core : 0))];
        double[] sinogram = [.. Apply(ScanOperator.Radon<double>(64, angles), picture).Zip(Normal(64 * 40, 1), (value, error) => value + noise * error)];
        var scan = Ct.Reconstruct<double>(sinogram, 64);
        Close(picture, scan.Image, 0.5 * RandomProblem.RelativeError(scan.PlainInverse, picture));
    }

    [Theory]
    [InlineData(0.003)]
    [InlineData(0.3)]
    public void AFullScanIsNoWorseThanItsPlainInverse(double noise)
    {
        double[] kspace = [.. Apply(ScanOperator.CenteredFourier<double>(Shape), Truth).Zip(Normal(Truth.Length, 1), (value, error) => value + noise * error)];
        var scan = Mri.Reconstruct<double>(kspace, Shape);
        Close(Truth, scan.Image, RandomProblem.RelativeError(scan.PlainInverse, Truth));
    }

    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void BartReadsWhatIsWrittenAndTheReverse()
    {
        Machine.Needs(Tool.Find("bart") is not null, "bart");
        void Bart(params string[] arguments) => Tool.Start([Tool.Find("bart"), .. arguments.Select(word => word.StartsWith('@') ? machine.File(word[1..]) : word)]).Succeeds();
        Bart("phantom", "-x", "40", "-s", "4", "-k", "@k");
        Tool.Run("mri", machine.File("k.cfl"), "-o", machine.File("x.cfl"), "--predict", machine.File("p.cfl")).Succeeds();
        Bart("nrmse", "-t", "0.1", "@k", "@p");
        Bart("fft", "-u", "-i", "3", "@k", "@coils");
        Bart("rss", "8", "@coils", "@rss");
        Bart("cabs", "@x", "@moduli");
        Bart("nrmse", "-t", "0.1", "@rss", "@moduli");
    }

    [Fact]
    public void BadInputNamesItsCause()
    {
        double[] lines = Cartesian();
        string k = Save("k.npy", [Coils, Size, Size], lines), s = Save("s.npy", [8, 5], new double[40]);
        Tool.Run("mri", Save("odd.npy", [Coils, Size, Size], [.. lines.Select((value, i) => i / (2 * Size) % 2 * value)])).Refuses("no calibration region");
        Tool.Run("mri", k, "--maps", Save("maps.npy", [2, Size, Size], Maps[..(4 * Shape.Count)])).Refuses("--maps", "4 coils of 48×48", "2 coils");
        Tool.Run("mri", k, "--trajectory", Save("t.npy", [24, 2 * Size, 2], Spokes), "--size", "48").Refuses("24×96", "48×48");
        Tool.Run("mri", Save("r.npy", [1, 24, 2 * Size], Spokes), "--trajectory", machine.File("t.npy"), "--size", "32").Refuses("outside the 32×32 grid", "±16");
        Tool.Run("ct", s, "--angles", Save("a.npy", [3], [0, 60, 120])).Refuses("--angles", "5 numbers");
        File.WriteAllText(machine.File("cut.hdr"), "# Dimensions\n4 4 1 2\n");
        File.WriteAllBytes(machine.File("cut.cfl"), new byte[100]);
        Tool.Run("mri", machine.File("cut.cfl")).Refuses("256 bytes", "100");
    }

    private static double[] SmoothMaps()
    {
        Complex Raw(int coil, int i) => Complex.FromPolarCoordinates(
            Math.Exp(2 * (new Complex(i % Size, i / Size) / Size * Complex.Pow(Complex.ImaginaryOne, coil)).Real - coil % 3), coil * (i % Size - i / Size) / (double)Size);
        return Flatten(Enumerable.Range(0, Coils * Shape.Count).Select(i =>
            Raw(i / Shape.Count, i % Shape.Count) / Norm(Enumerable.Range(0, Coils).Select(coil => Raw(coil, i % Shape.Count).Magnitude))));
    }

    private static double[] Noisy(LinearOperator<double> encoding) =>
        [.. Apply(ScanOperator.MultiCoil<double>(encoding, Maps), Truth).Zip(Normal(2 * Coils * encoding.Rows, 1), (value, noise) => value + 0.003 * noise)];

    private static double[] Cartesian() =>
        [.. Noisy(ScanOperator.CenteredFourier<double>(Shape)).Select((value, i) => i / (2 * Size) % Size is var row && (row % 2 == 0 || Math.Abs(row - Size / 2) < 7) ? value : 0)];

    private string Save(string name, int[] sides, double[] values)
    {
        ShapedFile.Write(machine.File(name), new ShapedArray<double>(sides, values, values.Length > new Grid(sides).Count));
        return machine.File(name);
    }

    private ShapedArray<double> Run(params string[] arguments)
    {
        Tool.Run([.. arguments, "-o", machine.File("out.npy")]).Succeeds();
        return ShapedFile.Read<double>(machine.File("out.npy"));
    }
}
