namespace HpcSparse;

/// <summary>What to solve for, and how. Every member may be left out.</summary>
public sealed record SolveOptions
{
    private const double DefaultTolerance = 1e-6;

    /// <summary>R(x). By default the method's own; else ℓ1 if a λ is given; else the solver's choice.</summary>
    public Penalty? Penalty { get; init; }

    /// <summary>The misfit. By default ½‖Ax − b‖².</summary>
    public Loss Loss { get; init; } = Loss.Squared;

    /// <summary>A factor of each row's loss, at least 0. Empty means all 1.</summary>
    public ReadOnlyMemory<double> RowWeights { get; init; }

    /// <summary>How hard the penalty acts. By default the solver estimates the noise and decides.</summary>
    public Strength? Strength { get; init; }

    /// <summary>The algorithm.</summary>
    public Method Method { get; init; }

    /// <summary>
    /// For a convex problem, the duality gap over F to reach; otherwise the relative size of one more step, on unit
    /// columns. 0 runs every iteration.
    /// </summary>
    public double Tolerance { get; init; } = DefaultTolerance;

    /// <summary>The most iterations for one solution. By default 10,000 for each λ tried.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>The longest that one call may take, checked between iterations.</summary>
    public TimeSpan? TimeLimit { get; init; }

    /// <summary>A factor of λ for each entry or group; 0 leaves it unpenalised, and infinity keeps it at 0. Empty means all 1.</summary>
    public ReadOnlyMemory<double> Weights { get; init; }

    /// <summary>Constrains x to be at least 0.</summary>
    public bool NonNegative { get; init; }

    /// <summary>The least value of x: one for all entries, or one for each. It may be −∞, as empty means.</summary>
    public ReadOnlyMemory<double> LowerBounds { get; init; }

    /// <summary>The largest value of x: one for all entries, or one for each. It may be ∞, as empty means.</summary>
    public ReadOnlyMemory<double> UpperBounds { get; init; }

    /// <summary>
    /// A label for each column. Equal labels form a group, adjacent or not, and the penalty acts on each group's norm.
    /// <see cref="Weights"/> then go with the labels in rising order.
    /// </summary>
    public ReadOnlyMemory<int> GroupLabels { get; init; }

    /// <summary>Applies the penalty to the norms of consecutive groups of this many entries.</summary>
    public int GroupSize { get; init; } = 1;

    /// <summary>Refits the nonzeros with no penalty at the end.</summary>
    public bool Debias { get; init; }

    /// <summary>Fits Ax + c ≈ b, with an unpenalised constant c.</summary>
    public bool FitIntercept { get; init; }

    /// <summary>Penalises as if each column had variance 1 (mean square 1, without an intercept). x comes back in the original units.</summary>
    public bool Standardize { get; init; }

    /// <summary>Adds FISTA's momentum to IpTA, HV, PG or ST.</summary>
    public bool Momentum { get; init; }

    /// <summary>A fixed step t, used without safeguards. 1/‖A‖₂² is safe.</summary>
    public double? StepSize { get; init; }

    /// <summary>‖A‖₂ or an upper bound, which spares estimating it.</summary>
    public double? OperatorNorm { get; init; }

    /// <summary>What multiplies dense matrices.</summary>
    public Backend Backend { get; init; }

    /// <summary>The path of the BLAS library to use.</summary>
    public string? BlasLibrary { get; init; }

    /// <summary>The most threads to use. 0 means one for each CPU that the process may use.</summary>
    public int Threads { get; init; }

    /// <summary>Called after each iteration, on the solving thread. Batches do not call it.</summary>
    public Action<SolveProgress>? Progress { get; init; }

    /// <summary>Told the share, from 0 to 1, of a batch, a path or a cross-validation that is done. Any thread may call it.</summary>
    public Action<double>? ShareDone { get; init; }

    /// <summary>Whether any process has bounds other than a sign constraint. Both lists then have an entry for each column.</summary>
    internal bool HasBox { get; init; }

    internal IBackendProvider? BackendProvider { get; init; }

    /// <summary>The tolerance if the user changed it, for a caller that has a default of its own.</summary>
    internal double? ToleranceUnlessDefault => Tolerance == DefaultTolerance ? null : Tolerance;

    internal StrengthKind StrengthKind => Strength?.Kind ?? StrengthKind.None;

    /// <summary>The number of nonzeros, if the strength is that.</summary>
    internal int? Sparsity => StrengthKind == StrengthKind.Sparsity ? (int)Strength!.Value : null;

    /// <summary>The square of the noise norm, if the strength is that.</summary>
    internal double? SquaredNoise => StrengthKind == StrengthKind.NoiseNorm ? Math.Pow(Strength!.Value, 2) : null;

    internal ComputeContext CreateContext() => new(Threads, Backend, BlasLibrary, BackendProvider);
}
