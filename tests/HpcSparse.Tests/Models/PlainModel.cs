using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Models;

/// <summary>
/// A convex model written out from its definition, and a barrier method for it that shares no code with the library.
/// Its unknowns are x and then the intercept.
/// </summary>
internal sealed class PlainModel
{
    private readonly Matrix<double> a;
    private readonly double[] b;
    private readonly SolveOptions options;
    private readonly double[] rowWeights;
    private readonly double[] scales;
    private readonly double[] lower;
    private readonly double[] upper;
    private readonly (int[] Columns, double Linear, double Ridge)[] groups;

    public PlainModel(Matrix<double> matrix, double[] b, SolveOptions options, double lambda, double ratio = 1)
    {
        this.options = options;
        int n = matrix.ColumnCount;
        a = matrix.InsertColumn(n, CreateVector.Dense(b.Length, 1.0));
        this.b = options.Loss == Loss.Logistic ? [.. b.Select(value => value == b.Max() ? 1.0 : -1)] : b;
        rowWeights = options.RowWeights.IsEmpty ? [.. b.Select(_ => 1.0)] : options.RowWeights.ToArray();
        scales = [.. matrix.EnumerateColumns().Select(Deviation)];
        double Bound(ReadOnlyMemory<double> given, int j, double otherwise) =>
            given.IsEmpty ? otherwise : given.Span[given.Length == 1 ? 0 : j];
        double free = options.FitIntercept ? double.PositiveInfinity : 0;
        double usualLower = options.NonNegative ? 0 : double.NegativeInfinity;
        lower = [.. Enumerable.Range(0, n).Select(j => Bound(options.LowerBounds, j, usualLower)), -free];
        upper = [.. Enumerable.Range(0, n).Select(j => Bound(options.UpperBounds, j, double.PositiveInfinity)), free];
        var members = Enumerable.Range(0, n)
            .GroupBy(j => options.GroupLabels.IsEmpty ? j : options.GroupLabels.Span[j])
            .OrderBy(group => group.Key);
        groups = [.. members.Select((group, k) => Penalized([.. group], options.Weights.IsEmpty ? 1 : options.Weights.Span[k]))];

        (int[], double, double) Penalized(int[] columns, double weight)
        {
            if (double.IsFinite(weight))
                return (columns, lambda * weight * ratio, lambda * weight * (1 - ratio));
            Array.ForEach(columns, j => lower[j] = upper[j] = 0);
            return (columns, 0, 0);
        }
    }

    /// <summary>The loss's least value, which a relative gap leaves out.</summary>
    public double Least => options.Loss == Loss.Poisson
        ? b.Select((count, i) => count > 0 ? rowWeights[i] * count * (1 - Math.Log(count)) : 0).Sum()
        : 0;

    public bool IsFeasible(double[] z) => z.Select((value, j) => value >= lower[j] && value <= upper[j]).All(holds => holds);

    /// <summary>F less the loss's least value.</summary>
    public double Excess(double[] z) => Smoothed(z, 0);

    public double[] Minimize(double accuracy)
    {
        int[] free = [.. Enumerable.Range(0, lower.Length).Where(j => lower[j] < upper[j])];
        double[] z = [.. lower.Select((_, j) => Inside(j))];
        for (double barrier = Excess(z); barrier > accuracy * Excess(z) / z.Length && barrier > 1e-30 && free.Length > 0; barrier /= 8)
        {
            for (int step = 0; step < 40 && NewtonStep(z, free, barrier) is { } next; step++)
                z = next;
        }
        return z;
    }

    private double Inside(int j)
    {
        double margin = Math.Min((upper[j] - lower[j]) / 2, 1e-2 / Math.Max(a.Column(j).L2Norm(), 1e-9));
        return lower[j] == upper[j] ? lower[j] : Math.Clamp(0, lower[j] + 0.9 * margin, upper[j] - 0.9 * margin);
    }

    private double Deviation(MathNet.Numerics.LinearAlgebra.Vector<double> column)
    {
        double mean = options.FitIntercept ? column.Zip(rowWeights, (value, weight) => value * weight).Sum() / rowWeights.Sum() : 0;
        double variance = column.Zip(rowWeights, (value, weight) => weight * (value - mean) * (value - mean)).Sum() / rowWeights.Sum();
        return options.Standardize && variance > 1e-24 * mean * mean ? Math.Sqrt(variance) : 1;
    }

    private (double Value, double Slope, double Curvature) Row(int i, double eta)
    {
        double r = eta - b[i];
        double delta = options.Loss.Delta ?? double.PositiveInfinity;
        double miss = 1 / (1 + Math.Exp(b[i] * eta));
        return options.Loss.Name switch
        {
            "logistic" => (
                b[i] * eta > 20 ? miss : b[i] * eta < -30 ? -b[i] * eta : Math.Log(1 + Math.Exp(-b[i] * eta)),
                -b[i] * miss,
                miss * (1 - miss)),
            "poisson" => (Math.Exp(eta) - b[i] - (b[i] > 0 ? b[i] * (eta - Math.Log(b[i])) : 0), Math.Exp(eta) - b[i], Math.Exp(eta)),
            _ => Math.Abs(r) <= delta
                ? (r * r / 2, r, 1)
                : (delta * (Math.Abs(r) - delta / 2), Math.CopySign(delta, r), 1e-3 * delta / Math.Abs(r)),
        };
    }

    private double Smoothed(double[] z, double barrier)
    {
        double sum = Multiply(a, z).Select((eta, i) => rowWeights[i] > 0 ? rowWeights[i] * Row(i, eta).Value : 0).Sum();
        foreach (var (columns, linear, ridge) in groups)
        {
            double squared = columns.Sum(j => Math.Pow(scales[j] * z[j], 2));
            sum += Math.Sqrt(linear * linear * squared + barrier * barrier) + ridge * squared / 2;
        }
        for (int j = 0; barrier > 0 && j < z.Length; j++)
            sum -= lower[j] < upper[j] ? barrier * new[] { z[j] - lower[j], upper[j] - z[j] }.Where(double.IsFinite).Sum(Math.Log) : 0;
        return sum;
    }

    private double[] NewtonStep(double[] z, int[] free, double barrier)
    {
        var rows = Multiply(a, z).Select((eta, i) => rowWeights[i] > 0 ? Row(i, eta) : default).ToArray();
        var gradient = a.TransposeThisAndMultiply(CreateVector.Dense(b.Length, i => rowWeights[i] * rows[i].Slope));
        var hessian = a.TransposeThisAndMultiply(a.MapIndexed((i, _, value) => value * rowWeights[i] * rows[i].Curvature));
        foreach (var (columns, linear, ridge) in groups)
        {
            double root = Math.Sqrt(linear * linear * columns.Sum(j => Math.Pow(scales[j] * z[j], 2)) + barrier * barrier);
            double NormSlope(int j) => linear * linear * scales[j] * scales[j] * z[j] / root;
            foreach (int j in columns)
            {
                gradient[j] += NormSlope(j) + ridge * scales[j] * scales[j] * z[j];
                hessian[j, j] += (linear * linear / root + ridge) * scales[j] * scales[j];
                Array.ForEach(columns, k => hessian[j, k] -= NormSlope(j) * NormSlope(k) / root);
            }
        }
        foreach (int j in free)
        {
            gradient[j] += barrier * (1 / (upper[j] - z[j]) - 1 / (z[j] - lower[j]));
            hessian[j, j] += barrier * (Math.Pow(upper[j] - z[j], -2) + Math.Pow(z[j] - lower[j], -2));
        }
        double[] units = [.. free.Select(j => hessian[j, j] > 0 ? 1 / Math.Sqrt(hessian[j, j]) : 0)];
        double Entry(int j, int k) => units[j] * units[k] * hessian[free[j], free[k]] + (j == k ? 1e-13 : 0);
        var unit = CreateMatrix.Dense(free.Length, free.Length, Entry);
        var move = unit.Solve(CreateVector.Dense(free.Length, j => units[j] * gradient[free[j]]));
        double before = Smoothed(z, barrier);
        for (double length = 1; length > 1e-12; length /= 2)
        {
            double[] next = [.. z];
            for (int j = 0; j < free.Length; j++)
                next[free[j]] -= length * units[j] * move[j];
            if (Smoothed(next, barrier) is var after && after < before && IsFeasible(next))
                return before - after > 1e-3 * barrier || length < 1 ? next : null;
        }
        return null;
    }
}
