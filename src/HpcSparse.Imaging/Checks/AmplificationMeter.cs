namespace HpcSparse.Imaging;

/// <summary>
/// Measures how much a deblurring amplified the noise of one real channel. The spectrum shows noise where the blur
/// leaves little signal, but a scene's long straight edges can do the same, so a picture's calm areas must confirm it.
/// Calm areas that turn very rough are evidence by themselves.
/// </summary>
internal sealed class AmplificationMeter<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The noise that is found must be this many times the level assumed, since either may be off by a tenth.
    private const double LeastMisjudgement = 1.25;

    // A sound result's amplified noise is at most this share of the data's noise.
    private const double MostAmplifiedShare = 0.5;

    // Amplified noise below this share of the data's standard deviation cannot be seen.
    private const double FaintestNoise = 0.01;

    // Calm areas confirm the spectrum if they became this many times rougher.
    private const double ConfirmingFactor = 2;

    // A signal has no calm areas. What exceeds this share of its standard deviation is taken for its own high
    // frequencies, such as a tone's or a chirp's.
    private const double MostUnconfirmedNoise = 0.25;

    // Restoring a fine grain that belongs to the scene roughens calm areas by up to this factor.
    private const double MostSoundFactor = 4;

    private readonly BlurBands bands;
    private readonly Scene scene;
    private readonly double contrast;
    private readonly double[] powers;
    private readonly double bandNoise;
    private readonly WindowSample windows;

    /// <param name="bands">The blur's bands.</param>
    /// <param name="scene">The shape, the mask and the blur.</param>
    /// <param name="data">The channel, with its missing samples filled.</param>
    /// <param name="contrast">Its standard deviation, above 0.</param>
    public AmplificationMeter(BlurBands bands, Scene scene, T[] data, double contrast)
    {
        this.bands = bands;
        this.scene = scene;
        this.contrast = contrast;
        powers = bands.Powers(data, contrast);
        bandNoise = bands.NoiseIn(powers);
        windows = WindowSample.Of(data, scene, contrast);
    }

    /// <summary>
    /// The figure for <see cref="ResultFigures.Amplification"/>, and the data's noise that explains it.
    /// </summary>
    /// <param name="result">The deblurred channel.</param>
    /// <param name="assumed">The noise level that the model found or was given.</param>
    public (double Amplification, double Noise) Measure(T[] result, double assumed)
    {
        double unit = contrast / Math.Abs(scene.Blur!.Gain);
        double least = LeastMisjudgement * assumed / contrast;
        var change = CalmAreaChange.Of(windows, WindowSample.Of(result, scene, unit));
        if (change is { Factor: > MostSoundFactor, Slope: > 1 } rough && rough.Grain > least)
            return (rough.Factor / MostSoundFactor, contrast * Math.Max(bandNoise, rough.Grain));
        bool isConfirmed = change is { } calm
            ? calm.Factor >= ConfirmingFactor
            : bandNoise <= MostUnconfirmedNoise;
        if (bandNoise <= least || !isConfirmed)
            return default;
        double amplified = bands.AmplifiedNoise(powers, bands.Powers(result, unit), bandNoise);
        return (amplified / Math.Max(MostAmplifiedShare * bandNoise, FaintestNoise), contrast * bandNoise);
    }
}
