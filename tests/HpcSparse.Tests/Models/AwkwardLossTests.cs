using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Models;

/// <summary>Huge counts, separable classes and gross outliers.</summary>
public class AwkwardLossTests
{
    [Fact]
    public void AColdPoissonSolveMeetsItsOptimalityConditionsOnHugeCounts() => ForSeeds(4, seed =>
    {
        const double Lambda = 200;
        var random = new Random(seed);
        var a = CreateMatrix.DenseOfColumnMajor(100, 250, random.NextNormals(25_000));
        double[] x = [.. Enumerable.Range(0, 250).Select(j => j % 25 == 0 ? 2.5 * random.NextSign() : 0)];
        double[] b = [.. Multiply(a, x).Select(eta => Math.Round(Math.Exp(eta)))];

        var options = new SolveOptions { Loss = Loss.Poisson, FitIntercept = true, Strength = Strength.Lambda(Lambda) };
        var solution = SparseRecovery.Solve(Dense(a), b, options);

        double[] means = [.. Multiply(a, Converged(solution)).Select(eta => Math.Exp(eta + solution.Report.Intercept))];
        double[] gradient = Multiply(a.Transpose(), [.. b.Zip(means, (count, mean) => count - mean)]);
        Assert.InRange(b.Max(), 1e6, double.MaxValue);
        Close(b.Sum(), means.Sum(), 1e-10);
        Assert.InRange(gradient.Max(Math.Abs), 0.98 * Lambda, 1.02 * Lambda);
    });

    [Fact]
    public void AColdPoissonSolveWithoutAnInterceptLeavesZeroOnHugeCounts()
    {
        var a = CreateMatrix.Dense(50, 2, (i, j) => j == 0 ? 1 : i / 50.0);
        double[] b = [.. Multiply(a, [30, 3]).Select(Math.Exp)];
        var options = new SolveOptions { Loss = Loss.Poisson, Strength = Strength.LambdaRatio(1e-8) };
        Close([30, 3], Converged(SparseRecovery.Solve(Dense(a), b, options)), 1e-5);
    }

    [Fact]
    public void TheDefaultSeparatesClassesAtAModerateLambda() => ForSeeds(4, seed =>
    {
        var (a, b) = Separable(seed);
        var options = new SolveOptions { Loss = Loss.Logistic, FitIntercept = true, Standardize = true };
        var solution = SparseRecovery.Solve(Dense(a), b, options);
        double[] scores = [.. Multiply(a, Converged(solution)).Select(eta => eta + solution.Report.Intercept)];
        Assert.Equal(SolveWarnings.None, solution.Report.Warnings);
        Assert.Equal(b, scores.Select(score => score > 0 ? 1.0 : 0));
        Assert.InRange(solution.Report.Lambda / solution.Report.CrossValidation.Lambdas[0], 1e-5, 1);
    });

    [Fact]
    public void ALassoOnSeparableClassesHasAFiniteSolutionAtAnyLambda()
    {
        var (a, b) = Separable(0);
        var options = new SolveOptions { Loss = Loss.Logistic, FitIntercept = true, Strength = Strength.Lambda(1e-9) };
        var solution = SparseRecovery.Solve(Dense(a), b, options);
        Assert.False(solution.Report.Warnings.HasFlag(SolveWarnings.NoFiniteSolution));
        Assert.All(solution.X, value => Assert.True(double.IsFinite(value)));
        Assert.Equal(b, Multiply(a, solution.X).Select(eta => eta + solution.Report.Intercept > 0 ? 1.0 : 0));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void HubersPredictionErrorIsWhatNewRowsShow(bool isCrossValidated) => ForSeeds(3, seed =>
    {
        var (a, b) = WithOutliers(400, seed);
        var (newA, newB) = WithOutliers(4000, 100 + seed);
        var strength = isCrossValidated ? Strength.CrossValidated() : null;

        var solution = SparseRecovery.Solve(Dense(a), b, new() { Loss = Loss.Huber(), Strength = strength });

        double delta = solution.Report.Loss.Delta.Value;
        double shown = Residual(newA, newB, Converged(solution))
            .Average(r => Math.Abs(r) <= delta ? r * r : delta * (2 * Math.Abs(r) - delta));
        Close(shown, solution.Report.PredictionError.Value, 0.1);
        Assert.InRange(solution.Report.Outliers.Value, 40, 43);
    });

    [Fact]
    public void OnlyHubersLossCountsOutliers()
    {
        var (a, b) = WithOutliers(100, 0);
        Assert.Null(SparseRecovery.Solve(Dense(a), b, Lasso(0.1)).Report.Outliers);
    }

    // Indicators of four levels, of which the first two decide the class.
    private static (Matrix<double> A, double[] B) Separable(int seed)
    {
        var random = new Random(seed);
        int[][] levels = [.. Enumerable.Range(0, 300).Select(_ => new[] { random.Next(4), random.Next(4) })];
        var a = CreateMatrix.Dense(300, 8, (i, j) => levels[i][j / 4] == j % 4 ? 1.0 : 0);
        return (a, [.. levels.Select(row => row[0] < 2 ? 1.0 : 0)]);
    }

    // Every tenth row is 60 off. The columns share a factor, so that the default holds rows out.
    private static (Matrix<double> A, double[] B) WithOutliers(int rows, int seed)
    {
        var random = new Random(seed);
        double[] factor = random.NextNormals(rows);
        var a = CreateMatrix.Dense(rows, 12, (i, _) => 2 * factor[i] + random.NextNormal());
        double[] b = [.. Enumerable.Range(0, rows).Select(i =>
            0.1 * a.Row(i).Sum() + random.NextNormal() + (i % 10 == 0 ? 60 * random.NextSign() : 0))];
        return (a, b);
    }
}
