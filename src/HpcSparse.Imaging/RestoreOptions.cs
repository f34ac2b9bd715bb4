namespace HpcSparse.Imaging;

/// <summary>What the data is.</summary>
public enum DataDomain
{
    /// <summary>The samples themselves.</summary>
    Signal,

    /// <summary>Their unitary Fourier transform, with frequency 0 first.</summary>
    Spectrum,

    /// <summary>The same with frequency 0 and the result's origin in the middle: fftshift(fft(ifftshift(x))).</summary>
    CenteredSpectrum,
}

/// <summary>
/// How the data came about, data = mask·(Fourier)·blur·x + noise, and how to restore it. All may be left out.
/// </summary>
public sealed record RestoreOptions
{
    /// <summary>The blur, if there is one.</summary>
    public Blur? Blur { get; init; }

    /// <summary>For each sample, whether it was observed; the others may hold anything. Empty means all.</summary>
    public ReadOnlyMemory<bool> Observed { get; init; }

    /// <summary>What the data is. The result of a spectrum is complex.</summary>
    public DataDomain Domain { get; init; }

    /// <summary>The channels, which are interleaved in each sample; 3 for colour.</summary>
    public int Channels { get; init; } = 1;

    /// <summary>Whether each channel of a sample is a real and an imaginary part.</summary>
    public bool IsComplex { get; init; }

    /// <summary>
    /// By default patches; but wavelet if a basis, or a strength, a penalty or a method's setting is given.
    /// </summary>
    public ImageModel? Model { get; init; }

    /// <summary>
    /// What the blur sees beyond the edges. By default unknown, unless the data's edges clearly show black or the opposite
    /// edge. For the wavelet model it is zero by default, and otherwise for a spectrum periodic.
    /// </summary>
    public Boundary? Boundary { get; init; }

    /// <summary>
    /// The noise's root mean square in each sample, in place of an estimate. The wavelet model takes none.
    /// </summary>
    public double? NoiseLevel { get; init; }

    /// <summary>The wavelet model's basis; by default <see cref="Basis.Wavelet"/>.</summary>
    public Basis? Basis { get; init; }

    /// <summary>Whether the wavelet model penalises its coarsest band too.</summary>
    public bool PenalizeCoarse { get; init; }

    /// <summary>
    /// The solver's tolerance. For the wavelet model it is by default the solver's own with a strength, and 1e-3 without.
    /// Total variation and undecimated wavelets take a fixed number of steps without a strength, and otherwise 1e-2, or
    /// 1e-5 for denoising. If this is null, a tolerance in <see cref="Solver"/> other than its default takes its place.
    /// </summary>
    public double? Tolerance { get; init; }

    /// <summary>The strength, the penalty, the method, the limits, the threads and who watches.</summary>
    public SolveOptions Solver { get; init; } = new();

    /// <summary>The tolerance that the caller set, here or in <see cref="Solver"/>; null if neither was set.</summary>
    internal double? GivenTolerance => Tolerance ?? Solver.ToleranceUnlessDefault;

    /// <summary>Whether the caller gave neither a noise level nor a strength.</summary>
    internal bool ChoosesStrength => NoiseLevel is null && Solver.Strength is null;
}
