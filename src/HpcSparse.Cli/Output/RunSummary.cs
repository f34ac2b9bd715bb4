using System.Text.Json;
using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>The report on one run, as text or JSON.</summary>
/// <param name="outcomes">One for each solution, channel or slice.</param>
/// <param name="isMany">Whether to list them, rather than give the figures of the only one.</param>
/// <param name="read">The seconds spent reading files.</param>
/// <param name="prepare">The seconds spent preparing the solver.</param>
/// <param name="solve">The seconds spent solving.</param>
/// <param name="extras">Further figures of the command's own.</param>
internal sealed class RunSummary(
    Outcome[] outcomes, bool isMany, double read, double prepare, double solve, (string Name, double Value)[] extras)
{
    // The text lists at most this many solutions or intercepts; the JSON lists all.
    private const int MostListed = 100;

    private readonly SolveReport[] reports = Array.ConvertAll(outcomes, outcome => outcome.Report);

    public WarningTexts Texts { get; init; } = new(new(), isSingle: false);

    /// <summary>One for each report, in place of its own.</summary>
    public double[]? Intercepts { get; init; }

    /// <summary>For a joint recovery with an intercept, each right-hand side's.</summary>
    public double[]? JointIntercepts { get; init; }

    public Coefficients? Coefficients { get; init; }

    /// <summary>The command's own warnings.</summary>
    public IReadOnlyList<string> CommandWarnings { get; init; } = [];

    /// <summary>The worst of the solutions' statuses, which is the last in the enumeration.</summary>
    public SolveStatus Status => (SolveStatus)outcomes.Max(outcome => (int)outcome.Report.Status);

    public List<string> Warnings => [.. Texts.Of(reports), .. CommandWarnings];

    public string ToJson() => JsonText.Object(writer =>
    {
        WriteChoices(writer, Status, outcomes[0], Warnings);
        if (isMany)
        {
            writer.Array("solutions", Enumerable.Range(0, reports.Length), k =>
            {
                WriteChoices(writer, reports[k].Status, outcomes[k], Texts.Of([reports[k]]));
                WriteFigures(writer, outcomes[k], InterceptOf(k));
                Coefficients?.Write(writer, k);
            });
        }
        else
        {
            WriteFigures(writer, outcomes[0], InterceptOf(0));
            Coefficients?.Write(writer, 0);
        }
        if (JointIntercepts is not null)
            writer.Numbers("intercepts", JointIntercepts);
        foreach (var (name, value) in extras)
            writer.Number(name, value);
        if (reports[0].BackendSeconds.Count > 0)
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
        var outcome = outcomes[0];
        string choices = $"method {outcome.Method}, penalty {first.Penalty}";
        string heading = $"{Vocabulary.Hyphenated(Status)}: " + (outcome.Model is null
            ? $"{choices}, loss {first.Loss.Name}, backend {Vocabulary.NameOf(first.Backend)}"
            : $"model {outcome.Model}, {choices}, boundary {outcome.Boundary}");
        string times = $"read {read * 1e3:0.#} ms, prepare {prepare * 1e3:0.##} ms, solve {solve * 1e3:0.##} ms";
        if (isMany)
        {
            string[] headings = ["", "status", "lambda", "objective", "residual norm", "nonzeros", "iterations"];
            var rows = reports.Take(MostListed).Select((each, k) => new object?[]
            {
                k, Vocabulary.Hyphenated(each.Status), each.Lambda, each.Objective, each.ResidualNorm, each.Nonzeros,
                each.Iterations,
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
            ("nonzeros", outcome.Optimality is null ? null : first.Nonzeros),
            ("iterations", first.Iterations),
            ("optimality", outcome.Optimality),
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
        string remark = outcome.Optimality is null ? " (this model has no certificate)" : "";
        lines.Add($"  {"certificate",-15}{Vocabulary.Hyphenated(first.Certificate)}{remark}");
        foreach (var (backend, seconds) in first.BackendSeconds)
            lines.Add($"  {"raced",-15}{Vocabulary.NameOf(backend)}, {seconds * 1e6:0.00} µs for two products");
        foreach (var (name, value) in extras)
            lines.Add($"  {JsonNamingPolicy.KebabCaseLower.ConvertName(name).Replace('-', ' '),-15}{value:G4}");
        return $"{string.Join('\n', lines)}\n  {times}";
    }

    private double InterceptOf(int solution) => Intercepts?[solution] ?? reports[solution].Intercept;

    private static void WriteChoices(
        Utf8JsonWriter writer, SolveStatus status, Outcome outcome, List<string> warnings)
    {
        var report = outcome.Report;
        writer.WriteString("status", Vocabulary.Hyphenated(status));
        writer.WriteString("certificate", Vocabulary.Hyphenated(report.Certificate));
        writer.WriteString("method", outcome.Method);
        writer.WriteString("penalty", report.Penalty);
        writer.WriteString("loss", report.Loss.Name);
        writer.Number("delta", report.Loss.Delta);
        writer.WriteString("backend", Vocabulary.NameOf(report.Backend));
        if (outcome.Model is not null)
            writer.WriteString("model", outcome.Model);
        if (outcome.Boundary is not null)
            writer.WriteString("boundary", outcome.Boundary);
        writer.Values("warnings", warnings);
    }

    private static void WriteFigures(Utf8JsonWriter writer, Outcome outcome, double intercept)
    {
        var report = outcome.Report;
        writer.Number("lambda", report.Lambda);
        writer.Number("objective", report.Objective);
        writer.Number("residualNorm", report.ResidualNorm);
        writer.WriteNumber("nonzeros", report.Nonzeros);
        writer.WriteNumber("iterations", report.Iterations);
        writer.Number("optimality", outcome.Optimality);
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
