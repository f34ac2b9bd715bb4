namespace HpcSparse.Imaging;

/// <summary>What the result is assumed to be like.</summary>
public enum ImageModel
{
    /// <summary>Sparse in an orthonormal basis, by default Daubechies wavelets.</summary>
    Wavelet,

    /// <summary>Piecewise constant: isotropic total variation.</summary>
    TotalVariation,

    /// <summary>Sparse in wavelets at every shift.</summary>
    Undecimated,

    /// <summary>
    /// Sparse in the cosine transform of every small window. It minimises no objective, so it has no certificate.
    /// </summary>
    Patches,
}

/// <summary>
/// The report on one restored channel or reconstructed slice. It tells the caller how the solve ended, which settings
/// were chosen, and whether the result is in doubt.
/// </summary>
public sealed record ImageReport
{
    internal ImageReport()
    {
    }

    /// <summary>Why the work stopped. With a heuristic certificate, converged means that it ran its course.</summary>
    public SolveStatus Status { get; internal init; }

    /// <summary>What is proved about the result.</summary>
    public CertificateKind Certificate { get; internal init; }

    /// <summary>The model.</summary>
    public ImageModel Model { get; internal init; }

    /// <summary>What was assumed beyond the edges.</summary>
    public Boundary Boundary { get; internal init; }

    /// <summary>The noise's root mean square in each sample, if it was estimated or given.</summary>
    public double? NoiseLevel { get; internal init; }

    /// <summary>λ, in ½‖Ax − b‖² + R(x); 0 for patches.</summary>
    public double Lambda { get; internal init; }

    /// <summary>‖Ax − b‖₂, over the observed samples.</summary>
    public double ResidualNorm { get; internal init; }

    /// <summary>The iterations, or the patch model's rounds.</summary>
    public int Iterations { get; internal init; }

    /// <summary>The core's own report, unless the model is patches.</summary>
    public SolveReport? Solve { get; internal init; }

    /// <summary>
    /// What the check of the result found: <see cref="SolveWarnings.UnexplainedSignal"/>,
    /// <see cref="SolveWarnings.ImplausibleResult"/> or <see cref="SolveWarnings.UnusualNoise"/>. The solver's own
    /// warnings are in <see cref="Solve"/>. A result that was cancelled or ran out of time is not checked.
    /// </summary>
    public SolveWarnings Warnings { get; internal init; }

    /// <summary>
    /// A sentence that names the likely cause of the <see cref="Warnings"/>, and says if a deblurring backed off.
    /// It is null if there are none.
    /// </summary>
    public string? LikelyCause => Finding.Sentence;

    internal Finding Finding { get; init; }

    internal bool WasInterrupted => Status is SolveStatus.Cancelled or SolveStatus.TimeLimit;

    /// <summary>The figures of a solve. The model and the boundary are left for the caller to fill in.</summary>
    internal static ImageReport Of(SolveReport solve) => new()
    {
        Status = solve.Status,
        Certificate = solve.Certificate,
        NoiseLevel = solve.NoiseLevel,
        Lambda = solve.Lambda,
        ResidualNorm = solve.ResidualNorm,
        Iterations = solve.Iterations,
        Solve = solve,
    };
}
