using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>
/// The figures behind a restoration's warnings, and the point at which each warning starts. Where no formula gives
/// that point, the test holds the value that was recorded for its seeded picture.
/// </summary>
public class RestorationFigureTests
{
    private static readonly Grid Shape = new(96, 104);
    private static readonly Scene Plain = SceneOf(Shape);
    private static readonly double[] White = Normal(Shape.Count, 1);
    private static readonly double[] Coarse = Grain(Shape, 1);
    private static readonly double[] Slope = Draw(Shape, (y, _) => y / 96.0);

    [Fact]
    public void AKernelsSumMayBeOffByAQuarter()
    {
        Close(1.25, Onset(1, 2, sum => OfKernel(0, sum, 0).Cause == Cause.KernelSum), 1e-3);
        Close(0.8, Onset(1, 0.5, sum => OfKernel(0, sum, 0).Cause == Cause.KernelSum), 1e-3);
        Assert.Equal(new(Cause.KernelSum, 4), OfKernel(1, 2, 1));
        Assert.Equal(default, KernelCheck.Of(Blur.FromKernel([1, 2, 1], new(3)), new(50)));
        Close(1, Onset(0, 2, negative => OfKernel(-negative, 9, 0).Cause == Cause.None), 1e-3);
    }

    [Fact]
    public void AKernelIsOnItsCornerIfItsWeightLiesTwiceAsTightlyThere()
    {
        // With a share w on the last entry of 7, the second moments are w + 9(1 − w) and 9w.
        static bool IsCornered(double w) => OfKernel(0, 0, 0, 1 - w, 0, 0, w).Cause == Cause.KernelOrigin;

        Close(9 / 12.5, Onset(0, 1, IsCornered), 1e-3);
        Assert.Equal(default, OfKernel(1, 0, 0));
        Assert.Equal(Cause.KernelOrigin, KernelCheck.Of(Blur.FromKernel([1, 0, 0, 0], new(4, 1)), Shape).Cause);
    }

    [Fact]
    public void AHotPixelMustExceedTheContrastTheNoiseAndItsNeighboursRange()
    {
        double[] ramp = Draw(Shape, (y, x) => 0.3 * y + 0.2 * x);

        Close(2, Onset(0, 5, height => AreHot(Spiked(20, height), contrast: 2)), 1e-3);
        Close(-2, Onset(0, -5, height => AreHot(Spiked(20, height), contrast: 2)), 1e-3);
        Close(3, Onset(0, 5, height => AreHot(Spiked(20, height), noise: 0.6)), 1e-3);
        Close(0.5 + 2 * 1.0, Onset(0, 5, height => AreHot(Plus(ramp, 1, Spiked(20, height)))), 1e-3);
    }

    [Fact]
    public void HotPixelsMustBeManyButNotThePictureItself()
    {
        const int Seen = 94 * 104;
        var small = new Grid(2, 20, 104);
        bool[] observed = [.. Enumerable.Range(0, Shape.Count).Select(i => i != 0)];

        Assert.Equal(new(Cause.HotPixels, 10.0 / Seen), HotPixels.Of(Spiked(10, 2), Plain, 1, 0));
        Assert.False(AreHot(Spiked(9, 2)));
        Assert.Equal(default, HotPixels.Of(Spiked(10, 2), SceneOf(Shape, observed: observed), 1, 0));
        Assert.Equal(8.0 / (36 * 104), HotPixels.Of(Spiked(8, 2)[..small.Count], SceneOf(small), 1, 0).Figure);
        Assert.Equal(default, HotPixels.Of(Spiked(7, 2)[..small.Count], SceneOf(small), 1, 0));
        Close(Math.Sqrt(0.75 * Seen / 20), Onset(50, 2, height => AreHot(Spiked(20, height))), 1e-3);
    }

    [Fact]
    public void EdgeEvidenceIsTheSquaredErrorOfEachPrediction()
    {
        // The first sample has 0.5 of the kernel beyond the edge, within two samples, and the last has 0.1, within one.
        var blur = Blur.FromKernel([0, 1, 4, 3, 2], new(5));
        double[] line = [2, 9, 6, 9, 9, 10, 7];
        double[] columns = [.. line.SelectMany(value => new[] { value, 0, 50, 0 })];
        bool[] observed = [.. Enumerable.Range(0, 14).Select(i => i != 5)];

        var evidence = EdgeEvidence.Of<double>(line, new(7), [], blur);
        var down = EdgeEvidence.Of<double>(columns, new(7, 2), observed, Blur.FromKernel([0, 1, 4, 3, 2], new(5, 1)));

        double[] expected = [4 * 4 + 3 * 3, 1 * 1 + 2 * 2, 6 * 6 + 2.6 * 2.6];
        Close(expected, [evidence.Continued, evidence.Zero, evidence.Periodic], 1e-12);
        Close(expected, [down.Continued, down.Zero, down.Periodic], 1e-12);
    }

    [Theory]
    [InlineData(1, 0.71, 0.71, Boundary.Unknown, false)]
    [InlineData(1, 0.69, 0.8, Boundary.Zero, false)]
    [InlineData(1, 0.8, 0.69, Boundary.Periodic, false)]
    [InlineData(1, 1, 0.69, Boundary.Periodic, true)]
    [InlineData(0.69, 1, 1, Boundary.Unknown, true)]
    [InlineData(0.71, 1, 1, Boundary.Unknown, false)]
    [InlineData(0, 0, 0, Boundary.Unknown, false)]
    public void ABoundaryMustExplainTheEdgesClearlyBetter(
        double continued, double zero, double periodic, Boundary likeliest, bool contradictsZero)
    {
        var evidence = new EdgeEvidence(continued, zero, periodic);

        Assert.Equal((likeliest, contradictsZero), (evidence.Likeliest, evidence.ContradictsZero));
    }

    [Fact]
    public void CalmWindowsAreTheQuarterWithTheWeakestLowFrequencies()
    {
        var grid = new Grid(8, 68);
        var sample = WindowSample.Of(Draw(grid, (_, x) => 10 + Math.Pow(68 - x, 2)), SceneOf(grid), unit: 2);
        double lastMean = Enumerable.Range(1, 8).Average(k => 10 + k * k);

        Assert.Equal([12, 13, 14, 15], sample.Calm(sample.All));
        Assert.Empty(sample.Calm([0, 1, 2]));
        Assert.Equal(42 * 42, WindowSample.Of(new double[90000], SceneOf(new(300, 300)), 1).All.Length);
        Assert.Equal([[15, 14], [7, 6]], sample.CalmByBrightness(sample.All, 2));
        Close(lastMean / 2, sample.Quantile(sample.All, window => window.Mean, 0), 1e-6);
        Close(Math.Sqrt(lastMean / 2), sample.Level([15], window => window.Mean), 1e-6);
    }

    [Fact]
    public void WhiteNoiseIsReportedIfItIsWellAboveTheAssumedLevelAndVisible()
    {
        double[] data = Plus(Slope, 0.05, White);
        var survey = Survey(data, 0.3);
        var finding = survey.NoiseAbove(0);

        Assert.Equal(Cause.UnevenNoise, finding.Cause);
        Close(0.05, finding.Figure, 0.1);
        Close(0.05236, finding.Figure, 1e-3);
        Close(0.05404, survey.StrongestWhiteNoise, 1e-3);
        Close(finding.Figure / 1.8, Onset(0.05, 0, level => survey.Judge(level) == finding), 1e-3);
        Close(finding.Figure / 0.06, Onset(2, 0.3, contrast => Survey(data, contrast).Judge(0) != default), 1e-3);
        Assert.Equal(default, survey.Judge(null));
    }

    [Fact]
    public void OnlyNoiseThatIsWhiteAndReachesTheBrightPartsIsReported()
    {
        double[] inShadow = Plus(Slope, 0.05, Draw(Shape, (y, x) => White[104 * y + x] * (y < 48 ? 1 : 0.1)));
        bool IsWhite(double grain) => Survey(Plus(White, grain, Coarse), 1).StrongestWhiteNoise > 0;

        Close(0.05, Survey(inShadow, 0.3).StrongestWhiteNoise, 0.1);
        Assert.Equal(default, Survey(inShadow, 0.3).NoiseAbove(0));
        Close(0.9236, Onset(2, 0, IsWhite), 0.01);
    }

    [Fact]
    public void ASurveyNeedsFourHundredWindowsAndNoticesFlatOnes()
    {
        double[] framed = [.. new double[12 * 104], .. Plus(White, 5)[(12 * 104)..]];

        Assert.NotNull(NoiseSurvey.Of(White, SceneOf(new(84, 84)), 1));
        Assert.Null(NoiseSurvey.Of(White, SceneOf(new(80, 88)), 1));
        Assert.Equal(Cause.FlatAreas, Survey(framed, 1).NoiseAbove(0).Cause);
        Assert.Equal(Cause.UnevenNoise, Survey(framed, 1).NoiseAbove(0.1).Cause);
    }

    [Fact]
    public void GrainIsReportedIfItIsCoarseEvenAndOfMiddlingStrength()
    {
        static bool IsGrainy(double[] data, double contrast = 10) =>
            Survey(data, contrast).Judge(null).Cause == Cause.CorrelatedNoise;
        double grain = Survey(Coarse, 10).Judge(null).Figure / 2;
        double[] Uneven(double factor) => Draw(Shape, (y, x) => Coarse[104 * y + x] * (y < 24 ? factor : 1));

        Close(1.222, grain, 1e-3);
        Close(grain / 0.04, Onset(100, 10, contrast => IsGrainy(Coarse, contrast)), 2e-3);
        Close(grain / 0.35, Onset(1, 10, contrast => IsGrainy(Coarse, contrast)), 2e-3);
        Close(152.2, Onset(300, 0, brightness => IsGrainy(Plus(Coarse, brightness))), 2e-3);
        Close(0.2206, Onset(0.5, 0, white => IsGrainy(Plus(Coarse, white, White))), 0.005);
        Close(0.5095, Onset(0.4, 1, factor => IsGrainy(Uneven(factor), contrast: 5)), 0.005);
    }

    [Fact]
    public void CalmAreasAreComparedWhereTheyChangedMost()
    {
        double[] data = Plus(Slope, 0.05, White);
        double[] result = Plus(Slope, 0.05, Draw(Shape, (y, x) => White[104 * y + x] * (y is > 40 and < 80 ? 3 : 1)));
        static CalmAreaChange? Change(double[] before, double[] after, Grid grid) =>
            CalmAreaChange.Of(WindowSample.Of(before, SceneOf(grid), 1), WindowSample.Of(after, SceneOf(grid), 1));

        var change = Change(data, result, Shape).Value;

        Close(3, change.Factor, 0.1);
        Close(0.05, change.Grain, 0.1);
        Close(1.239, change.Slope, 1e-3);
        Close(100, Change(new double[Shape.Count], White, Shape).Value.Factor, 0.05);
        Assert.NotNull(Change(data, result, new(44, 44)));
        Assert.Null(Change(data, result, new(40, 48)));
    }

    [Theory]
    [InlineData(new[] { 40000 }, 0.04854, 0.5822)]
    [InlineData(new[] { 150, 400 }, 0.04982, 0.7804)]
    [InlineData(new[] { 20, 40, 36 }, 0.04928, 0.8635)]
    public void TheBlursBandsShowTheNoiseThatWasAddedAfterIt(int[] sides, double found, double amplified)
    {
        var grid = new Grid(sides);
        var blur = Blur.Gaussian(1.2, axes: sides.Length);
        var bands = new BlurBands(grid, blur);
        double[] blurred = Blurred(Normal(grid.Count, 2), grid, blur);
        double[] noise = Normal(grid.Count, 1);

        double[] powers = bands.Powers(Plus(blurred, 0.05, noise), unit: 1);
        double[] ofFineNoise = bands.Powers(Minus(noise, Blurred(noise, grid, blur)), unit: 1);

        Close(0.25, bands.Powers(Plus(noise, 100), unit: 2)[^1], 0.06);
        Assert.InRange(bands.NoiseIn(powers), 0.045, 0.075);
        Close(found, bands.NoiseIn(powers), 1e-3);
        Close(amplified, bands.AmplifiedNoise(powers, ofFineNoise, 0.05), 1e-3);
        Assert.Equal(0, bands.AmplifiedNoise(powers, powers.Select((_, band) => 9.0 - band).ToArray(), 0.05));
    }

    [Fact]
    public void ABlurIsSlightWhileMostFrequenciesKeepAnEighth()
    {
        // A Gaussian's response exp(−2π²σ²f²) is an eighth at the median frequency, ¼, for this σ.
        double expected = Math.Sqrt(Math.Log(8) / 2) / (Math.PI / 4);

        double onset = Onset(2, 1, sigma => new BlurBands(new(2000), Blur.Gaussian(sigma, 21, 1)).KeepsMostFrequencies);

        Close(expected, onset, 0.005);
    }

    [Fact]
    public void AmplifiedNoiseCountsOnceTheCalmAreasConfirmIt()
    {
        var (meter, data, fine) = Deblurring(Shape);
        (double Amplification, double Noise) With(double added, double assumed = 0) =>
            meter.Measure(Times(0.5, Plus(data, added, fine)), assumed);

        var (moderate, noise) = With(0.06);
        var (strong, grain) = With(0.2);

        Close(0.02, noise, 0.15);
        Close(4.232, moderate, 1e-3);
        Close(2.558, strong, 1e-3);
        Close(0.02008, grain, 1e-3);
        Close(noise / 1.25, Onset(0.03, 0, assumed => With(0.06, assumed) != default), 1e-3);
        Close(0.01607, Onset(0.03, 0, assumed => With(0.2, assumed) != default), 1e-3);
        Close(0.03349, Onset(0, 0.06, added => With(added) != default), 2e-3);
        Close(0.0753, Onset(0.06, 0.2, added => With(added).Amplification < 0.5 * moderate * added / 0.06), 2e-3);
    }

    [Fact]
    public void ASignalsOwnHighFrequenciesAreNotTakenForNoise()
    {
        var line = new Grid(4000);
        (double Amplification, double Noise) At(double contrast)
        {
            var (meter, data, fine) = Deblurring(line, contrast);
            return meter.Measure(Times(0.5, Plus(data, 0.06, fine)), assumed: 0);
        }

        var (amplification, noise) = At(0.5);

        Close(noise / 0.25, Onset(0.01, 0.2, contrast => At(contrast) != default), 2e-3);
        Close(amplification * 0.5 * noise / (0.01 * 10), At(10).Amplification, 1e-3);
    }

    [Fact]
    public void AFindingIsWordedWithItsFigureAndJoinsEarlierWarnings()
    {
        var earlier = new ImageReport { Warnings = SolveWarnings.UnusualNoise };
        var finding = new Finding(Cause.KernelSum, 12345);
        static string Text(Cause cause) => new Finding(cause, 0.012345).Sentence;

        var report = finding.AddTo(earlier, new() { ContradictsInput = true });

        Assert.Equal(SolveWarnings.UnusualNoise | SolveWarnings.ImplausibleResult, report.Warnings);
        Assert.Contains("sums to 12300,", report.LikelyCause);
        Assert.DoesNotContain("backed off", report.LikelyCause);
        Assert.Null(finding.AddTo(earlier, default).LikelyCause);
        Assert.StartsWith("About 1.23% of the pixels", Text(Cause.HotPixels));
        Assert.Distinct(Enum.GetValues<Cause>().Select(Text));
    }

    private static Finding OfKernel(params double[] row) =>
        KernelCheck.Of(Blur.FromKernel(row, new(1, row.Length)), Shape);

    // Spikes on black, along the first row that has neighbours.
    private static double[] Spiked(int count, double height) =>
        Draw(Shape, (y, x) => y == 1 && x % 3 == 1 && x / 3 < count ? height : 0);

    private static bool AreHot(double[] data, double contrast = 1, double noise = 0) =>
        HotPixels.Of(data, Plain, contrast, noise).Cause == Cause.HotPixels;

    private static NoiseSurvey Survey(double[] data, double contrast) => NoiseSurvey.Of(data, Plain, contrast);

    // A slope with noise of 0.02 under a blur that doubles the brightness, and noise that lacks low frequencies.
    private static (AmplificationMeter<double> Meter, double[] Data, double[] FineNoise) Deblurring(
        Grid grid, double contrast = 0.3)
    {
        var unit = Blur.Gaussian(1.5, axes: grid.Sides.Count);
        var blur = Blur.FromKernel(Times(2, unit.Kernel.ToArray()), unit.Grid);
        double[] data = WithNoise(Draw(grid, (y, x) => 0.2 * y / grid.Height + 0.1 * x / grid.Width), 0.02);
        double[] noise = Normal(grid.Count, 3);
        var meter = new AmplificationMeter<double>(new(grid, blur), SceneOf(grid, blur), data, contrast);
        return (meter, data, Minus(noise, Blurred(noise, grid, unit)));
    }
}
