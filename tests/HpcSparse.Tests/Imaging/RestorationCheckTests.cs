using HpcSparse.Imaging;
using HpcSparse.IO;
using static HpcSparse.Tests.RestorerTests;

namespace HpcSparse.Tests;

public class RestorationCheckTests
{
    private static readonly Grid Shape = new(128, 128);
    private static readonly double[] Truth = Pictures.DeadLeaves(Shape, seed: 1);
    private static readonly Blur Gaussian = Blur.Gaussian(1.5);

    [Theory]
    [InlineData(ImageModel.Patches)]
    [InlineData(ImageModel.TotalVariation)]
    [InlineData(ImageModel.Undecimated)]
    [InlineData(ImageModel.Wavelet)]
    [Trait("Category", Machine.Heavy)]
    public void ADeblurringBacksOffFromCoarseNoise(ImageModel model)
    {
        double[] data = WithCoarseNoise(Blurred(Truth, Gaussian), 0.01);
        var options = new RestoreOptions { Blur = Gaussian, Model = model, Boundary = Boundary.Reflect };

        var (result, reports) = Restorer.Restore<double>(data, Shape, options);

        Assert.True(reports[0].Warnings.HasFlag(SolveWarnings.UnusualNoise));
        Assert.Contains("backed off", reports[0].LikelyCause);
        Assert.InRange(Psnr(result, Truth) - Psnr(data, Truth), 0.5, 20);
    }

    [Fact]
    public void AColourDeblurringWithGapsBacksOff()
    {
        double[] data = Coloured(WithCoarseNoise(Blurred(Truth, Gaussian), 0.01));
        bool[] observed = [.. Enumerable.Range(0, Shape.Count).Select(i => i / Shape.Width != 50)];
        var options = new RestoreOptions { Blur = Gaussian, Channels = 3, Observed = observed };

        var (result, reports) = Restorer.Restore<double>(data, Shape, options);

        Assert.Contains("backed off", reports[0].LikelyCause);
        Assert.InRange(Psnr(result, Coloured(Truth)) - Psnr(data, Coloured(Truth)), 1.5, 20);
    }

    [Fact]
    public void ASignalsDeblurringBacksOffFromCoarseNoiseButNotFromAChirp()
    {
        var line = new Grid(2048);
        var options = new RestoreOptions { Blur = Blur.Gaussian(2, axes: 1) };
        var blur = options.Blur.AsOperator<double>(line, Boundary.Reflect);
        var smoothing = Blur.Gaussian(0.8, axes: 1).AsOperator<double>(line, Boundary.Periodic);
        double[] steps = [.. Enumerable.Range(0, line.Count).Select(i => 0.2 + 0.15 * (i / 100 % 5))];
        double[] chirp = [.. Enumerable.Range(0, line.Count).Select(i => Math.Sin(1.5 * i * i / line.Count))];
        double[] data = Plus(Apply(blur, steps), 0.015, Apply(smoothing, Draws(line.Count)));

        var (result, reports) = Restorer.Restore<double>(data, line, options);
        var ofChirp = Restorer.Restore<double>(Plus(Apply(blur, chirp), 0.002, Draws(line.Count)), line, options);

        Assert.Contains("backed off", reports[0].LikelyCause);
        Assert.InRange(Psnr(result, steps) - Psnr(data, steps), 1, 20);
        Assert.Null(ofChirp.Reports[0].LikelyCause);
    }

    [Fact]
    public void ADeblurringBacksOffFromPhotonNoise()
    {
        double[] truth = [.. Truth.Select(value => value * value * value)];
        double[] data = WithPhotonNoise(Blurred(truth, Gaussian), 0.05);

        var (result, reports) = Restorer.Restore<double>(data, Shape, new() { Blur = Gaussian });

        Assert.Contains("backed off", reports[0].LikelyCause);
        Assert.InRange(Psnr(result, truth) - Psnr(data, truth), 2, 20);
    }

    [Fact]
    public void ASlightBlurIsNoWorseThanIgnoringIt()
    {
        var blur = Blur.Gaussian(0.4);
        double[] data = WithWhiteNoise(Blurred(Truth, blur), 0.015);

        var (result, reports) = Restorer.Restore<double>(data, Shape, new() { Blur = blur });

        Assert.Equal(new Finding(Cause.SlightBlur, HasBackedOff: true), reports[0].Finding);
        Assert.InRange(Psnr(result, Truth), Psnr(Restorer.Restore<double>(data, Shape).Result, Truth), 60);
    }

    [Fact]
    public void AGivenNoiseLevelIsObeyed()
    {
        double[] data = WithWhiteNoise(Blurred(Truth, Gaussian), 0.01);

        var report = ReportOf(data, new() { Blur = Gaussian, NoiseLevel = 0.001 });

        Assert.Equal(SolveWarnings.ImplausibleResult, report.Warnings);
        Assert.Equal((Cause.SettingTooWeak, false), (report.Finding.Cause, report.Finding.HasBackedOff));
        Close(0.001, report.NoiseLevel.Value, 1e-9);
        Close(0.01, report.Finding.Figure, 0.2);
    }

    [Fact]
    public void UnusualNoiseIsNamedWithALevelThatRemovesIt()
    {
        double[] dark = [.. Truth.Select(value => value * value * value)];
        double[] soft = Blurred(Truth, Gaussian);
        double[] labelled = WithWhiteNoise(Truth, 0.04);
        for (int i = 0; i < 12 * Shape.Width; i++)
            labelled[i] = 0.3 + 0.2 * (3 * (i % Shape.Width) / Shape.Width);
        (double[] Data, double[] Clean, Cause Cause)[] cases =
        [
            (WithCoarseNoise(soft, 0.025), soft, Cause.CorrelatedNoise),
            (WithPhotonNoise(dark, 0.1), dark, Cause.UnevenNoise),
            (labelled, [.. labelled[..(12 * Shape.Width)], .. Truth[(12 * Shape.Width)..]], Cause.FlatAreas),
        ];
        foreach (var (data, clean, cause) in cases)
        {
            var (untold, reports) = Restorer.Restore<double>(data, Shape);
            var told = Restorer.Restore<double>(data, Shape, new() { NoiseLevel = reports[0].Finding.Figure });

            Assert.Equal((SolveWarnings.UnusualNoise, cause), (reports[0].Warnings, reports[0].Finding.Cause));
            double gain = Psnr(told.Result, clean) - Psnr(untold, clean);
            Assert.True(gain > 0.5, $"{cause} gains {gain} dB.");
            Assert.Null(told.Reports[0].LikelyCause);
        }
    }

    [Fact]
    public void FoliageUnderACalmSkyIsNotTakenForNoise()
    {
        var blur = Blur.Gaussian(0.45);
        double[] truth = [.. new Random(5).NextNormals(Shape.Count).Select(
            (leaf, i) => i < Shape.Count / 2 ? 0.9 : 0.3 + 0.08 * leaf)];
        double[] blurred = WithWhiteNoise(Blurred(truth, blur), 0.002);

        var deblurred = Restorer.Restore<double>(blurred, Shape, new() { Blur = blur }).Result;

        Assert.Null(ReportOf(WithWhiteNoise(truth, 0.002), new()).LikelyCause);
        Assert.InRange(Psnr(deblurred, truth) - Psnr(blurred, truth), 5, 40);
    }

    [Fact]
    public void HotPixelsAreNamedUntilTheyAreMasked()
    {
        double[] data = WithWhiteNoise(Truth, 0.01);
        foreach (int place in new Random(3).NextPlaces(Shape.Count / 100, Shape.Count))
            data[place] = 1;

        var report = ReportOf(data, new());
        var masked = ReportOf(data, new() { Observed = Array.ConvertAll(data, value => value != 1) });

        Assert.Equal(Cause.HotPixels, report.Finding.Cause);
        Assert.InRange(report.Finding.Figure, 0.005, 0.011);
        Assert.Equal(SolveWarnings.None, masked.Warnings);
    }

    [Fact]
    public void AKernelsOriginAndSumAreChecked()
    {
        double[] data = WithWhiteNoise(Blurred(Truth, Gaussian), 0.01);
        double[] taps = Gaussian.Kernel.ToArray();
        int side = Gaussian.Grid.Width;
        int Shifted(int position) => (position + side / 2) % side;
        double[] cornered = [.. taps.Select((_, t) => taps[Shifted(t / side) * side + Shifted(t % side)])];

        var ofCorner = ReportOf(data, new() { Blur = Blur.FromKernel(cornered, Gaussian.Grid) });
        var ofSum = ReportOf(data, new() { Blur = Blur.FromKernel(Times(1000, taps), Gaussian.Grid) });

        Assert.Equal(Cause.KernelOrigin, ofCorner.Finding.Cause);
        Assert.Equal(SolveWarnings.ImplausibleResult, ofSum.Warnings);
        Assert.Contains("sums to 1000,", ofSum.LikelyCause);
    }

    [Fact]
    [Trait("Category", Machine.Heavy)]
    public void OrdinaryPicturesDrawNoWarning()
    {
        Blur[] blurs = [null, Gaussian, Blur.Disk(3), Blur.Motion(11, 45)];
        ForSeeds(3, seed =>
        {
            double[] truth = Pictures.DeadLeaves(Shape, seed);
            foreach (var blur in blurs)
            {
                foreach (double noise in (double[])[0.002, 0.02, 0.1])
                {
                    double[] data = WithWhiteNoise(blur is null ? truth : Blurred(truth, blur), noise);
                    Assert.Null(ReportOf(data, new() { Blur = blur }).LikelyCause);
                }
            }
        });
    }

    [Theory]
    [Trait("Category", "ReferenceData")]
    [InlineData("deblur-real-noise", 1.5, 36.5)]
    [InlineData("deblur-poisson", 1.5, 33.8)]
    [InlineData("mild-blur", 0.4, 34)]
    [Trait("Category", Machine.Heavy)]
    public void AwkwardPhotographsBackOffAndGain(string name, double sigma, double least)
    {
        var data = ShapedFile.Read<double>(Machine.Shared($"faults/images/{name}/y.npy"));
        var truth = ShapedFile.Read<double>(Machine.Shared($"faults/images/{name}/truth.npy"));
        var options = new RestoreOptions { Blur = Blur.Gaussian(sigma) };

        var (result, reports) = Restorer.Restore<double>(data.Values, new([.. data.Sides]), options);

        Assert.Contains("backed off", reports[0].LikelyCause);
        Assert.InRange(Psnr(result, truth.Values), least, 45);
    }

    [Fact]
    public void TheToolAdvisesAnOptionThatTheModelTakes()
    {
        using var machine = new Machine();
        string file = machine.File("shot.npy");
        ShapedFile.Write(file, new ShapedArray<double>(Shape.Sides, WithCoarseNoise(Truth, 0.025)));
        string WarningOf(string model) => Assert.Single(
            Tool.Run("restore", file, "--model", model, "--json").Succeeds()
                .Json.GetProperty("warnings").EnumerateArray()).GetString();

        Assert.Contains("try --noise-level 0.0", WarningOf("patches"));
        Assert.Contains("try --model patches with --noise-level 0.0", WarningOf("wavelet"));
    }

    private static ImageReport ReportOf(double[] data, RestoreOptions options) =>
        Restorer.Restore<double>(data, Shape, options).Reports[0];

    private static double[] Draws(int count) => new Random(2).NextNormals(count);

    private static double[] Plus(double[] values, double factor, double[] others) =>
        [.. values.Zip(others, (value, other) => value + factor * other)];

    private static double[] Blurred(double[] picture, Blur blur) =>
        Apply(blur.AsOperator<double>(Shape, Boundary.Reflect), picture);

    private static double[] Coloured(double[] grey) =>
        [.. grey.SelectMany(value => (double[])[value, 0.8 * value, 0.5 * value + 0.2])];

    private static double[] WithWhiteNoise(double[] picture, double level) => Plus(picture, level, Draws(Shape.Count));

    // Demosaicking spreads a camera's noise over about a pixel.
    private static double[] WithCoarseNoise(double[] picture, double level)
    {
        double[] grain = Blurred(Draws(Shape.Count), Blur.Gaussian(0.8));
        return Plus(picture, level * Math.Sqrt(Shape.Count) / Norm(grain), grain);
    }

    private static double[] WithPhotonNoise(double[] picture, double levelAtWhite) =>
        Plus(picture, levelAtWhite, [.. picture.Zip(Draws(Shape.Count), (value, draw) => Math.Sqrt(value) * draw)]);
}
