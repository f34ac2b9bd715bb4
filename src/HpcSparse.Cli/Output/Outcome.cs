using HpcSparse.Experiments;
using HpcSparse.Imaging;

namespace HpcSparse.Cli;

/// <summary>What the report says about one solution, whether a solver or a restoration gave it.</summary>
/// <remarks>The members mean what those of <see cref="SolveReport"/> do.</remarks>
internal sealed record Outcome(SolveStatus Status, CertificateKind Certificate, string Method, string Penalty)
{
    public string? Model { get; init; }

    public string? Boundary { get; init; }

    public Loss Loss { get; init; } = Loss.Squared;

    public Backend Backend { get; init; } = Backend.Managed;

    public IEnumerable<KeyValuePair<Backend, double>> BackendSeconds { get; init; } = [];

    public SolveWarnings Warnings { get; init; }

    public IReadOnlyList<string> IgnoredOptions { get; init; } = [];

    public double Lambda { get; init; }

    public double Objective { get; init; }

    public double ResidualNorm { get; init; }

    public long Nonzeros { get; init; }

    public int Iterations { get; init; }

    /// <summary>Null for a model that minimises no objective.</summary>
    public double? Optimality { get; init; }

    public double? PenaltyShape { get; init; }

    public double? Radius { get; init; }

    public double? NoiseLevel { get; init; }

    public double? PredictionError { get; init; }

    public int? Outliers { get; init; }

    public double Intercept { get; init; }

    public CrossValidationCurve? CrossValidation { get; init; }

    public static Outcome Of(SolveReport report) =>
        new(report.Status, report.Certificate, Vocabulary.NameOf(report.Method), report.Penalty)
        {
            Loss = report.Loss,
            Backend = report.Backend,
            BackendSeconds = report.BackendSeconds,
            Warnings = report.Warnings,
            IgnoredOptions = report.IgnoredOptions,
            Lambda = report.Lambda,
            Objective = report.Objective,
            ResidualNorm = report.ResidualNorm,
            Nonzeros = report.Nonzeros,
            Iterations = report.Iterations,
            Optimality = report.Optimality,
            PenaltyShape = report.PenaltyShape,
            Radius = report.Radius,
            NoiseLevel = report.NoiseLevel,
            PredictionError = report.PredictionError,
            Outliers = report.Outliers,
            Intercept = report.Intercept,
            CrossValidation = report.CrossValidation,
        };

    /// <param name="report">The report.</param>
    /// <param name="samples">The samples in the result, all of which the patch model leaves nonzero.</param>
    public static Outcome Of(ImageReport report, int samples)
    {
        var solved = report.Solve is { } solve
            ? Of(solve) with { Objective = report.Scale * report.Scale * solve.Objective }
            : new(default, default, "patches",
                "patches")
            { Objective = report.ResidualNorm * report.ResidualNorm / 2, Nonzeros = samples };

        // The tool words the check's warnings by their cause, since the flags' own texts are about matrices.
        const SolveWarnings OfCheck =
            SolveWarnings.UnexplainedSignal | SolveWarnings.ImplausibleResult | SolveWarnings.UnusualNoise;
        return solved with
        {
            Warnings = solved.Warnings & ~OfCheck,
            Status = report.Status,
            Certificate = report.Certificate,
            Model = ImageModels.NameOf(report.Model),
            Boundary = report.Boundary.ToString().ToLowerInvariant(),
            Lambda = report.Lambda,
            ResidualNorm = report.ResidualNorm,
            Iterations = report.Iterations,
            NoiseLevel = report.NoiseLevel,
        };
    }
}
