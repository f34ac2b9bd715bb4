using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Heavy)]
public class RestorerTests
{
    private static readonly Grid Shape = new(61, 83);

    internal static double Psnr(IEnumerable<double> x, IEnumerable<double> truth) =>
        -10 * Math.Log10(x.Zip(truth, (value, right) => Math.Pow(Math.Clamp(value, 0, 1) - right, 2)).Average());

    internal static double[] Shared(string name) => ShapedFile.Read<double>(Machine.Shared($"imaging/{name}.npy")).Values;

    [Theory]
    [Trait("Category", "ReferenceData")]
    [InlineData("den10", "", 35.8)]
    [InlineData("den25", "", 30.8)]
    [InlineData("gauss_periodic", "kernel_gauss", 30.3)]
    [InlineData("gauss_crop", "kernel_gauss", 30.3)]
    [InlineData("motion_crop", "kernel_motion", 32.0)]
    [InlineData("truth", "mask50", 36.0)]
    [InlineData("truth", "mask80", 29.7)]
    public void PhotographsReachTheirQuality(string name, string given, double least)
    {
        var grid = new Grid(256, 256);
        double[] extra = given == "" ? [] : Shared(given);
        int side = (int)Math.Sqrt(extra.Length);
        using var restorer = Restorer.Prepare<double>(grid, given == "" ? null
            : side == 256 ? new() { Observed = extra.Select(value => value > 0).ToArray() } : new() { Blur = Blur.FromKernel(extra, new(side, side)) });
        double[][] frames = [.. Shared(name).Chunk(grid.Count)];
        Assert.All(frames, frame => Assert.Equal(SolveStatus.Converged, restorer.Restore(frame, frame)[0].Status));
        Assert.InRange(frames.Zip(Shared("truth").Chunk(grid.Count), Psnr).Average(), least, 40);
    }

    [Fact]
    [Trait("Category", "ReferenceData")]
    public void ColourAndAHeartbeatReachTheirQuality()
    {
        Assert.InRange(Psnr(Restorer.Restore<double>(Shared("colour_den25"), new(151, 203), new() { Channels = 3 }).Result, Shared("colour_truth")), 29.9, 40);
        double[] trace = Tool.Load(Machine.Shared("data/ecg.npy"));
        trace = [.. trace.Select(value => (value - trace.Min()) / (trace.Max() - trace.Min()))];
        Assert.InRange(Psnr(Restorer.Restore<double>(Noisy(trace, 0.03), new(trace.Length)).Result, trace), 36.5, 45);
    }

    [Theory]
    [InlineData(ImageModel.Patches)]
    [InlineData(ImageModel.TotalVariation)]
    [InlineData(ImageModel.Undecimated)]
    public void EveryTaskGainsOnSignalsImagesAndVolumes(ImageModel model)
    {
        foreach (var grid in (Grid[])[new(501), Shape, new(7, 33, 35)])
        {
            double[] truth = Scene(grid);
            var blur = Blur.Gaussian(1, 5, grid.Sides.Count);
            bool[] kept = [.. Normal(grid.Count, 5).Select(value => value > 0)];
            (double[] Data, RestoreOptions Options)[] tasks =
            [
                (Noisy(truth, 0.05), new()),
                (Noisy(Apply(blur.AsOperator<double>(grid, Boundary.Reflect), truth), 0.003), new() { Blur = blur }),
                ([.. truth.Select((value, i) => kept[i] ? value : 0)], new() { Observed = kept }),
            ];
            Assert.All(tasks, task => Assert.InRange(Psnr(Restorer.Restore<double>(task.Data, grid, task.Options with { Model = model }).Result, truth) - Psnr(task.Data, truth), 1.5, 80));
        }
    }

    [Theory]
    [InlineData(Boundary.Zero, Boundary.Zero)]
    [InlineData(Boundary.Periodic, Boundary.Periodic)]
    [InlineData(Boundary.Reflect, Boundary.Unknown)]
    public void TheEdgesTellTheBoundary(Boundary actual, Boundary expected)
    {
        double[] truth = Scene(Shape);
        foreach (var blur in (Blur[])[Blur.Gaussian(1.5), Blur.Motion(9, 30), Blur.Disk(2.5)])
        {
            double[] data = Noisy(Apply(blur.AsOperator<double>(Shape, actual), truth), 0.005);
            var (result, reports) = Restorer.Restore<double>(data, Shape, new() { Blur = blur });
            Assert.Equal((expected, CertificateKind.Heuristic), (reports[0].Boundary, reports[0].Certificate));
            Assert.InRange(Psnr(result, truth) - Psnr(data, truth), 2.5, 40);
        }
    }

    [Fact]
    public void BlocksLeaveNoSeamsAndThreadsChangeNothing()
    {
        var grid = new Grid(41, 1301);
        double[] truth = Scene(grid);
        var options = new RestoreOptions { Blur = Blur.Motion(7) };
        double[] data = Noisy(Apply(options.Blur.AsOperator<double>(grid, Boundary.Reflect), truth), 0.01);
        double[] result = Restorer.Restore<double>(data, grid, options).Result;
        Assert.Equal(result, Restorer.Restore<double>(data, grid, options with { Solver = new() { Threads = 1 } }).Result);
        var flatColumns = Enumerable.Range(0, grid.Width).Select(x => Enumerable.Range(0, grid.Height).Select(y => result[y * grid.Width + x] - truth[y * grid.Width + x]));
        Assert.InRange(flatColumns.Max(errors => Math.Abs(errors.Average())), 0, 0.05);
    }

    [Fact]
    public void UnitsAndOddSizesDoNotMatter()
    {
        double[] truth = Scene(Shape), data = Noisy(truth, 0.1);
        double[] result = Restorer.Restore<double>(data, Shape).Result;
        Close(result, [.. Restorer.Restore<double>([.. data.Select(value => 1e9 + 1e3 * value)], Shape).Result.Select(value => (value - 1e9) / 1e3)], 1e-3);
        Assert.InRange(Psnr(result[^Shape.Width..], truth[^Shape.Width..]), 28, 60);
        Assert.Equal([3.0, 3, 3], Restorer.Restore<double>([3, 3, 3], new(3)).Result);
    }

    [Fact]
    public void SpikesAndTextureAreNotTakenForNoise()
    {
        var random = new SeededRandom(1);
        double[] spikes = [.. RandomProblem.SparseVector(2000, 60, ref random).Select(value => 0.5 + value / 8)];
        double[] texture = Apply(Blur.Gaussian(0.6).AsOperator<double>(Shape, Boundary.Periodic), [.. Normal(Shape.Count, 2).Select(value => 0.5 + value / 8)]);
        foreach (var (truth, grid) in ((double[], Grid)[])[(spikes, new(2000)), (texture, Shape)])
            Assert.InRange(Psnr(Restorer.Restore<double>(Noisy(truth, 0.002), grid).Result, truth) - Psnr(Noisy(truth, 0.002), truth), -0.01, 20);
    }

    [Fact]
    public void ACancelledRestorationGivesTheData()
    {
        double[] data = Noisy(Scene(Shape), 0.1);
        var (result, reports) = Restorer.Restore<double>(data, Shape, cancellation: new(canceled: true));
        Assert.Equal(SolveStatus.Cancelled, reports[0].Status);
        Close(data, result, 1e-6);
    }

    private static double[] Noisy(double[] values, double noise) => [.. values.Zip(Normal(values.Length, 1), (value, error) => value + noise * error)];

    // Shapes on a slope, so that no edge is black or like its opposite.
    private static double[] Scene(Grid grid)
    {
        var slice = new Grid(grid.SidesOfRank(2)[^2], grid.Width);
        double[] shapes = TestImages.Shapes(slice);
        return [.. Enumerable.Range(0, grid.Count).Select(i => 0.15 + 0.4 * shapes[i % slice.Count] + 0.4 * (i % grid.Width) / grid.Width)];
    }
}
