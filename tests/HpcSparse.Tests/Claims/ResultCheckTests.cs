using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Claims;

/// <summary>The check at the end of a solve: it speaks when the result is wrong, and only then.</summary>
public class ResultCheckTests
{
    [Theory]
    [InlineData("lasso")]
    [InlineData("total variation")]
    public void AResultThatFitsWorseThanZeroIsReplacedByZero(string kind)
    {
        var problem = RandomProblem.Gaussian(30, 60, 4, 0.05, 1);
        var options = new SolveOptions
        {
            Method = kind == "lasso" ? Method.Ista : Method.Auto,
            Penalty = kind == "lasso" ? null : Penalty.TotalVariation(new(60)),
            Strength = Strength.Lambda(1e4),
            MaxIterations = 1,
        };
        using var solver = SparseRecovery.Prepare(problem.A, options);
        double[] x = new double[60];
        var report = solver.SolveFrom(Times(1e9, Normal(60, 2)), problem.B, x);
        Assert.Equal((SolveStatus.IterationLimit, SolveWarnings.ImplausibleResult), (report.Status, report.Warnings));
        Assert.Equal(new double[60], x);
        Close(Norm(problem.B), report.ResidualNorm, 1e-12);
        Close(Math.Pow(Norm(problem.B), 2) / 2, report.Objective, 1e-12);
    }

    [Theory]
    [InlineData(Method.Arit)]
    [InlineData(Method.Iiht)]
    [InlineData(Method.Omp)]
    public void NoiseIsNotTakenForMissedSignalButAMissedColumnIs(Method method)
    {
        int Warned(int sparsity) => Enumerable.Range(0, 50).Count(seed =>
        {
            var random = new SeededRandom((ulong)seed);
            var a = DenseMatrix.FromColumnMajor(RandomProblem.GaussianEntries(150, 300, ref random), 150, 300);
            var problem = RandomProblem.Measure(a, RandomProblem.SparseVector(300, 8, ref random, signsOnly: true), 0.1, ref random);
            var report = problem.Solve(new() { Method = method, Strength = Strength.Sparsity(sparsity), Threads = 1 }).Report;
            return report.Warnings.HasFlag(SolveWarnings.UnexplainedSignal);
        });
        Assert.InRange(Warned(sparsity: 8), 0, 1);

        // ARIT's threshold never rises, so it often keeps the eighth column all the same, and then is right.
        if (method != Method.Arit)
            Assert.InRange(Warned(sparsity: 7), 48, 50);
    }

    [Theory]
    [InlineData("squared", 0)]
    [InlineData("squared", 3)]
    [InlineData("huber", 0)]
    [InlineData("poisson", 0)]
    public void AMissingInterceptIsNamed(string loss, double columnMean) => ForSeeds(5, seed =>
    {
        var a = CreateMatrix.DenseOfColumnMajor(200, 4, Normal(800, seed)) + columnMean;
        double[] noise = Normal(200, 100 + seed);
        double[] b = [.. a.Column(0).Zip(noise, (value, error) => 40 + 2 * value + error)];
        var options = new SolveOptions { Loss = loss switch { "huber" => Loss.Huber(), "poisson" => Loss.Poisson, _ => Loss.Squared } };
        var without = SparseRecovery.Solve(Dense(a), b, options).Report.Warnings;
        var with = SparseRecovery.Solve(Dense(a), b, options with { FitIntercept = true }).Report.Warnings;
        Assert.Equal(SolveWarnings.MissingIntercept, without & (SolveWarnings.MissingIntercept | SolveWarnings.PoorFit));
        Assert.False(with.HasFlag(SolveWarnings.MissingIntercept));
    });

    [Fact]
    public void AMissingInterceptIsNamedWhereNothingShrinksTheFit()
    {
        var a = CreateMatrix.DenseOfColumnMajor(200, 4, Normal(800, 1));
        double[] b = [.. a.Column(0).Zip(Normal(200, 2), (value, error) => 1.5 + value + error)];
        foreach (var strength in new[] { Strength.Lambda(0), Strength.LambdaRatio(1e-3), Strength.Sparsity(2) })
            Assert.Equal(SolveWarnings.MissingIntercept, SparseRecovery.Solve(Dense(a), b, new() { Strength = strength }).Report.Warnings);
    }

    [Fact]
    public void ColouredNoiseInATimeSeriesIsNotBlamedOnTheMethod()
    {
        var a = CreateMatrix.Dense(300, 3, (i, j) => Math.Cos(Math.PI * (j + 1) * (i + 0.5) / 300));
        double[] b = [.. a.Column(0).Select((value, i) => value + 0.2 * Math.Cos(Math.PI * 20 * (i + 0.5) / 300))];
        var report = SparseRecovery.Solve(Dense(a), b, new() { Method = Method.Iht, Strength = Strength.Sparsity(1) }).Report;
        Assert.Equal(SolveWarnings.None, report.Warnings);
    }

    [Fact]
    public void AnExactFitIsNotCalledPoor()
    {
        var a = RandomProblem.Gaussian(40, 120, 1, 0, 1).A;
        var report = SparseRecovery.Solve(a, Normal(40, 7), new() { Strength = Strength.NoiseNorm(0) }).Report;
        Assert.InRange(report.ResidualNorm, 0, 1e-4);
        Assert.Equal(SolveWarnings.TooFewMeasurements, report.Warnings);
    }

    [Fact]
    public void ColumnsThatOnlyShareAnOffsetAreToldApartOnTallData() => ForSeeds(5, seed =>
    {
        var a = CreateMatrix.DenseOfColumnMajor(200, 5, Normal(1000, seed)) + 6;
        double[] b = [.. Multiply(a, [1, -1, 0.8, -0.7, 0.6]).Zip(Normal(200, 20 + seed), (clean, noise) => clean + 2 * noise)];
        Assert.Equal(SolveWarnings.None, SparseRecovery.Solve(Dense(a), b).Report.Warnings);
    });

    // Positive columns under a strong penalty leave a residual with a large mean, though the model has no constant.
    [Fact]
    public void AShrunkenFitIsNotTakenForAMissingIntercept() => ForSeeds(10, seed =>
    {
        var a = CreateMatrix.DenseOfColumnMajor(80, 30, Normal(2400, seed)).PointwiseAbs();
        double[] b = [.. a.Column(2) + a.Column(11) + 0.05 * CreateVector.Dense(Normal(80, 50 + seed))];
        foreach (var strength in new[] { null, Strength.LambdaRatio(1), Strength.LambdaRatio(0.3), Strength.LambdaRatio(0.01) })
            Assert.Equal(SolveWarnings.None, SparseRecovery.Solve(Dense(a), b, new() { Strength = strength }).Report.Warnings);
    });

    // A member that is barely significant has rivals that gain about as much by chance, but they are not like it.
    [Fact]
    public void MildlyCorrelatedColumnsOfTallDataAreToldApart()
    {
        const int Rows = 40_000;
        const int Columns = 30;
        double[] values = Normal(Rows * Columns, 1);
        for (int k = Rows; k < values.Length; k++)
            values[k] = 0.5 * values[k - Rows] + Math.Sqrt(0.75) * values[k];
        var a = DenseMatrix.FromColumnMajor(values, Rows, Columns);
        double[] x = [.. Enumerable.Range(0, Columns).Select(j => j == 0 ? 3 : j % 3 == 0 ? 4.5 / Math.Sqrt(Rows) : 0)];
        ForSeeds(15, seed =>
        {
            double[] b = [.. Apply(a, x).Zip(Normal(Rows, 10 + seed), (clean, noise) => clean + noise)];
            Assert.Equal(SolveWarnings.None, SparseRecovery.Solve(a, b).Report.Warnings);
        });
    }
}
