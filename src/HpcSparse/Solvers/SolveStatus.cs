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

    /// <summary>No x reaches the noise norm, or the precision cannot reach the tolerance. The warnings say which.</summary>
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
