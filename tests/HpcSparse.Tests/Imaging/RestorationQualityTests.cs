using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>
/// Every model on every task, on seeded pictures. Each quality is the one that was recorded, and is held on both
/// sides, so that any change in a formula or a tuned constant shows. Record it anew if a change improves it.
/// </summary>
public class RestorationQualityTests
{
    // Processors round differently, which moves a few coefficients across their threshold.
    private const double Slack = 0.01;

    private static readonly Grid Shape = new(50, 59);
    private static readonly double[] Truth = Pictures.DeadLeaves(Shape, seed: 3);
    private static readonly Blur Lopsided =
        Blur.FromKernel(Times(0.05, [0, 1, 2, 3, 1, 1, 2, 5, 1, 0, 2, 1, 1, 0, 0]), new(3, 5));
    private static readonly bool[] Kept = RandomMask(Shape.Count, 0.6);

    [Theory]
    [InlineData(ImageModel.Patches, 0.05, 32.289, 1)]
    [InlineData(ImageModel.TotalVariation, 0.05, 33.039, 20)]
    [InlineData(ImageModel.Undecimated, 0.05, 31.464, 20)]
    [InlineData(ImageModel.Wavelet, 0.05, 29.164, null)]
    public void Denoising(ImageModel model, double noise, double decibels, int? steps)
    {
        double[] data = WithNoise(Truth, noise);

        var (result, report) = Restored(data, Shape, new() { Model = model });

        Assert.Equal(decibels, Decibels(result, Truth), Slack);
        Assert.Equal((model, steps ?? report.Iterations), (report.Model, report.Iterations));
        Close(noise, report.NoiseLevel.Value, 0.15);
        if (model != ImageModel.Undecimated)
            Close(Norm(Minus(data, result)), report.ResidualNorm, 1e-4);
    }

    [Theory]
    [InlineData(ImageModel.Patches, Boundary.Unknown, 37.057)]
    [InlineData(ImageModel.Patches, Boundary.Reflect, 37.265)]
    [InlineData(ImageModel.Patches, Boundary.Zero, 37.311)]
    [InlineData(ImageModel.Patches, Boundary.Periodic, 36.732)]
    [InlineData(ImageModel.TotalVariation, Boundary.Unknown, 40.184)]
    [InlineData(ImageModel.TotalVariation, Boundary.Zero, 40.203)]
    [InlineData(ImageModel.TotalVariation, Boundary.Periodic, 39.957)]
    [InlineData(ImageModel.Undecimated, Boundary.Unknown, 36.097)]
    [InlineData(ImageModel.Wavelet, Boundary.Unknown, 34.410)]
    [InlineData(ImageModel.Wavelet, Boundary.Zero, 35.363)]
    public void Deblurring(ImageModel model, Boundary boundary, double decibels)
    {
        var actual = boundary == Boundary.Unknown ? Boundary.Reflect : boundary;
        double[] data = WithNoise(Blurred(Truth, Shape, Lopsided, actual), 0.005);

        var (result, report) = Restored(data, Shape, new() { Model = model, Blur = Lopsided, Boundary = boundary });

        // The wavelet model stops at a tolerance, which a step more or less can meet.
        Assert.Equal(decibels, Decibels(result, Truth), model == ImageModel.Wavelet ? 5 * Slack : Slack);
        Assert.Equal(boundary, report.Boundary);
        if (boundary == Boundary.Periodic)
            Close(Norm(Minus(data, Blurred(result, Shape, Lopsided, boundary))), report.ResidualNorm, 1e-3);
    }

    [Theory]
    [InlineData(ImageModel.Patches, 0, 35.282, 24)]
    [InlineData(ImageModel.Patches, 0.03, 31.067, 24)]
    [InlineData(ImageModel.TotalVariation, 0, 33.940, 80)]
    [InlineData(ImageModel.TotalVariation, 0.03, 31.516, 80)]
    [InlineData(ImageModel.Undecimated, 0.03, 30.740, 80)]
    public void Inpainting(ImageModel model, double noise, double decibels, int steps)
    {
        double[] data = [.. WithNoise(Truth, noise).Select((value, i) => Kept[i] ? value : double.NaN)];

        var (result, report) = Restored(data, Shape, new() { Model = model, Observed = Kept });

        Assert.Equal(decibels, Decibels(result, Truth), Slack);
        Assert.Equal(steps, report.Iterations);
        Close(Norm(Minus(data, result).Where((_, i) => Kept[i])), report.ResidualNorm, 0.01);
    }

    [Theory]
    [InlineData(ImageModel.Patches, true, false, null, 36.297)]
    [InlineData(ImageModel.Patches, true, false, 0.03, 36.197)]
    [InlineData(ImageModel.Patches, true, true, null, 34.349)]
    [InlineData(ImageModel.Patches, false, false, null, 38.822)]
    [InlineData(ImageModel.TotalVariation, true, false, null, 37.570)]
    [InlineData(ImageModel.Undecimated, true, false, 0.03, 33.180)]
    public void RecoveringFromASpectrum(ImageModel model, bool isMasked, bool isBlurred, double? given, double decibels)
    {
        var blur = isBlurred ? Blur.FromKernel(Times(1.2, Lopsided.Kernel.ToArray()), Lopsided.Grid) : null;
        static double[] WithPhase(double[] picture) => Flatten(picture.Select(value => value * new Complex(0.6, 0.8)));
        double[] image = WithPhase(isBlurred ? Blurred(Truth, Shape, blur, Boundary.Periodic) : Truth);
        double[] data = WithNoise(Apply(ScanOperator.CenteredFourier<double>(Shape), image), 0.02);
        bool[] observed = [.. Kept.Select((isKept, i) => !isMasked || isKept || Math.Abs(i / Shape.Width - 25) < 4)];
        var options = new RestoreOptions
        {
            Model = model,
            Domain = DataDomain.CenteredSpectrum,
            IsComplex = true,
            Observed = observed,
            Blur = blur,
            NoiseLevel = given,
        };

        var (result, report) = Restored(data, Shape, options);

        Assert.Equal(decibels, Decibels(result, WithPhase(Truth)), Slack);
        Close(given ?? 0.02 * Math.Sqrt(2), report.NoiseLevel.Value, given is null ? 0.2 : 1e-12);
        double[] residual = Minus(data, Apply(ScanOperator.CenteredFourier<double>(Shape), result));
        if (!isBlurred)
            Close(Norm(residual.Where((_, i) => observed[i / 2])), report.ResidualNorm, 1e-3);
    }

    [Theory]
    [InlineData(ImageModel.Patches, true, 40.329)]
    [InlineData(ImageModel.Patches, false, 38.894)]
    [InlineData(ImageModel.TotalVariation, true, 41.213)]
    public void DenoisingColour(ImageModel model, bool areAlike, double decibels)
    {
        double[] other = areAlike ? Truth : Pictures.DeadLeaves(Shape, seed: 8);
        double[] truth = [.. Truth.SelectMany((value, i) => new[] { value, 0.8 * value, 0.5 * other[i] + 0.2 })];

        var (result, _) = Restored(WithNoise(truth, 0.02), Shape, new() { Model = model, Channels = 3 });

        Assert.Equal(decibels, Decibels(result, truth), Slack);
    }

    [Theory]
    [InlineData(ImageModel.Patches, 32.330)]
    [InlineData(ImageModel.Undecimated, 31.359)]
    public void DenoisingComplexSamples(ImageModel model, double decibels)
    {
        double[] truth = Flatten(Truth.Zip(Pictures.DeadLeaves(Shape, seed: 8), (re, im) => new Complex(re, im)));

        var (result, report) = Restored(WithNoise(truth, 0.05), Shape, new() { Model = model, IsComplex = true });

        Assert.Equal(decibels, Decibels(result, truth), Slack);
        Close(0.05 * Math.Sqrt(2), report.NoiseLevel.Value, 0.15);
    }

    [Theory]
    [InlineData(new[] { 300 }, true, 29.716)]
    [InlineData(new[] { 66000 }, false, 27.443)]
    [InlineData(new[] { 530, 12 }, true, 30.805)]
    [InlineData(new[] { 12, 530 }, true, 30.938)]
    [InlineData(new[] { 6, 14, 16 }, true, 39.250)]
    [InlineData(new[] { 50, 9, 260 }, false, 37.172)]
    [InlineData(new[] { 50, 260, 9 }, false, 37.557)]
    public void SignalsVolumesAndSeveralBlocks(int[] sides, bool isBlurred, double decibels)
    {
        var grid = new Grid(sides);
        double[] truth = Draw(grid, (y, x) => 0.2 * (x / 7 % 3) + 0.3 * (y % grid.SidesOfRank(3)[1] / 5 % 2));
        var blur = isBlurred ? Blur.Gaussian(1, 5, sides.Length) : null;
        double noise = isBlurred ? 0.005 : 0.05;
        double[] data = WithNoise(isBlurred ? Blurred(truth, grid, blur) : truth, noise);
        var options = new RestoreOptions { Blur = blur, Boundary = Boundary.Reflect, NoiseLevel = noise };

        var (result, report) = Restored(data, grid, options);

        Assert.Equal(decibels, Decibels(result, truth), Slack);
        double[] predicted = isBlurred ? Blurred(result, grid, blur) : result;
        Close(Norm(Minus(data, predicted)), report.ResidualNorm, isBlurred ? 0.5 : 1e-4);
    }

    [Theory]
    [InlineData(0.06, 30.553)]
    [InlineData(0.08, 28.608)]
    [InlineData(0.09, 28.504)]
    [InlineData(0.2, 23.702)]
    public void TextureIsFilteredOnlyAsFarAsTheFilterFindsNoise(double noise, double decibels)
    {
        double[] texture = Times(0.1, Grain(Shape, 0.7));
        double[] data = WithNoise(texture, noise / 2);

        var (result, report) = Restored(data, Shape, new());

        Assert.Equal(decibels, Decibels(result, texture), Slack);
        Assert.Equal(Norm(Minus(data, result)), report.ResidualNorm, 1e-4);
    }

    [Theory]
    [InlineData(ImageModel.Patches, 1.5, 28.902, 0.02492)]
    [InlineData(ImageModel.Patches, 2.5, 26.687, 0.02416)]
    [InlineData(ImageModel.TotalVariation, 1.5, 30.708, 0.02492)]
    [InlineData(ImageModel.Wavelet, 1.5, 26.488, 0.01925)]
    public void BackingOffFromGrain(ImageModel model, double sigma, double decibels, double found)
    {
        var blur = Blur.Gaussian(sigma);
        double[] data = Plus(Blurred(Truth, Shape, blur), 0.015, Grain(Shape));

        var (result, report) = Restored(data, Shape, new() { Model = model, Blur = blur, Boundary = Boundary.Reflect });

        Assert.Equal((Cause.NoiseUnderestimated, true), (report.Finding.Cause, report.Finding.HasBackedOff));
        Assert.Equal(decibels, Decibels(result, Truth), 2 * Slack);
        Close(found, report.Finding.Figure, 1e-3);
    }

    [Fact]
    public void BlocksWrapAroundUnderAPeriodicBlur()
    {
        var grid = new Grid(10, 530);
        double[] truth = Draw(grid, (y, x) => 0.2 * (x / 7 % 3) + 0.3 * (y / 5));
        double[] data = WithNoise(Blurred(truth, grid, Lopsided, Boundary.Periodic), 0.005);

        var (result, report) = Restored(data, grid, new() { Blur = Lopsided, Boundary = Boundary.Periodic });

        Assert.Equal(39.576, Decibels(result, truth), Slack);
        Close(Norm(Minus(data, Blurred(result, grid, Lopsided, Boundary.Periodic))), report.ResidualNorm, 0.01);
    }

    [Fact]
    public void AVolumeIsRecoveredFromItsSpectrum()
    {
        var grid = new Grid(4, 12, 14);
        double[] truth = AsComplex(Draw(grid, (y, x) => 0.2 * (x / 5) + 0.3 * (y % 12 / 7) + 0.02 * (y / 12)));
        bool[] observed = [true, .. RandomMask(grid.Count - 1, 0.7)];
        var options = new RestoreOptions { Domain = DataDomain.Spectrum, IsComplex = true, Observed = observed };

        var (result, _) = Restored(WithNoise(Apply(Operator.Fourier<double>(grid), truth), 0.02), grid, options);

        Assert.Equal(22.554, Decibels(result, truth), Slack);
    }

    [Fact]
    public void UnderASlightBlurNoiseIsFilteredAfterwardsAndTextureIsKept()
    {
        var blur = Blur.Gaussian(0.4);
        var grid = new Grid(80, 96);
        double[] truth = Pictures.DeadLeaves(grid, seed: 1);
        double[] data = WithNoise(Blurred(truth, grid, blur), 0.015);
        double[] texture = Times(0.1, Grain(Shape, 0.6));

        var (result, report) = Restored(data, grid, new() { Blur = blur });
        var (ofTexture, textureReport) = Restored(Blurred(texture, Shape, blur), Shape, new() { Blur = blur });

        Assert.Equal(new(Cause.SlightBlur, HasBackedOff: true), report.Finding);
        Assert.Equal(40.742, Decibels(result, truth), Slack);
        Close(Norm(Minus(data, Blurred(result, grid, blur))), report.ResidualNorm, 1e-9);
        Close(SceneOf(grid).EstimateNoise(data), report.NoiseLevel.Value, 1e-9);
        Assert.Equal(56.509, Decibels(ofTexture, texture), 5 * Slack);
        Assert.Null(textureReport.LikelyCause);
    }

    private static (double[] Result, ImageReport Report) Restored(double[] data, Grid grid, RestoreOptions options)
    {
        var (result, reports) = Restorer.Restore<double>(data, grid, options);
        Assert.All(reports, report => Assert.Equal(SolveStatus.Converged, report.Status));
        return (result, reports[0]);
    }
}
