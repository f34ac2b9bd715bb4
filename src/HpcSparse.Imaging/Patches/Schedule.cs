namespace HpcSparse.Imaging;

/// <summary>
/// The rounds of half-quadratic splitting. Each filters x as if it had noise of some level, and then fits the data while
/// staying near the result. The level falls geometrically. Levels are in units of the data's standard deviation.
/// </summary>
/// <remarks>
/// The figures were tuned on the photographs of the benchmark, and vary their PSNR by tenths of a dB.
/// </remarks>
/// <param name="Rounds">Their number.</param>
/// <param name="First">The first level, unless the noise is strong.</param>
/// <param name="Last">The last level.</param>
/// <param name="Noise">The data's noise.</param>
/// <param name="Trust">How much the filter's result counts, beside data with a noise of its level.</param>
/// <param name="Momentum">The share of the last round's move that is repeated.</param>
/// <param name="Refines">Whether each round has a Wiener pass.</param>
internal readonly record struct Schedule(
    int Rounds, double First, double Last, double Noise, double Trust, double Momentum, bool Refines)
{
    // The level falls by at least this factor.
    private const double LeastFall = 3;

    // Below this, a fit amplifies the errors at the edges into ringing that the filter then takes for detail.
    private const double LeastNearness = 1e-3;

    // Under a blur the last level is the noise where that is this strong, and follows it by this power.
    private const double UsualNoise = 0.04;
    private const double NoiseExponent = 0.8;

    // Filtering at lower levels than these no longer moves what was not observed.
    private const double LeastLevelInGaps = 0.02;
    private const double LeastLevelInSpectrum = 0.005;

    public static Schedule Denoising => default(Schedule) with { Rounds = 1 };

    public static Schedule ForBlur(double noise) => new(
        Rounds: 14, First: 1.2, Last: UsualNoise * Math.Pow(noise / UsualNoise, NoiseExponent), noise,
        Trust: 0.28, Momentum: 0.4, Refines: false);

    // Gaps and missing frequencies make the noise seem stronger than it is.
    public static Schedule ForMask(double noise) => new(
        Rounds: 24, First: 1.2, Last: Math.Max(LeastLevelInGaps, 0.6 * noise),
            noise, Trust: 0.12, Momentum: 0.5, Refines: true);

    public static Schedule ForSpectrum(double noise) => new(
        Rounds: 18, First: 0.6, Last: Math.Max(LeastLevelInSpectrum, 0.6 * noise),
            noise, Trust: 0.1, Momentum: 0.8, Refines: true);

    public double Level(int round) => Last * Math.Pow(Math.Max(First / Last, LeastFall), 1 - round / (Rounds - 1.0));

    /// <summary>α, in ‖Ax − b‖² + α‖x − filtered‖².</summary>
    public double Nearness(int round) => Math.Max(LeastNearness, Trust * Math.Pow(Noise / Level(round), 2));
}
