using HpcSparse.Experiments;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>What to draw of a solution or a path.</summary>
internal static class SolutionPanels
{
    // A plot shows the paths of only this many of the largest entries, and names only this many, to stay legible.
    private const int MostCurves = 200, MostTags = 10;

    public static Series Indexed(string label, double[] values, Marks marks) =>
        new(label, [.. values.Select((_, i) => (double)i)], values, marks);

    public static Series Nonzeros(string label, double[] values, Marks marks)
    {
        var nonzeros = values.Index().Where(entry => entry.Item != 0).ToArray();
        double[] positions = [.. nonzeros.Select(entry => (double)entry.Index)];
        return new(label, positions, [.. nonzeros.Select(entry => entry.Item)], marks);
    }

    public static Panel[] Of<T>(
        ReadOnlySpan<T> x, ReadOnlySpan<T> b, T[] fitted, bool isComplex,
        SolveReport report, List<SolveProgress> history, ColumnNames names)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] solution = ShapedArray<T>.RealOrModuli(x, isComplex);
        double[] steps = [.. history.Select(progress => (double)progress.Iteration)];
        Series Curve(string label, Func<SolveProgress, double> value) =>
            new(label, steps, [.. history.Select(value)], Marks.Line);
        List<Series> convergence = [Curve("residual norm", progress => progress.ResidualNorm)];
        if (history.Exists(progress => progress.Optimality is not (0 or 1)))
            convergence.Add(Curve("optimality", progress => progress.Optimality));
        var stems = new Chart(
            $"Solution: {report.Nonzeros} nonzeros", "column", isComplex ? "|x|" : "x",
            [new("", [0, solution.Length - 1], [0, 0], Marks.Line), Nonzeros("", solution, Marks.Stems)]);
        var tags = Enumerable.Range(0, names.Given.Count).Where(j => solution[j] != 0)
            .OrderByDescending(j => Math.Abs(solution[j]))
            .Take(MostTags)
            .Select(j => new Tag(names.Shown(j), j, solution[j], Series: 1));
        List<Panel> panels = [stems with { Tags = [.. tags] }, FitPanel.Of(b, fitted, isComplex, report)];
        if (report.CrossValidation is { } curve)
            panels.Add(Of(curve, report.Loss));
        else if (history.Count > 0)
            panels.Add(new Chart("Convergence", "iteration", "", convergence) { LogY = true });
        return [.. panels];
    }

    public static Panel[] OfPath<T>(T[] x, bool isComplex, SolveReport[] reports, ColumnNames names)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] lambdas = [.. reports.Select(report => report.Lambda)];
        double[] values = ShapedArray<T>.RealOrModuli(x, isComplex);
        int columns = values.Length / reports.Length;
        var largest = Enumerable.Range(0, columns)
            .Select(j => (Column: j, Curve: lambdas.Select((_, k) => values[k * columns + j]).ToArray()))
            .Where(each => each.Curve.Any(value => value != 0))
            .OrderByDescending(each => each.Curve.Max(Math.Abs))
            .Take(MostCurves)
            .ToArray();
        Series[] curves = [.. largest.Select(each => new Series("", lambdas, each.Curve, Marks.Line))];
        var tags = largest.Take(names.AreGiven ? MostTags : 0)
            .Select((each, k) => new Tag(names.Shown(each.Column), lambdas[^1], each.Curve[^1], Series: k));
        double[] nonzeros = [.. reports.Select(report => (double)report.Nonzeros)];
        return
        [
            new Chart("Path", "λ", isComplex ? "|x|" : "x", curves) { LogX = true, Tags = [.. tags] },
            new Chart("Support", "λ", "nonzeros", [new("", lambdas, nonzeros)]) { LogX = true },
        ];
    }

    private static Chart Of(CrossValidationCurve curve, Loss loss)
    {
        double[] lambdas = [.. curve.Lambdas];
        var means = curve.MeanSquaredErrors;
        Series Band(string label, int sign) =>
            new(label, lambdas, [.. means.Zip(curve.StandardErrors, (mean, error) => mean + sign * error)], Marks.Line);
        Series Chosen(string label, double lambda) =>
            new(label, [lambda], [means[Array.IndexOf(lambdas, lambda)]], Marks.Stems);
        Series[] series =
        [
            Band("mean", 0), Band("+1 standard error", 1), Band("−1 standard error", -1),
            Chosen("best", curve.BestLambda), Chosen("1se", curve.OneStandardErrorLambda),
        ];
        string measure = loss.IsQuadratic ? "mean squared error" : "mean deviance";
        return new("Cross-validation", "λ", measure, series) { LogX = true };
    }
}
