using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Models;

/// <summary>A small convex problem with a loss, row weights, bounds and groups on awkward columns, drawn from a seed.</summary>
internal sealed class ModelCase : SeededCase
{
    private readonly string storage;

    public ModelCase(int seed)
        : base(seed)
    {
        int rows = Random.Next(6, 40);
        int columns = Random.Next(1, 13);
        storage = Pick("dense", "dense", "sparse", "operator");
        IsSingle = Chance(0.15, "single");
        var plain = CreateMatrix.Dense(rows, columns, (i, _) => i > 0 && storage == "sparse" && Random.Next(3) == 0 ? 0 : Normal());
        double[] signal = Multiply(plain, Draw(columns, () => Random.Next(2) * Normal() / Math.Sqrt(columns)));
        A = Spoil(plain).Map(Rounded);
        var loss = Pick(Loss.Squared, Loss.Huber(Decades(-2, 0.5)), Loss.Logistic, Loss.Poisson);
        B = [.. Measurements(loss, signal).Select(Rounded)];
        int[] labels = Chance(0.35, "labels") ? [.. Draw(columns, () => Random.Next(1 + columns / 2)).Select(label => (int)label)] : [];
        int groups = labels.Length > 0 ? labels.Distinct().Count() : columns;
        Ratio = Pick(1, 1, 1, 0.5, 0);
        bool hasBox = Chance(0.35, "box");
        bool mayExcludeZero = hasBox && Chance(0.3, "away from 0");
        double[] units = [.. A.ColumnNorms(2).Select(norm => norm > 0 ? Math.Sqrt(rows) / norm : 1)];
        double[] lower =
            [.. units.Select(unit => Rounded(unit * Pick(double.NegativeInfinity, -0.3, -0.02, 0, mayExcludeZero ? 0.05 : 0)))];
        double[] upper = [.. units.Select((unit, j) => Math.Max(lower[j], Rounded(unit * Pick(double.PositiveInfinity, 0.5, 0.05, 0))))];
        Options = new()
        {
            Loss = loss,
            Method = Pick(Method.Auto, Method.Auto, Method.Auto, Method.Fista, Method.Ista),
            Penalty = Ratio == 1 ? Penalty.L1 : Penalty.ElasticNet(Ratio),
            Strength = Chance(0.1, "λ = 0") ? Strength.Lambda(0) : Strength.LambdaRatio(Decades(-4, 0)),
            RowWeights = Chance(0.4, "row weights") ? DrawRowWeights(rows) : default,
            GroupLabels = labels,
            Weights = Chance(0.3, "weights")
                ? Draw(groups, () => Pick(0, 0.1, 1, 1, 10, mayExcludeZero ? 1 : double.PositiveInfinity))
                : default,
            LowerBounds = hasBox ? lower : default,
            UpperBounds = hasBox ? upper : default,
            NonNegative = !hasBox && Chance(0.15, "non-negative"),
            FitIntercept = Chance(0.5, "intercept"),
            Standardize = storage != "operator" && Chance(0.2, "standardised"),
            Tolerance = IsSingle ? 1e-3 : Pick(1e-4, 1e-6, 1e-8),
            MaxIterations = 2000,
            Threads = 1,
        };
        Traits.Add($"{loss} {Options.Method}, ratio {Ratio}, {storage} {rows}×{columns}, tolerance {Options.Tolerance}");
    }

    public Matrix<double> A { get; }

    public double[] B { get; }

    public SolveOptions Options { get; }

    /// <summary>The elastic net's.</summary>
    public double Ratio { get; }

    public bool IsSingle { get; }

    public (double[] X, SolveReport Report) Solve() => IsSingle ? Solve<float>() : Solve<double>();

    private (double[], SolveReport) Solve<T>() where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (rows, columns) = (A.RowCount, A.ColumnCount);
        T[] values = Cast<T>(A.ToColumnMajorArray());
        int[] kept = [.. Enumerable.Range(0, values.Length).Where(k => values[k] != T.Zero)];
        var a = storage == "sparse"
            ? SparseMatrix.FromTriplets<T>(
                rows, columns, [.. kept.Select(k => k % rows)], [.. kept.Select(k => k / rows)], [.. kept.Select(k => values[k])])
            : DenseMatrix.FromColumnMajor(values, rows, columns);
        var posed = storage == "operator" ? Operator.Create<T>(rows, columns, a.Apply, a.ApplyAdjoint) : a;
        var solution = SparseRecovery.Solve<T>(posed, Cast<T>(B), Options);
        return (Widen(solution.X), solution.Report);
    }

    private Matrix<double> Spoil(Matrix<double> plain)
    {
        var a = plain.Clone();
        int last = a.ColumnCount - 1;
        if (last > 0 && Chance(0.25, "nearly collinear"))
            a.SetColumn(1, a.Column(0) + Decades(IsSingle ? -2 : -5, -1) * a.Column(1));
        if (Chance(0.25, "offsets"))
            a.SetColumn(0, a.Column(0) + Decades(0, IsSingle ? 1 : 4));
        if (last > 0 && Chance(0.15, "duplicates"))
            a.SetColumn(last, a.Column(Random.Next(last)));
        if (last > 0 && Chance(0.1, "constant column"))
            a.SetColumn(last, Draw(a.RowCount, () => 1).Select(one => one * (last % 2)).ToArray());
        double decades = Chance(0.5, "scales") ? Pick(1, 3) : 0;

        // Powers of two keep duplicates exact, where rounding would make a new direction of them.
        return a * CreateMatrix.DenseOfDiagonalArray(Draw(a.ColumnCount, () => Math.ScaleB(1, Math.ILogB(Decades(-decades, decades)))));
    }

    private double[] Measurements(Loss loss, double[] signal)
    {
        double mean = loss == Loss.Poisson ? Decades(-0.5, 4) : 0;
        double Count(double expected) => Math.Max(0, Math.Round(expected + Math.Sqrt(expected) * Normal()));
        return
        [
            .. signal.Select((value, row) => loss.Name switch
            {
                "logistic" => row < 2 ? 3 + 4 * row : value + Normal() > 0 ? 7 : 3,
                "poisson" => Count(mean * Math.Exp(value)) + (row == 0 ? 1 : 0),
                _ => 2 + value + 0.1 * Normal() + (Random.Next(10) == 0 ? Decades(1, IsSingle ? 2 : 5) * Normal() : 0),
            }),
        ];
    }

    private double[] DrawRowWeights(int rows)
    {
        double scale = Decades(-3, 3);
        return [.. Enumerable.Range(0, rows).Select(row => scale * (row < 2 ? 1 : Pick(0, 0.01, 1, 1, 1, 30)))];
    }

    private double Rounded(double value) => IsSingle ? (float)value : value;

    private static double[] Draw(int count, Func<double> next) => [.. Enumerable.Range(0, count).Select(_ => next())];
}
