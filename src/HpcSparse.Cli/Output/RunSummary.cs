using System.Text.Json;
using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>The report on one run, as text or JSON.</summary>
internal sealed class RunSummary(
    Outcome[] reports, bool isMany, double read, double prepare, double solve, (string Name, double Value)[] extras)
{
    private const int MostListed = 100;

    private static readonly (SolveWarnings Flag, string Text)[] Explanations =
    [
        (SolveWarnings.PrecisionLimit,
            "rounding errors keep this precision from reaching the tolerance; raise --tol, or use double precision"),
        (SolveWarnings.NoiseNormUnreachable,
            "no x fits b to within the noise norm; the residual norm is the smallest found"),
        (SolveWarnings.AdjointMismatch, "the operator's adjoint does not match it"),
        (SolveWarnings.TooFewMeasurements, "there are too few measurements to confirm which entries are nonzero"),
        (SolveWarnings.SimilarColumns,
            "some columns cannot be told apart: others could carry their weight in x, with much the same fit"),
        (SolveWarnings.PoorFit,
            "much of b is left unexplained: the noise is strong, or x is not sparse enough to recover"),
        (SolveWarnings.IllConditioned,
            "the columns differ widely in scale, or are nearly dependent, which stalls this method; use --method auto"),
        (SolveWarnings.GaveUp,
            "the method stopped because its steps no longer helped; the result is the best that it found"),
        (SolveWarnings.SparsityUnreachable,
            "the unpenalised columns alone outnumber the sparsity, which counts them; the result has no others"),
        (SolveWarnings.NoFiniteSolution,
            "the classes are separable, or the zero counts are, so no finite x is best; "
                + "use a convex penalty, with a λ and weights above 0"),
    ];

    private static readonly Dictionary<string, string> Flags = new()
    {
        [nameof(SolveOptions.StepSize)] = "--step",
        [nameof(SolveOptions.Momentum)] = "--momentum",
        [nameof(SolveOptions.OperatorNorm)] = "--operator-norm",
        [nameof(SolveOptions.Backend)] = "--backend",
        [nameof(SolveOptions.BlasLibrary)] = "--blas-library",
        ["start"] = "--x0",
    };

    /// <summary>One for each report, in place of its own.</summary>
    public double[]? Intercepts { get; init; }

    /// <summary>For a joint recovery with an intercept, each right-hand side's.</summary>
    public double[]? JointIntercepts { get; init; }

    public Coefficients? Coefficients { get; init; }

    /// <summary>The command's own warnings.</summary>
    public IReadOnlyList<string> Doubts { get; init; } = [];

    public SolveStatus Status
    {
        get
        {
            var worst = SolveStatus.Converged;
            foreach (var report in reports)
                worst = report.Status > worst ? report.Status : worst;
            return worst;
        }
    }

    public List<string> Warnings => [.. WarningsOf(reports), .. Doubts];

    public static string Ignored(string flag) => $"{flag} has no effect on this solve, and was ignored";

    public static string NameOf(SolveStatus status) => status switch
    {
        SolveStatus.Converged => "converged",
        SolveStatus.IterationLimit => "iteration-limit",
        SolveStatus.TimeLimit => "time-limit",
        SolveStatus.TargetUnreachable => "target-unreachable",
        SolveStatus.Diverged => "diverged",
        _ => "cancelled",
    };

    public static string NameOf(CertificateKind kind) => kind switch
    {
        CertificateKind.DualityGap => "duality-gap",
        CertificateKind.OptimalityResidual => "optimality-residual",
        CertificateKind.FixedPoint => "fixed-point",
        _ => "heuristic",
    };

    public string ToJson() => JsonText.Object(writer =>
    {
        WriteChoices(writer, Status, reports[0], Warnings);
        if (isMany)
        {
            writer.Array("solutions", Enumerable.Range(0, reports.Length), k =>
            {
                WriteChoices(writer, reports[k].Status, reports[k], WarningsOf([reports[k]]));
                WriteFigures(writer, reports[k], InterceptOf(k));
                Coefficients?.Write(writer, k);
            });
        }
        else
        {
            WriteFigures(writer, reports[0], InterceptOf(0));
            Coefficients?.Write(writer, 0);
        }
        if (JointIntercepts is not null)
            writer.Numbers("intercepts", JointIntercepts);
        foreach (var (name, value) in extras)
            writer.Number(name, value);
        if (reports[0].BackendSeconds.Any())
        {
            writer.WriteStartObject("backendSeconds");
            foreach (var (backend, seconds) in reports[0].BackendSeconds)
                writer.Number(Vocabulary.NameOf(backend), seconds);
            writer.WriteEndObject();
        }
        writer.WriteStartObject("seconds");
        writer.Number("read", read);
        writer.Number("prepare", prepare);
        writer.Number("solve", solve);
        writer.WriteEndObject();
    });

    public string ToText() => Coefficients is null ? FiguresText() : $"{FiguresText()}\n{Coefficients.ToText()}";

    private string FiguresText()
    {
        var first = reports[0];
        string heading = $"{NameOf(Status)}: method {first.Method}, penalty {first.Penalty}, "
            + $"loss {first.Loss.Name}, backend {Vocabulary.NameOf(first.Backend)}";
        if (first.Model is not null)
        {
            heading =
                $"{NameOf(Status)}: model {first.Model}, method {first.Method}, penalty {first.Penalty}{(first.Boundary is null ? "" : $", boundary {first.Boundary}")}";
        }
        string times = $"read {read * 1e3:0.#} ms, prepare {prepare * 1e3:0.##} ms, solve {solve * 1e3:0.##} ms";
        if (isMany)
        {
            string[] headings = ["", "status", "lambda", "objective", "residual norm", "nonzeros", "iterations"];
            var rows = reports.Take(MostListed).Select((each, k) => new object?[]
            {
                k, NameOf(each.Status), each.Lambda, each.Objective, each.ResidualNorm, each.Nonzeros, each.Iterations,
            });
            int unlisted = reports.Length - MostListed;
            string rest = unlisted > 0 ? $"and {unlisted} more; --json lists them all\n" : "";
            string delta = first.Loss.Delta is { } shared ? $"delta {shared:G10} in solution 0\n" : "";
            return new Table("", heading, headings, [.. rows]).ToText() + rest + delta + times;
        }
        (string Name, double? Value)[] figures =
        [
            ("lambda", first.Lambda > 0 ? first.Lambda : null),
            ("radius", first.Radius),
            ("penalty shape", first.PenaltyShape),
            ("delta", first.Loss.Delta),
            ("best lambda", first.CrossValidation?.BestLambda),
            ("1se lambda", first.CrossValidation?.OneStandardErrorLambda),
            ("objective", first.Objective),
            ("residual norm", first.ResidualNorm),
            ("noise level", first.NoiseLevel),
            ("test error", first.PredictionError),
            ("intercept", InterceptOf(0) != 0 ? InterceptOf(0) : null),
            ("nonzeros", first.Optimality is null ? null : first.Nonzeros),
            ("iterations", first.Iterations),
            ("optimality", first.Optimality),
        ];
        List<string> lines = [heading];
        foreach (var (name, value) in figures)
        {
            if (value is { } number)
                lines.Add($"  {name,-15}{number:G10}");
        }
        if (JointIntercepts is not null)
        {
            string listed = string.Join(", ", JointIntercepts.Take(MostListed).Select(value => $"{value:G10}"));
            lines.Add($"  {"intercepts",-15}{listed}{(JointIntercepts.Length > MostListed ? ", …" : "")}");
        }
        lines.Add(
            $"  {"certificate",-15}{NameOf(first.Certificate)}{(first.Optimality is null ? " (this model has no certificate)" : "")}");
        foreach (var (backend, seconds) in first.BackendSeconds)
            lines.Add($"  {"raced",-15}{Vocabulary.NameOf(backend)}, {seconds * 1e6:0.00} µs for two products");
        foreach (var (name, value) in extras)
            lines.Add($"  {JsonNamingPolicy.KebabCaseLower.ConvertName(name).Replace('-', ' '),-15}{value:G4}");
        return $"{string.Join('\n', lines)}\n  {times}";
    }

    private double InterceptOf(int solution) => Intercepts?[solution] ?? reports[solution].Intercept;

    private static List<string> WarningsOf(Outcome[] reports)
    {
        List<string> texts = [];
        foreach (var (flag, text) in Explanations)
        {
            if (Array.Exists(reports, report => (report.Warnings & flag) != 0))
                texts.Add(text);
        }
        foreach (string option in reports[0].IgnoredOptions)
            texts.Add(Ignored(Flags.GetValueOrDefault(option, option)));
        return texts;
    }

    private static void WriteChoices(
        Utf8JsonWriter writer, SolveStatus status, Outcome report, List<string> warnings)
    {
        writer.WriteString("status", NameOf(status));
        writer.WriteString("certificate", NameOf(report.Certificate));
        writer.WriteString("method", report.Method);
        writer.WriteString("penalty", report.Penalty);
        writer.WriteString("loss", report.Loss.Name);
        writer.Number("delta", report.Loss.Delta);
        writer.WriteString("backend", Vocabulary.NameOf(report.Backend));
        if (report.Model is not null)
            writer.WriteString("model", report.Model);
        if (report.Boundary is not null)
            writer.WriteString("boundary", report.Boundary);
        writer.Strings("warnings", warnings);
    }

    private static void WriteFigures(Utf8JsonWriter writer, Outcome report, double intercept)
    {
        writer.Number("lambda", report.Lambda);
        writer.Number("objective", report.Objective);
        writer.Number("residualNorm", report.ResidualNorm);
        writer.WriteNumber("nonzeros", report.Nonzeros);
        writer.WriteNumber("iterations", report.Iterations);
        writer.Number("optimality", report.Optimality);
        writer.Number("penaltyShape", report.PenaltyShape);
        writer.Number("radius", report.Radius);
        writer.Number("noiseLevel", report.NoiseLevel);
        writer.Number("predictionError", report.PredictionError);
        writer.Number("intercept", intercept);
        if (report.CrossValidation is not { } curve)
            return;
        writer.WriteStartObject("crossValidation");
        writer.Number("bestLambda", curve.BestLambda);
        writer.Number("oneStandardErrorLambda", curve.OneStandardErrorLambda);
        writer.Numbers("lambdas", curve.Lambdas);
        writer.Numbers("meanSquaredErrors", curve.MeanSquaredErrors);
        writer.Numbers("standardErrors", curve.StandardErrors);
        writer.WriteEndObject();
    }
}
