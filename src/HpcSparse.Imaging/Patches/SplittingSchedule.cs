namespace HpcSparse.Imaging;

/// <summary>
/// The settings for each round of the patch model's half-quadratic splitting. A round filters x as if it had noise of
/// some level, and then fits the data while staying near the filtered image. The level falls geometrically. In the
/// schedules here, levels are in units of the data's standard deviation.
/// </summary>
/// <remarks>
/// The figures were tuned on the photographs of the benchmark, and vary their PSNR by tenths of a dB.
/// </remarks>
/// <param name="Rounds">Their number.</param>
/// <param name="First">The first level, unless the noise is strong.</param>
/// <param name="Last">The last level.</param>
/// <param name="Noise">The data's noise.</param>
/// <param name="PriorWeight">The filtered image's weight α, in a round whose level equals the noise.</param>
/// <param name="Momentum">The share of the last round's move that is repeated.</param>
/// <param name="HasWienerPass">Whether each round has a Wiener pass.</param>
internal readonly record struct SplittingSchedule(
    int Rounds, double First, double Last, double Noise, double PriorWeight, double Momentum, bool HasWienerPass)
{
    // The level falls by at least this factor, so that strong noise too starts with coarser filtering.
    private const double LeastFall = 3;

    // With a smaller α, a fit amplifies the errors at the edges into ringing that the filter then takes for detail.
    private const double LeastAlpha = 1e-3;

    // Under a blur, the last level equals the noise where the noise is this strong.
    private const double UsualNoise = 0.04;

    // Elsewhere the last level follows the noise by this power, so weak noise is filtered somewhat harder.
    private const double NoiseExponent = 0.8;

    // Filtering at a lower level than this no longer moves the missing samples.
    private const double LeastLevelUnderMask = 0.02;

    // The same for missing frequencies.
    private const double LeastLevelInSpectrum = 0.005;

    // Missing samples or frequencies make the noise seem stronger than it is, so the last level is this share of it.
    private const double LastOverNoise = 0.6;

    public static SplittingSchedule Denoising => default(SplittingSchedule) with { Rounds = 1 };

    public static SplittingSchedule ForBlur(double noise) => new(
        Rounds: 14, First: 1.2, Last: UsualNoise * Math.Pow(noise / UsualNoise, NoiseExponent), noise,
        PriorWeight: 0.28, Momentum: 0.4, HasWienerPass: false);

    public static SplittingSchedule ForMask(double noise) => new(
        Rounds: 24, First: 1.2, Last: Math.Max(LeastLevelUnderMask, LastOverNoise * noise), noise,
        PriorWeight: 0.12, Momentum: 0.5, HasWienerPass: true);

    public static SplittingSchedule ForSpectrum(double noise) => new(
        Rounds: 18, First: 0.6, Last: Math.Max(LeastLevelInSpectrum, LastOverNoise * noise), noise,
        PriorWeight: 0.1, Momentum: 0.8, HasWienerPass: true);

    /// <summary>The filter's level in a round, which counts from 0.</summary>
    public double Level(int round) => Last * Math.Pow(Math.Max(First / Last, LeastFall), 1 - round / (Rounds - 1.0));

    /// <summary>α, in ‖Ax − b‖² + α‖x − filtered‖².</summary>
    public double Alpha(int round) => Math.Max(LeastAlpha, PriorWeight * Math.Pow(Noise / Level(round), 2));
}
