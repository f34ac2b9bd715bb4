using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>A small regression as plain numbers, with the textbook computations that the tests compare with.</summary>
internal sealed record Sample(Matrix<double> A, double[] B)
{
    public int Rows => A.RowCount;

    public int Columns => A.ColumnCount;

    /// <summary>The least λ at which the lasso's x is 0.</summary>
    public double LambdaMax => Multiply(A.Transpose(), B).Max(Math.Abs);

    public static Sample Of(RandomProblem problem) => new(ToMatrix(problem.A), problem.B);

    public static Matrix<double> Gaussian(int rows, int columns, int seed) =>
        CreateMatrix.Dense(rows, columns, Normal(rows * columns, seed));

    public static Matrix<double> Orthonormal(int rows, int columns, int seed) => Gaussian(rows, columns, seed).QR().Q;

    /// <summary>b = Ax plus Gaussian noise of this standard deviation. A short x is padded with zeros.</summary>
    public static Sample Measure(Matrix<double> a, double[] x, double noise, int seed)
    {
        double[] padded = [.. x, .. new double[a.ColumnCount - x.Length]];
        return new(a, Sum(Multiply(a, padded), Times(noise, Normal(a.RowCount, 1000 + seed))));
    }

    /// <summary>Columns of unequal means and scales, half zeros, and a b with an offset that suits the loss.</summary>
    public static Sample Raw(int rows, int columns, int seed, string loss = "squared")
    {
        var a = Gaussian(rows, columns, seed).MapIndexed((_, j, value) => value > 0 ? (0.5 + value) * (1 + j % 3) : 0);
        double[] clean = [.. Enumerable.Range(0, rows).Select(i => 0.5 + a[i, 0] - 0.4 * a[i, 1] + 0.1 * a[i, 2])];
        double Observe(double value, double noise, int row) => loss switch
        {
            "logistic" => value + noise > 0.5 ? 1 : 0,
            "poisson" => Math.Round(Math.Exp(0.5 * value + 0.4 * noise)),
            "huber" => value + 0.5 * noise + (row % 11 == 0 ? 30 : 0),
            _ => 3 + value + 0.5 * noise,
        };
        return new(a, [.. Normal(rows, 1000 + seed).Select((noise, i) => Observe(clean[i], noise, i))]);
    }

    public static Loss LossNamed(string name) => name switch
    {
        "logistic" => Loss.Logistic,
        "poisson" => Loss.Poisson,
        "huber" => Loss.Huber(0.8),
        _ => Loss.Squared,
    };

    /// <summary>Twice the loss of one row, less that of a perfect fit.</summary>
    public static double Deviance(Loss loss, double prediction, double b)
    {
        double distance = Math.Abs(b - prediction);
        if (loss == Loss.Logistic)
            return 2 * Math.Log(1 + Math.Exp(b > 0 ? -prediction : prediction));
        if (loss == Loss.Poisson)
            return 2 * (Math.Exp(prediction) - b + (b > 0 ? b * (Math.Log(b) - prediction) : 0));
        return loss.Delta is { } delta && distance > delta ? delta * (2 * distance - delta) : distance * distance;
    }

    public static double[] Sum(double[] left, double[] right) => [.. left.Zip(right, (first, second) => first + second)];

    public static int[] Support(double[] x) => [.. Enumerable.Range(0, x.Length).Where(j => x[j] != 0)];

    public LinearOperator<double> Stored(string storage) => storage switch
    {
        "sparse" => Sparse(A),
        "operator" => MatrixFree(Dense(A)),
        _ => Dense(A),
    };

    public Solution<double> Solve(SolveOptions options, string storage = "dense") => SparseRecovery.Solve(Stored(storage), B, options);

    public Sample WithRows(int[] rows) => new(CreateMatrix.DenseOfRowVectors(rows.Select(A.Row)), [.. rows.Select(row => B[row])]);

    public double[] Predict(Solution<double> fit) => [.. Multiply(A, fit.X).Select(value => value + fit.Report.Intercept)];

    public double SquaredResidual(double[] x) => Residual(A, B, x).Sum(value => value * value);

    /// <summary>Least squares on these columns, with 0 for the others.</summary>
    public double[] LeastSquares(int[] support)
    {
        var fit = CreateMatrix.DenseOfColumnVectors(support.Select(A.Column)).QR().Solve(CreateVector.Dense(B));
        double[] x = new double[Columns];
        foreach (var (k, column) in support.Index())
            x[column] = fit[k];
        return x;
    }

    public Sample Centered()
    {
        var means = A.ColumnSums() / Rows;
        double mean = B.Average();
        return new(A.MapIndexed((_, j, value) => value - means[j], Zeros.Include), [.. B.Select(value => value - mean)]);
    }
}
