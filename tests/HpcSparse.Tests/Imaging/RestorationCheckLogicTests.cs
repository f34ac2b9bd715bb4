using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>Which checks a restoration gets and when it backs off, with a stub that returns a chosen result.</summary>
public class RestorationCheckLogicTests
{
    private static readonly Grid Shape = new(88, 88);
    private static readonly Blur Strong = Blur.Gaussian(1.5);
    private static readonly Blur Slight = Blur.Gaussian(0.4);
    private static readonly double[] Slope = Draw(Shape, (y, x) => (y + x / 2.0) / 100);
    private static readonly double[] Noisy = WithNoise(Slope, 0.05);
    private static readonly double[] Amplified = Plus(Noisy, 0.5, Normal(Shape.Count, 2));

    [Fact]
    public void OnlyAPhotographsBrightnessIsSurveyedAndOnlyIfTheNoiseWasNotGiven()
    {
        Assert.Equal(Cause.UnevenNoise, Checked(Noisy, new()).Finding.Cause);
        Assert.Null(Checked(Noisy, new(), isColourDifference: true).LikelyCause);
        Assert.Null(Checked(Noisy, new() { Basis = Basis.Cosine }).LikelyCause);
        Assert.Null(Checked(Noisy, new() { NoiseLevel = 0.001 }).LikelyCause);
        Assert.Null(Checked(Noisy, new(), status: SolveStatus.Cancelled).LikelyCause);
    }

    [Fact]
    public void SpikesWithinFiveTimesTheStrongestNoiseAreNotHotPixels()
    {
        double[] noise = Normal(Shape.Count, 1);
        double[] Spiked(double height) => Draw(Shape, (y, x) => y < 44
            ? 0.5 + 0.05 * noise[88 * y + x]
            : 0.4 + 1e-4 * noise[88 * y + x] + (y % 8 == 0 && x % 20 == 9 ? height : 0));
        bool AreHot(double height) =>
            Checked(Spiked(height), new() { NoiseLevel = 1 }).Finding.Cause == Cause.HotPixels;

        Close(5 * 0.05, Onset(0.1, 0.4, AreHot), 0.15);
    }

    [Fact]
    public void UnevenNoiseIsReportedUnderASlightBlurOnly()
    {
        double[] data = Draw(Shape, (y, x) => double.Lerp(Slope[88 * y + x], Noisy[88 * y + x], y < 30 ? 0.1 : 1));
        var options = new RestoreOptions { Model = ImageModel.TotalVariation };

        Assert.Equal(Cause.UnevenNoise, Checked(data, options with { Blur = Slight }).Finding.Cause);
        Assert.Null(Checked(data, options with { Blur = Strong }).LikelyCause);
        Assert.Null(Checked(Noisy, options with { Blur = Slight }).LikelyCause);
    }

    [Fact]
    public void ADeblurringIsRetriedForTwiceTheNoiseThatWasFound()
    {
        var doubled = Blur.FromKernel(Times(2, Strong.Kernel.ToArray()), Strong.Grid);

        var report = Checked(Noisy, new() { Blur = Strong }, Amplified);
        var ofWavelets = Checked(Noisy, new() { Blur = Strong, Model = ImageModel.Wavelet }, Amplified);
        var ofKernel = Checked(Noisy, new() { Blur = doubled }, Amplified);

        Assert.Equal((SolveWarnings.UnusualNoise, Boundary.Reflect), (report.Warnings, report.Boundary));
        Close(0.05, report.Finding.Figure, 0.1);
        Close(2 * report.Finding.Figure, report.NoiseLevel.Value, 1e-9);
        Close(1.75 * report.NoiseLevel.Value * Norm(Strong.Kernel.ToArray()), ofWavelets.Lambda, 1e-9);
        Assert.Equal((Cause.KernelSum, true), (ofKernel.Finding.Cause, ofKernel.Finding.HasBackedOff));
    }

    [Fact]
    public void RetriesThatStillAmplifyTheNoiseGrowByHalfAndEndAfterThree()
    {
        // One step of the solver is a least-squares fit, which amplifies the noise whatever λ is.
        var solver = new SolveOptions { MaxIterations = 1 };
        var options = new RestoreOptions { Blur = Strong, Model = ImageModel.TotalVariation, Solver = solver };

        var report = Checked(Plus(Slope, 0.05, Grain(Shape, 1.2)), options, Amplified);

        Close(2 * 1.5 * 1.5 * report.Finding.Figure, report.NoiseLevel.Value, 1e-9);
        Assert.Equal(SolveWarnings.UnusualNoise | SolveWarnings.ImplausibleResult, report.Warnings);
    }

    [Fact]
    public void TheCallersOwnMethodOrStrengthIsNotOverruled()
    {
        var given = new RestoreOptions { Blur = Strong, Solver = new() { Strength = Strength.Lambda(1) } };
        bool Warns(double residual) => Checked(Noisy, given, Amplified, residual: residual).LikelyCause is not null;

        var finding = Checked(Noisy, given, Amplified, residual: 0).Finding;

        Assert.Equal((Cause.SettingTooWeak, false), (finding.Cause, finding.HasBackedOff));
        Close(finding.Figure / 1.25 * 88, Onset(10, 0, Warns), 0.05);
        foreach (var solver in (SolveOptions[])[new() { Method = Method.Fista }, new() { Penalty = Penalty.L1 }])
        {
            finding = Checked(Noisy, new() { Blur = Strong, Solver = solver }, Amplified).Finding;
            Assert.Equal((Cause.NoiseUnderestimated, false), (finding.Cause, finding.HasBackedOff));
        }
    }

    [Fact]
    public void AnInterruptedRetryLeavesTheFirstResult()
    {
        var deblurring = new CheckedDeblurring<double>(SceneOf(Shape, Strong), new(), ImageModel.Patches);
        using var model = new Stub(Amplified, new() { NoiseLevel = 0.001 });

        var (result, report) = deblurring.Restore(model, [Noisy], 0, new(TimeSpan.Zero, default), _ => { });

        Assert.Same(Amplified, result);
        Assert.Equal(SolveWarnings.UnusualNoise | SolveWarnings.ImplausibleResult, report.Warnings);
        Assert.False(report.Finding.HasBackedOff);
    }

    [Fact]
    public void UnderASlightBlurAResultThatKeptNineTenthsOfTheNoiseIsDenoised()
    {
        var options = new RestoreOptions { Blur = Slight };
        bool IsDenoised(double kept, RestoreOptions given) =>
            Checked(Noisy, given, WithNoise(Slope, 0.05 * kept)).Finding.Cause == Cause.SlightBlur;
        bool IsDenoisedWithTexture(double level)
        {
            double[] textured = Plus(Noisy, level, Grain(Shape, 0.7));
            return Checked(textured, options, textured).Finding.Cause == Cause.SlightBlur;
        }

        Close(0.9, Onset(0.5, 1, kept => IsDenoised(kept, options)), 0.01);
        Close(0.1256, Onset(0.3, 0, IsDenoisedWithTexture), 0.01);
        Assert.False(IsDenoised(1, options with { NoiseLevel = 0.05 }));
        Assert.False(IsDenoised(1, options with { Blur = Strong }));
        Assert.False(IsDenoised(1, options with { Observed = RandomMask(Shape.Count, 0.999) }));
    }

    [Fact]
    public void MissingSamplesDoNotPassForNoise()
    {
        bool[] observed = RandomMask(Shape.Count, 0.995);
        double[] data = [.. Noisy.Select((value, i) => observed[i] ? value : 0)];

        var report = Checked(data, new() { Blur = Strong, Observed = observed, NoiseLevel = 0.001 }, Amplified);

        Close(0.05, report.Finding.Figure, 0.1);
        Close(0.04931, report.Finding.Figure, 1e-3);
    }

    // The stub reports a noise level of 0.001, unless it is given a residual to report in its place.
    private static ImageReport Checked(
        double[] data, RestoreOptions options, double[] result = null, bool isColourDifference = false,
        SolveStatus status = SolveStatus.Converged, double? residual = null)
    {
        var (scene, kind) = SceneSetup.Of(Shape, options);
        var report = new ImageReport
        {
            Status = status,
            Boundary = Boundary.Reflect,
            NoiseLevel = residual is null ? 0.001 : null,
            ResidualNorm = residual ?? 0,
        };
        using var model = new Stub(result ?? Slope, report);
        var check = new RestorationCheck<double>(scene, options, kind);
        return check.Restore(model, [data], 0, isColourDifference, deadline: default, _ => { }).Report;
    }

    private sealed class Stub(double[] result, ImageReport report) : ChannelModel<double>
    {
        public override bool MixesChannels => false;

        public override (double[] Result, ImageReport Report) Restore(
            double[] data, Deadline deadline, Action<double> shareDone) => (result, report);
    }
}
