namespace HpcSparse.Imaging;

/// <summary>
/// Tests whether a picture's noise is white and equally strong everywhere, as the image models assume, so that the
/// report can warn if it is not. It compares the calm windows of one channel, which have the least detail, across
/// frequencies and across brightness. Grain is noise that neighbouring pixels share, and so lacks high frequencies. The
/// constants' levels are shares of the picture's standard deviation.
/// </summary>
internal sealed class NoiseSurvey
{
    // With fewer windows than this, a class of brightness has too few calm ones to judge.
    private const int FewestWindows = 400;

    // The windows are split by brightness into this many classes of equal size.
    private const int Classes = 8;

    // Noise is white if its middle frequencies are at most this many times as strong as its high ones.
    private const double MostWhiteSlope = 1.3;

    // White noise is uneven if it reaches this many times the level assumed. Clipping at black alone gives 1.6.
    private const double LeastUnevenness = 1.8;

    // Fainter white noise than this is not worth a warning, and clean photographs have it.
    private const double FaintestWhiteNoise = 0.06;

    // Grain is coarse if its middle frequencies are this many times as strong as its high ones. Clean photographs'
    // calm areas mostly stay below that.
    private const double LeastCoarseSlope = 5.5;

    // Fainter grain than this is not worth a warning.
    private const double FaintestGrain = 0.04;

    // Nor is grain below this share of the picture's brightness, which is about two grey levels of 255.
    private const double FaintestGrainOverBrightness = 0.008;

    // The picture's brightness is this quantile of the windows' means, which leaves out small highlights.
    private const double BrightQuantile = 0.95;

    // Stronger grain than this is the picture's own texture.
    private const double StrongestGrain = 0.35;

    // The windows up to this quantile are the very calmest, whose level is the floor that noise sets.
    private const double LowerQuantile = 0.05;

    // In a noisy photograph, the windows up to this quantile hold little but noise.
    private const double UpperQuantile = 0.3;

    // The level at the upper quantile over that at the lower. Pure noise has 1.3, and details mostly more than 2.
    private const double MostFloorSpread = 1.75;

    // Coarse grain is strongest at low frequencies, so the white level that removes it is this many times its
    // middle's.
    private const double LevelOverGrain = 2;

    private readonly WindowSample sample;
    private readonly int[] varying;
    private readonly double contrast;

    // The strongest white noise that every brighter class has too. Foliage can look white, but not its sky.
    private readonly double brightNoise;

    private NoiseSurvey(WindowSample sample, int[] varying, double contrast)
    {
        this.sample = sample;
        this.varying = varying;
        this.contrast = contrast;
        double leastOfBrighter = double.PositiveInfinity;
        foreach (int[] calm in sample.CalmByBrightness(varying, Classes).Reverse())
        {
            double high = sample.Level(calm, window => window.High);
            leastOfBrighter = Math.Min(leastOfBrighter, high);
            if (sample.Level(calm, window => window.Middle) > MostWhiteSlope * high)
                continue;
            StrongestWhiteNoise = Math.Max(StrongestWhiteNoise, high * contrast);
            brightNoise = Math.Max(brightNoise, leastOfBrighter * contrast);
        }
    }

    /// <summary>The level of white noise at the brightness where it is strongest; 0 if none is seen.</summary>
    public double StrongestWhiteNoise { get; }

    /// <summary>Null for a signal, and for a picture with too few windows that are whole and not flat.</summary>
    /// <param name="data">One real channel.</param>
    /// <param name="scene">Its shape, and which samples are missing.</param>
    /// <param name="contrast">Its standard deviation, above 0.</param>
    public static NoiseSurvey? Of<T>(T[] data, Scene scene, double contrast)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var sample = WindowSample.Of(data, scene, contrast);
        int[] varying = sample.Varying;
        return varying.Length < FewestWindows ? null : new(sample, varying, contrast);
    }

    /// <summary>Finds white noise that, in the bright parts, is far above the level that was assumed.</summary>
    public Finding NoiseAbove(double assumed)
    {
        if (brightNoise < Math.Max(FaintestWhiteNoise * contrast, LeastUnevenness * assumed))
            return default;
        bool hasFlatAreas = varying.Length < sample.All.Length;
        return new(hasFlatAreas && assumed == 0 ? Cause.FlatAreas : Cause.UnevenNoise, brightNoise);
    }

    /// <summary>What is unusual about the noise, given the level that the model assumed, if it reports one.</summary>
    public Finding Judge(double? assumed)
    {
        var stronger = assumed is { } level ? NoiseAbove(level) : default;
        return stronger.Cause != Cause.None ? stronger : CoarseGrain();
    }

    // Finds a grain that lies over the whole picture and lacks high frequencies.
    private Finding CoarseGrain()
    {
        int[] calm = sample.Calm(varying);
        double grain = sample.Level(calm, window => window.Middle);
        if (grain is < FaintestGrain or > StrongestGrain
            || grain < LeastCoarseSlope * sample.Level(calm, window => window.High))
            return default;
        double brightness = sample.Quantile(varying, window => window.Mean, BrightQuantile);
        double lower = sample.Level(varying, window => window.Middle, LowerQuantile);
        double upper = sample.Level(varying, window => window.Middle, UpperQuantile);
        bool isNoise = grain >= FaintestGrainOverBrightness * brightness && upper <= MostFloorSpread * lower;
        return isNoise ? new(Cause.CorrelatedNoise, LevelOverGrain * grain * contrast) : default;
    }
}
