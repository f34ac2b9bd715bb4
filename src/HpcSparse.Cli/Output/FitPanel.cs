using HpcSparse.Experiments;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>How well a solution fits b, drawn in the way that suits the loss.</summary>
internal static class FitPanel
{
    private const int CurvePoints = 200;

    public static Chart Of<T>(ReadOnlySpan<T> b, T[] product, bool isComplex, SolveReport report)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var intercept = T.CreateTruncating(report.Intercept);
        T[] predictions = [.. product.Select(value => value + intercept)];
        if (!report.Loss.IsOfResidual)
        {
            double[] targets = ShapedArray<T>.RealOrModuli(b, isComplex: false);
            double[] predicted = ShapedArray<T>.RealOrModuli(predictions, isComplex: false);
            return report.Loss.IsClassification ? OfClasses(targets, predicted) : OfCounts(targets, predicted);
        }
        T[] residual = [.. b.ToArray().Zip(predictions, (measured, predicted) => measured - predicted)];
        string label = T.IsZero(intercept) ? "b − Ax" : "b − Ax − intercept";
        double[] shown = ShapedArray<T>.RealOrModuli(residual, isComplex);
        List<Series> series = [SolutionPanels.Indexed("", shown, Marks.Points)];
        if (report.Loss.Delta is { } delta)
        {
            series.Add(new("δ", [0, residual.Length - 1], [delta, delta], Marks.Line));
            series.Add(new("−δ", [0, residual.Length - 1], [-delta, -delta], Marks.Line));
        }
        return new("Residual", "row", isComplex ? $"|{label}|" : label, series);
    }

    private static Chart OfClasses(double[] b, double[] predictions)
    {
        double larger = b.Max();
        double least = predictions.Min();
        double step = (predictions.Max() - least) / CurvePoints;
        double[] grid = [.. Enumerable.Range(0, CurvePoints + 1).Select(k => least + k * step)];
        Series[] series =
        [
            new("class", predictions, [.. b.Select(value => value == larger ? 1.0 : 0.0)], Marks.Points),
            new("predicted probability", grid, [.. grid.Select(value => 1 / (1 + Math.Exp(-value)))], Marks.Line),
        ];
        return new("Fit", "predicted log odds", "probability of class 1", series);
    }

    private static Chart OfCounts(double[] b, double[] predictions)
    {
        double[] means = [.. predictions.Select(Math.Exp)];
        double[] ends = [means.Min(), means.Max()];
        return new(
            "Fit", "predicted mean", "count",
            [new("count", means, b, Marks.Points), new("predicted mean", ends, ends, Marks.Line)]);
    }
}
