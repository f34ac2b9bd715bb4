namespace HpcSparse;

/// <summary>Why a solve stopped. Later members are worse.</summary>
public enum SolveStatus
{
    /// <summary>The result meets the tolerance.</summary>
    Converged,

    /// <summary>The iterations ran out.</summary>
    IterationLimit,

    /// <summary>The time ran out.</summary>
    TimeLimit,

    /// <summary>The noise norm, the sparsity or the tolerance is out of reach. The warnings say which, and why.</summary>
    TargetUnreachable,

    /// <summary>The iteration blew up: the step is too long, or an adjoint is wrong.</summary>
    Diverged,

    /// <summary>The caller cancelled.</summary>
    Cancelled,
}

/// <summary>Reasons to look twice at a result.</summary>
[Flags]
public enum SolveWarnings
{
    /// <summary>No warning.</summary>
    None = 0,

    /// <summary>Rounding errors keep the solve from reaching the tolerance.</summary>
    PrecisionLimit = 1,

    /// <summary>The noise norm is below the smallest residual found.</summary>
    NoiseNormUnreachable = 2,

    /// <summary>The operator's adjoint does not match it.</summary>
    AdjointMismatch = 4,

    /// <summary>There are too few measurements to be sure of the support found.</summary>
    TooFewMeasurements = 8,

    /// <summary>The result leaves much of b unexplained: the noise is strong, or x is not sparse enough to recover.</summary>
    PoorFit = 16,

    /// <summary>An option or a warm start had no effect. <see cref="SolveReport.IgnoredOptions"/> names it.</summary>
    OptionIgnored = 32,

    /// <summary>The columns differ so in scale, or are so nearly dependent, that the named method stopped short.</summary>
    IllConditioned = 64,

    /// <summary>A greedy method stopped because its steps no longer helped, or a least-squares refit did not finish.</summary>
    GaveUp = 128,

    /// <summary>The unpenalised entries alone outnumber the sparsity. The result has no others.</summary>
    SparsityUnreachable = 256,

    /// <summary>Some columns cannot be told apart: others could carry their weight in x, with much the same Ax.</summary>
    SimilarColumns = 512,

    /// <summary>The loss keeps falling as x grows, since nothing penalises a direction that separates the classes or the zero counts.</summary>
    NoFiniteSolution = 1024,

    /// <summary>
    /// The residual holds more than noise. A local method has stopped far from b, where the default solve usually does
    /// better; or the sparsity is too low; or a picture or a scan does not match the blur or the geometry that was given.
    /// </summary>
    UnexplainedSignal = 2048,

    /// <summary>
    /// What was found is not plausible beside the input: it fits b worse than 0 does, and a solve then returns 0;
    /// or a picture has amplified the noise; or the input contradicts the kernel or the geometry that was assumed.
    /// </summary>
    ImplausibleResult = 4096,

    /// <summary>
    /// The noise is not the even, white noise that was assumed: it is coarse, follows the brightness, or has hot pixels
    /// or stripes. A deblurring that has backed off for that reason says so too.
    /// </summary>
    UnusualNoise = 8192,

    /// <summary>A constant would explain much of the residual. Set <see cref="SolveOptions.FitIntercept"/>.</summary>
    MissingIntercept = 16384,
}

/// <summary>The state of a solve after one iteration.</summary>
public readonly struct SolveProgress
{
    /// <summary>The iterations done so far.</summary>
    public int Iteration { get; internal init; }

    /// <summary>F(x) at the current λ.</summary>
    public double Objective { get; internal init; }

    /// <summary>‖Ax − b‖₂.</summary>
    public double ResidualNorm { get; internal init; }

    /// <summary>An estimate of the stopping criterion, in the tolerance's units.</summary>
    public double Optimality { get; internal init; }
}
