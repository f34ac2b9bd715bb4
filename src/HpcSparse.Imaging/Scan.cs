namespace HpcSparse.Imaging;

/// <summary>How to reconstruct a scan. Every member may be left out.</summary>
public sealed record ScanOptions
{
    /// <summary>
    /// By default undecimated Haar wavelets for MRI. For CT, patches; but total variation with a strength, a penalty or
    /// a tolerance.
    /// </summary>
    public ImageModel? Model { get; init; }

    /// <summary>
    /// The relative duality gap to reach. If this is null, a tolerance in <see cref="Solver"/> other than its default
    /// takes its place. With neither, it is 1e-2 under a strength, and otherwise a fixed number of steps is taken.
    /// </summary>
    public double? Tolerance { get; init; }

    /// <summary>
    /// The strength, the penalty, the limits and who watches. With no strength, λ follows the estimated noise.
    /// </summary>
    public SolveOptions Solver { get; init; } = new();

    /// <summary>The tolerance that the caller set, here or in <see cref="Solver"/>; null if neither was set.</summary>
    internal double? GivenTolerance => Tolerance ?? Solver.ToleranceUnlessDefault;

    /// <summary>
    /// Whether a reconstruction was free to fit the data down to the noise. A strength, a bound or a limit of the
    /// caller's may rightly leave a larger residual.
    /// </summary>
    internal bool FitsToNoise(ImageReport report) => report.Status == SolveStatus.Converged
        && Solver is { Strength: null, NonNegative: false, LowerBounds.IsEmpty: true, UpperBounds.IsEmpty: true };
}

/// <summary>
/// The result of a CT or MRI reconstruction: the image, its report, and an image made with no model, for comparison.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class Scan<T>
{
    private readonly Lazy<T[]> plainInverse;

    internal Scan(T[] image, ImageReport report, Func<T[]> plainInverse, T[] maps)
    {
        (Image, Report, Maps) = (image, report, maps);
        this.plainInverse = new(plainInverse);
    }

    /// <summary>The image, row after row; complex for MRI.</summary>
    public T[] Image { get; }

    /// <summary>What was chosen, and how the solve ended.</summary>
    public ImageReport Report { get; }

    /// <summary>The image with no model: zero-filled, gridded, or by filtered back-projection.</summary>
    public T[] PlainInverse => plainInverse.Value;

    /// <summary>For MRI, the coil maps as given or estimated; otherwise empty.</summary>
    public T[] Maps { get; }
}
