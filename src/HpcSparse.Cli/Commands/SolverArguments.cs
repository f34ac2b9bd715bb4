namespace HpcSparse.Cli;

/// <summary>The options that every solving command has.</summary>
internal sealed class SolverArguments(CliCommand command, bool hasStrength = true)
{
    // Some thirty years, which a TimeSpan can hold.
    private const double LongestSeconds = 1e9;

    private readonly MethodArguments method = new(command);
    private readonly StrengthArguments? strength = hasStrength ? new(command) : null;
    private readonly Func<int?> iterations =
        command.Whole("--max-iter", "N", 1, "The most iterations (default 10000 for each λ tried)");
    private readonly Func<double?> seconds =
        command.Number("--time-limit", "SECONDS", "Stop, and write the best result so far, after this long");
    private readonly Func<double?> step = command.Number("--step", "T", "A fixed step for the gradient methods");
    private readonly Func<double?> norm = command.Number("--operator-norm", "X", "‖A‖₂, if you know it");
    private readonly Func<bool> nonNegative = command.Flag("--nonnegative", "Keep x at least 0");
    private readonly Func<bool> debias = command.Flag("--debias", "Refit the nonzeros by least squares");
    private readonly Func<string> backend = command.Choice(
        "--backend", "What multiplies dense matrices", "auto", "managed", "mkl", "openblas", "blis", "fastest");
    private readonly Func<string?> library = command.Text("--blas-library", "PATH", "The BLAS library to use");
    private readonly Func<int?> threads = command.Whole(
        "--threads", "N", 0, "The most threads (default: one for each CPU; 1 for each rank under --mpi)");
    private readonly Func<string> precision = command.Choice("--precision", "The number type", "double", "single");

    public Func<double?> Tolerance { get; } = command.Number(
        "--tol", "X",
        "The duality gap over F, or for a non-convex penalty the relative step, to reach "
            + "(default 1e-6, but looser for images; 0 runs every iteration)");

    public Func<string?> Plot { get; } = command.Text("--plot", "FILE", "Draw the result, as .png, .jpg or .svg");

    public Func<bool> Json { get; } = command.Flag("--json", "Print the report as one JSON object");

    public Func<int?> Repeat { get; } =
        command.Whole("--repeat", "N", 1, "Prepare and solve N times from nothing, and report the fastest");

    public Func<bool> Quiet { get; } = command.Flag("--quiet", "Print only warnings and errors");

    public bool IsSingle => precision() == "single";

    public int Seed => strength?.Seed() ?? 0;

    /// <summary>Whether a seed is given that the solve itself has no use for.</summary>
    public bool HasUnusedSeed => strength is { IsCrossValidated: false } && command.IsGiven("--seed");

    public SolveOptions Options => method.Options with
    {
        Strength = strength?.Strength,
        Tolerance = Tolerance() ?? new SolveOptions().Tolerance,
        MaxIterations = iterations(),
        TimeLimit = seconds() is { } limit ? TimeSpan.FromSeconds(Math.Min(limit, LongestSeconds)) : null,
        StepSize = step(),
        OperatorNorm = norm(),
        NonNegative = nonNegative(),
        Debias = debias(),
        Backend = Enum.Parse<Backend>(backend(), ignoreCase: true),
        BlasLibrary = library(),
        Threads = threads() ?? 0,
    };
}
