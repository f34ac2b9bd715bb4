using System.Text.Json;
using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>The report on one run, as text or JSON.</summary>
internal sealed class RunSummary(
    Outcome[] reports, bool isMany, double read, double prepare, double solve, (string Name, double Value)[] extras)
{
    private const int MostListed = 100;

    public WarningTexts Texts { get; init; } = new(new(), isSingle: false);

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

    public List<string> Warnings => [.. Texts.Of(reports), .. Doubts];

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
                WriteChoices(writer, reports[k].Status, reports[k], Texts.Of([reports[k]]));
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
            ("outliers", first.Outliers),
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
        writer.Number("outliers", report.Outliers);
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
