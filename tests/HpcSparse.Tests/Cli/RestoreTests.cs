using HpcSparse.Cli;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Heavy)]
public sealed class RestoreTests : IDisposable
{
    private static readonly Grid Shape = new(45, 70);
    private static readonly double[] Picture = TestImages.Shapes(Shape);
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    [Trait("Category", "ReferenceData")]
    public void TheCameraIsDeblurred()
    {
        var camera = ImageFile.Read<double>(Machine.Shared("data/camera.png"));
        var random = new SeededRandom(1);
        var problem = RandomProblem.Measure(Operator.Convolution<double>(camera.Grid, TestImages.GaussianKernel(new(9, 9), 2), new(9, 9)), camera.Channels[0], 0.01, ref random);
        double Psnr(double[] image) => RandomProblem.Decibels(problem.Error(image) * Norm(problem.X) / 512);
        string[] common = [Save("data", problem.B, camera.Grid), "--blur", "gaussian:sigma=2,size=9"];
        Assert.Equal(25.0, Psnr(problem.B), 0.05);
        Assert.Equal(28.1, Psnr(Restore(3, [.. common, "--lambda", "5e-4", "--tol", "0", "--max-iter", "100"])), 0.1);
        Assert.InRange(Psnr(Restore(0, [.. common, "--model", "wavelet"])), 28, 30);
        Assert.InRange(Psnr(Restore(0, common)), 28.5, 31);
    }

    [Fact]
    [Trait("Category", "ReferenceData")]
    public void MissingSeismicTracesAreFilled()
    {
        string gather = Machine.Shared("data/seismic_gather.npy");
        double[] truth = ToMatrix(DataFile.Read<double>(gather).Matrix).ToRowMajorArray();
        double Snr(int seed, params string[] strength)
        {
            var random = new SeededRandom((ulong)seed);
            string mask = Save("mask", [.. RandomProblem.Mask(60, 36, ref random).Select(kept => kept ? 1.0 : 0)], new(60, 1));
            return RandomProblem.Decibels(RandomProblem.RelativeError(Restore(0, [gather, "--mask", mask, "--basis", "dct", "--tol", "1e-3", .. strength]), truth));
        }
        double[] snrs = [.. Enumerable.Range(0, 9).Select(seed => Snr(seed, "--lambda-ratio", "0.001"))];
        Assert.InRange(Trials.Median(snrs), 15.1 - 0.5, 17);
        Assert.InRange(Snr(0), snrs[0] - 0.5, 30);
        Assert.InRange(RandomProblem.Decibels(RandomProblem.RelativeError(Restore(0, gather, "--mask", machine.File("mask.npy")), truth)), snrs[0] - 0.5, 30);
    }

    [Fact]
    public void EachTaskImprovesOnItsData()
    {
        var random = new SeededRandom(2);
        var noisy = RandomProblem.Measure(Operator.Identity<double>(Shape.Count), Picture, 0.3, ref random);
        Assert.InRange(noisy.Error(Restore(0, Save("data", noisy.B, Shape), "--basis", "haar")), 0, 0.24);

        bool[] kept = RandomProblem.Mask(Shape.Count, 2 * Shape.Count / 3, ref random);
        string mask = Save("mask", [.. kept.Select(value => value ? 1.0 : 0)], Shape), holed = Save("data", [.. Picture.Select((value, i) => kept[i] ? value : double.NaN)], Shape);
        Assert.InRange(noisy.Error(Restore(0, holed, "--mask", mask, "--plot", machine.File("plot.png"))), 0, 0.24);
        Tool.Run("restore", holed).Refuses("DATA must be finite", "row");

        double[] points = Flatten(RandomProblem.SparseVector(Shape.Count, 100, ref random).Select(value => new Complex(value, value)));
        string spectrum = Save("data", Apply(Operator.Fourier<double>(Shape), points), Shape, isComplex: true);
        Close(points, Restore(0, spectrum, "--mask", mask, "--domain", "fourier", "--basis", "identity"), 1e-3);

        double[] tones = [.. Enumerable.Range(0, 300).Select(i => double.CosPi(14.0 * i / 300) + double.SinPi(50.0 * i / 300))];
        mask = Save("mask", [.. kept[..300].Select(value => value ? 1.0 : 0)], new(300));
        Close(tones, Restore(0, Save("data", tones, new(300)), "--mask", mask, "--basis", "fourier", "--precision", "single", "--lambda-ratio", "1e-3", "--tol", "1e-2"), 1e-2);
    }

    [Theory]
    [InlineData(8, 1)]
    [InlineData(16, 1)]
    [InlineData(8, 3)]
    [InlineData(16, 3)]
    public void ImagesKeepTheirDepthAndColour(int bits, int channels)
    {
        double top = (1 << bits) - 1;
        double[][] levels = [.. Enumerable.Range(0, channels).Select(seed => Normal(Shape.Count, seed).Select(value => Math.Round(top * (Math.Abs(value) % 1)) / top).ToArray())];
        ImageFile.Write(machine.File("in.png"), new Raster<double>(Shape, levels) { PixelBits = bits });
        Tool.Run("restore", machine.File("in.png"), "--lambda", "0", "-o", machine.File("out.png")).Succeeds();
        var back = ImageFile.Read<double>(machine.File("out.png"));
        Assert.Equal(bits, back.PixelBits);
        Close([.. levels.SelectMany(channel => channel)], [.. back.Channels.SelectMany(channel => channel)], 1e-15);
    }

    [Fact]
    public void JpegIsReadAndMismatchesAreRefused()
    {
        string photo = machine.File("photo.jpg"), data = Save("data", Picture, Shape);
        PlotFile.Write(photo, [new Picture("", Shape, [Picture])]);
        Assert.Equal("converged", Tool.Run("restore", photo, "--lambda", "0.01", "--json").Succeeds().Text("status"));
        Tool.Run("restore", data, "--mask", Save("mask", new double[12], new(3, 4))).Refuses("45×70", "3×4");
        Tool.Run("restore", data, "--mask", Save("mask", new double[Shape.Count], Shape)).Refuses("mask", "empty");
        Tool.Run("restore", data, "--blur", "gaussian:size=51").Refuses("kernel", "45×70", "51");
        Tool.Run("restore", data, "--kernel", Save("kernel", Normal(2500, 1), new(50, 50))).Refuses("kernel", "45×70", "50×50");
        File.WriteAllBytes(photo, File.ReadAllBytes(photo)[..100]);
        Tool.Run("restore", photo).Refuses("as an image");
    }

    [Fact]
    public void DoubtfulDataGetsAWarningThatNamesTheOption()
    {
        var grid = new Grid(45, 70);
        double[] bright = [.. Picture.Select(value => 0.5 + value / 2)];
        string[] blurred = ["restore", Save("data", bright, grid), "--blur", "gaussian:sigma=2", "--lambda", "0.01", "--max-iter", "1", "--json"];
        Assert.Contains("--boundary unknown", Tool.Run(blurred).Error, StringComparison.Ordinal);
        Assert.DoesNotContain("--boundary", Tool.Run([.. blurred, "--boundary", "zero"]).Error, StringComparison.Ordinal);

        Python.Write(machine, """
            x = np.load('data.npy')
            k = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x), norm='ortho'))
            k[:3] = 0
            np.save('centred.npy', k)
            """);
        string[] spectrum = [machine.File("centred.npy"), "--domain", "fourier"];
        Assert.All(["--centered", "--mask"], flag => Assert.Contains(flag, Tool.Run(["restore", .. spectrum]).Error, StringComparison.Ordinal));
        Assert.InRange(RandomProblem.RelativeError(Restore(0, [.. spectrum, "--centered"]), Flatten(bright.Select(value => (Complex)value))), 0, 0.02);
    }

    [Theory]
    [InlineData(".tif", 5, 1)]
    [InlineData(".tif", 1, 3)]
    [InlineData(".tif", 5, 3)]
    [InlineData(".npy", 5, 1)]
    [InlineData(".npy", 1, 3)]
    [InlineData(".npz", 5, 3)]
    public void WhatIsWrittenIsReadBack(string extension, int slices, int channels)
    {
        var grid = new Grid(slices, 6, 7);
        var raster = new Raster<float>(grid, [.. Enumerable.Range(0, channels).Select(seed => Cast<float>(Normal(grid.Count, seed)))]);
        ImageFile.Write(machine.File("in" + extension), raster);
        Tool.Run("restore", machine.File("in" + extension), "--noise-level", "0", "-o", machine.File("out" + extension)).Succeeds();
        var back = ImageFile.Read<double>(machine.File("out" + extension));
        Assert.Equal(grid, back.Grid);
        Close(Widen(raster.Channels.SelectMany(channel => channel)), [.. back.Channels.SelectMany(channel => channel)], 1e-5);
        Tool.Run("restore", machine.File("in" + extension), "-o", machine.File("out.csv")).Refuses("can be written as");
    }

    [Fact]
    public void AVolumeIsTheSameInEveryFormat()
    {
        Python.Write(machine, """
            import h5py, scipy.io
            v = np.arange(210.0).reshape(5, 6, 7)
            np.save('c.npy', v)
            np.save('f.npy', np.asfortranarray(v))
            np.savez('z.npz', v=v)
            scipy.io.savemat('m.mat', {'v': v})
            with h5py.File('h.h5', 'w') as file:
                file['v'] = v
            """);
        Assert.All(["c.npy", "f.npy", "z.npz", "m.mat", "h.h5"], name =>
        {
            var array = ShapedFile.Read<double>(machine.File(name));
            Assert.Equal([5, 6, 7], array.Sides);
            Assert.Equal(Enumerable.Range(0, 210).Select(i => (double)i), array.Values);
        });
    }

    private string Save(string name, double[] values, Grid grid, bool isComplex = false)
    {
        DataFile.WriteMatrix(machine.File($"{name}.npy"), DenseMatrix.FromRowMajor<double>(values, grid.Height, grid.Width, isComplex));
        return machine.File($"{name}.npy");
    }

    private double[] Restore(int code, params string[] arguments)
    {
        Tool.Run(["restore", .. arguments, "-o", machine.File("out.npy")]).EndsWith(code);
        return ImageFile.Read<double>(machine.File("out.npy")).Channels[0];
    }
}
