using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>
/// The noise estimates, on known levels. An estimate must be near the truth, and must also stay at its recorded ratio
/// to it, since a slip in a formula can be smaller than the estimate's own error.
/// </summary>
public class NoiseEstimateTests
{
    private const double Level = 0.02;

    [Fact]
    public void AWindowsBandsAreMeansOfItsSquaredCosineCoefficients()
    {
        const int Width = 11;
        double[] values = Plus(Normal(8 * Width, 1), 3);
        double Coefficient(int u, int v) =>
            Enumerable.Range(0, 64).Sum(i => Cosine(8, u, i / 8) * Cosine(8, v, i % 8) * values[i / 8 * Width + i % 8]);
        IEnumerable<double> Powers(int first, int last) => Enumerable.Range(0, 64)
            .Where(k => k / 8 + k % 8 >= first && k / 8 + k % 8 <= last)
            .Select(k => Math.Pow(Coefficient(k / 8, k % 8), 2));

        var window = WindowSpectrum.Of(Cast<float>(values), Width);

        Close(Coefficient(0, 0) / 8, window.Mean, 1e-5);
        Close(Powers(1, 2).Average(), window.LowPower, 1e-5);
        Close(Powers(3, 5).Average(), window.Middle, 1e-5);
        Close(Powers(1, 9).Sum(), window.Detail, 1e-5);
        Close(Powers(10, 14).Average(), window.High, 1e-5);
        Close(Powers(1, 14).Average(), window.MeanPower, 1e-5);
    }

    [Fact]
    public void WindowsAreSpreadEvenlyAndAvoidMissingSamples()
    {
        bool[] observed = [.. Enumerable.Range(0, 12 * 16).Select(i => i != 11 * 16 + 15 && i != 0)];

        Assert.Equal([0, 4, 8, 64, 68, 72], WindowSpectrum.Starts(new(12, 16), null, most: 100));
        Assert.Equal([4, 8, 64, 68], WindowSpectrum.Starts(new(12, 16), observed, most: 100));
        Assert.Equal([0, 10, 200, 210], WindowSpectrum.Starts(new(20, 20), null, most: 4));
        Assert.Equal(Enumerable.Range(0, 8).Select(k => 144 * k), WindowSpectrum.Starts(new(16, 8, 9), null, 100));
        Assert.Equal([0, 8, 128, 136], WindowSpectrum.Starts(new(2, 8, 16), null, most: 4));
    }

    [Theory]
    [InlineData(96, 100, 1, 0.9605)]
    [InlineData(330, 340, 1, 1.008)]
    [InlineData(24, 28, 1, 0.9818)]
    [InlineData(96, 100, 0.99, 0.9917)]
    [InlineData(96, 100, 0.6, 0.9464)]
    [InlineData(200, 210, 0.3, 1.164)]
    [InlineData(1, 6000, 1, 0.9401)]
    [InlineData(1, 6000, 0.5, 1.174)]
    [InlineData(5, 400, 0.7, 0.9909)]
    [InlineData(500, 4, 1, 0.9678)]
    public void WhiteNoiseIsFoundOnAPicture(int height, int width, double observedShare, double ratio)
    {
        var grid = new Grid(height, width);
        bool[] observed = observedShare < 1 ? RandomMask(grid.Count, observedShare) : null;
        double[] picture = height > 8 && width > 8
            ? Pictures.DeadLeaves(grid, seed: 1)
            : [.. Enumerable.Range(0, grid.Count).Select(i => i / 150 % 3 + 0.004 * i)];
        double[] data = [.. WithNoise(picture, Level).Select((value, i) => observed?[i] == false ? 0 : value)];

        double estimate = SceneOf(grid, observed: observed).EstimateNoise(data);

        Close(Level, estimate, 0.25);
        Close(ratio, estimate / Level, 0.001);
    }

    [Fact]
    public void AShortSignalIsMeasuredByItsSecondDifferences()
    {
        // The middle samples miss their neighbours' mean by 1 and by 2, and such a miss has 1.5 times the variance.
        double estimate = NoiseEstimate.OfSamples([0, 11, 20, 30, 38, 50], null, new(6));

        Close(Math.Sqrt((1 + 4) / 1.5 / 2), estimate, 1e-6);
    }

    [Fact]
    public void AmongDenseSpikesTheMedianStepLimitsTheEstimate()
    {
        float[] values = Cast<float>(Enumerable.Range(0, 900).Select(i => i % 7 == 0 ? 1000.0 : i % 2));

        Close(1.2 / 0.9539, NoiseEstimate.OfSamples(values, null, new(900)), 1e-6);
    }

    [Theory]
    [InlineData(2, 30, true)]
    [InlineData(3, 30, false)]
    [InlineData(1, 46, true)]
    [InlineData(1, 56, false)]
    public void FlatAreasAreTakenForClippingIfTheyAreFewAndOfTwoLevels(int levels, int flatRows, bool findsNoise)
    {
        var grid = new Grid(100, 96);
        double[] noise = Normal(grid.Count, 1);
        double[] data = Draw(grid, (y, x) => y < flatRows ? x * levels / 96 : Level * noise[96 * y + x]);

        Assert.Equal(findsNoise, SceneOf(grid).EstimateNoise(data) > 0);
    }

    [Fact]
    public void ASpectrumIsMeasuredByTheMedianOfItsOutermostObservedTenth()
    {
        // Frequency k has modulus 100 − |k|. Of those observed, up to 40, the outermost tenth starts at 36.
        int[] frequencies = [.. Enumerable.Range(0, 100).Select(i => Math.Min(i, 100 - i))];
        double[] values = Flatten(frequencies.Select(k => Complex.FromPolarCoordinates(100 - k, k)));
        bool[] observed = [.. frequencies.Select(k => k <= 40)];

        double estimate = NoiseEstimate.OfSpectrum<double>(values, observed, new(100));

        Close(62 / Math.Sqrt(2 * Math.Log(2)), estimate, 1e-12);
        Assert.Equal(estimate, NoiseEstimate.OfSpectrum<double>(values, observed, new(100, 1, 1)));
    }

    [Theory]
    [InlineData(0, false, 0.9969)]
    [InlineData(30, false, 3.476)]
    [InlineData(30, true, 3.506)]
    [InlineData(1000, false, 96.22)]
    public void SignalThatTheCoilsShareIsMostlyNotTakenForNoise(double signal, bool hasDeadCoil, double expected)
    {
        const int Points = 3000;
        var shared = Pairs(Normal(2 * Points, 2));
        Complex[] gains = [1, new(0.6, 0.8), new(0, -1), -1];
        double[] samples = WithNoise(Flatten(gains.SelectMany(gain => shared.Select(s => signal * gain * s))), 1);
        if (hasDeadCoil)
            Array.Clear(samples, 0, 2 * Points);

        double estimate = CoilNoise.Estimate(samples, [.. Enumerable.Range(0, Points).Select(j => (double)j)]);

        Assert.InRange(estimate, 0.9, Math.Max(1.1, 0.15 * signal));
        Close(expected, estimate, 0.002);
    }

    [Theory]
    [InlineData(10, 3.031)]
    [InlineData(15, 3.162)]
    public void TheQuietestMixtureOfCoilsBoundsTheNoise(double signal, double expected)
    {
        double[] shared = Times(signal, Normal(2000, 2));
        double[] samples = WithNoise([.. shared, .. shared], 1);

        double estimate = CoilNoise.Estimate(samples, [.. Enumerable.Range(0, 1000).Select(j => (double)j)]);

        // One of two mixtures is quiet, which the norm of the inverse counts as 2^¼ times the noise.
        Close(2.5 * Math.Pow(2, 0.25), estimate, 0.1);
        Close(expected, estimate, 0.002);
    }
}
