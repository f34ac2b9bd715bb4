using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>Huber's loss with no δ given: the estimate of the noise, the count of outliers, and the default solve.</summary>
public class OutlierTests
{
    private const double DeltaPerNoise = 1.345;

    private static readonly SolveOptions Robust = new() { Loss = Loss.Huber(), Threads = 1 };

    // The only column is orthogonal to b, so x stays 0 and the residual is b. The last rows have no weight.
    [Fact]
    public void DeltaFollowsTheClippedResidualOfLeastRisk() => ForSeeds(10, seed =>
    {
        double[] b = [.. Normal(41, seed).Select((noise, row) => row == 0 ? 0 : noise + (row % 8 == 0 ? 40 : 0))];
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(50, 1), [.. b, .. Normal(9, 1)]);
        double[] weights = [.. Enumerable.Range(0, 50).Select(row => row < b.Length ? 1.0 : 0)];
        double first = 2.5 * b.Select(Math.Abs).Order().ElementAt(20);

        var report = sample.Solve(Robust with { Strength = Strength.Lambda(1), RowWeights = weights }).Report;

        Close(DeltaPerNoise * NoiseOfLeastRisk(41, first, _ => (b, 0)), report.Loss.Delta.Value, 1e-9);
    });

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void DeltaIsThatOfAPathOfPlainSolves(bool intercept) => ForSeeds(3, seed =>
    {
        var a = new Sample(Sample.Gaussian(201, 40, seed), [0]).Centered().A.NormalizeColumns(2) * 3;
        var clean = Sample.Measure(a, [9, -8, 7, 6, -5], 0.5, seed);
        var sample = clean with { B = [.. clean.B.Select((value, row) => value + (intercept ? 9 : 0) + (row % 12 == 0 ? 60 : 0))] };
        double middle = intercept ? sample.B.Order().ElementAt(100) : 0;
        double first = 2.5 * sample.B.Select(value => Math.Abs(value - middle)).Order().ElementAt(100);
        var options = Robust with { FitIntercept = intercept };
        (double[], long) FitAt(double delta)
        {
            var fit = sample.Solve(options with { Loss = Loss.Huber(delta), Strength = Strength.Lambda(3 * delta) });
            return (Sample.Sum(sample.B, Times(-1, sample.Predict(fit))), fit.Report.Nonzeros);
        }

        var report = sample.Solve(options with { Strength = Strength.Lambda(1) }).Report;

        Close(DeltaPerNoise * NoiseOfLeastRisk(201, first, FitAt), report.Loss.Delta.Value, 0.02);
    });

    // x is 0 and the median residual is 2, so the limit is 2·3.5/0.6745 = 2·5.189, or δ if that is more.
    [Theory]
    [InlineData(0.5, 1, 3)]
    [InlineData(12, 1, 2)]
    [InlineData(0.5, 0, 2)]
    public void AnOutlierIsBeyondDeltaAndThreeAndAHalfDeviations(double delta, double lastWeight, int expected)
    {
        double[] b = Times(2, [0.1, -0.2, 0.3, 0.4, 0.5, 1, 1.5, 5.18, -5.2, 7, -30]);
        double[] weights = [.. Enumerable.Repeat(1.0, 10), lastWeight];
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(11, 1), b);
        var options = new SolveOptions { Loss = Loss.Huber(delta), Strength = Strength.Lambda(100), RowWeights = weights };

        Assert.Equal(expected, sample.Solve(options).Report.Outliers);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(0.4)]
    public void TheDefaultIsTheOrdinaryOneOnTheOtherRows(double? delta)
    {
        var (sample, inliers) = Contaminated();
        var expected = sample.WithRows(inliers).Solve(new());

        var solution = sample.Solve(Robust with { Loss = Loss.Huber(delta) });

        var report = solution.Report;
        Close(expected.X, Converged(solution), 1e-9);
        Assert.Equal((sample.Rows - inliers.Length, expected.Report.Method), (report.Outliers, report.Method));
        Assert.Equal(CertificateKind.Heuristic, report.Certificate);
        Close(expected.Report.NoiseLevel.Value, report.NoiseLevel.Value, 1e-9);
        Close(delta ?? DeltaPerNoise * report.NoiseLevel.Value, report.Loss.Delta.Value, 1e-9);

        // On new rows, the residuals that were fitted grow by the factor that the held-out error shows.
        double growth = Math.Sqrt(expected.Report.PredictionError.Value * inliers.Length) / expected.Report.ResidualNorm;
        double[] residuals = Residual(sample.A, sample.B, solution.X);
        var grown = residuals.Select((residual, row) => inliers.Contains(row) ? growth * residual : residual);
        Close(grown.Average(residual => Sample.Deviance(report.Loss, 0, residual)), report.PredictionError.Value, 1e-9);
        Close(residuals.Sum(residual => Sample.Deviance(report.Loss, 0, residual)) / 2, report.Objective, 1e-9);
    }

    [Fact]
    public void TheDefaultKeepsEveryRowWithinAGivenDelta()
    {
        var (sample, _) = Contaminated();

        var solution = sample.Solve(Robust with { Loss = Loss.Huber(100) });

        Assert.Equal(0, solution.Report.Outliers);
        Close(sample.Solve(new()).X, solution.X, 1e-9);
    }

    [Theory]
    [InlineData(3.2, 0)]
    [InlineData(4.1, 1)]
    public void TheDefaultDropsARowBeyondThreeAndAHalfDeviations(double distance, int expected)
    {
        var a = Sample.Gaussian(400, 5, 1);
        double[] noise = [.. Enumerable.Range(0, 400).Select(row => row == 0 ? distance : Math.Pow(-1, row))];
        var sample = new Sample(a, Sample.Sum(Multiply(a, [9, -7, 0, 0, 0]), noise));

        Assert.Equal(expected, sample.Solve(Robust).Report.Outliers);
    }

    [Fact]
    public void RowWeightsOrANoiseNormKeepAllRowsAndGetALasso()
    {
        var (sample, _) = Contaminated();
        double[] weights = [.. Enumerable.Range(0, sample.Rows).Select(row => 1.0 + row % 2)];

        var weighted = sample.Solve(Robust with { RowWeights = weights }).Report;
        var limited = sample.Solve(Robust with { Loss = Loss.Huber(0.3), Strength = Strength.NoiseNorm(8) }).Report;

        Assert.NotNull(weighted.CrossValidation);
        Assert.Equal("l1", limited.Penalty);
        Assert.InRange(limited.ResidualNorm, 7.99, 8);
    }

    [Theory]
    [InlineData(0, 1)]
    [InlineData(3, 3)]
    public void WhereMostOfBIsZeroDeltaStillFollowsItsScale(double largest, double scale)
    {
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(9, 1), [.. new double[7], largest / 2, -largest]);

        var report = sample.Solve(Robust with { Strength = Strength.Lambda(1) }).Report;

        Close(DeltaPerNoise * 1e-4 * scale, report.Loss.Delta.Value, 1e-9);
    }

    // The noise is bounded, so that no ordinary row looks like an outlier. Related columns give a held-out error.
    private static (Sample Sample, int[] Inliers) Contaminated()
    {
        var a = ToMatrix(RandomProblem.Gaussian(80, 12, 1, 0, 1, correlation: 0.95).A);
        double[] clean = Multiply(a, [30, 0, 0, 0, 0, -20, 0, 0, 0, 0, 0, 25]);
        static double Outlier(int row) => row % 10 == 3 ? Math.Pow(-1, row / 10) * 9 : 0;
        double[] b = [.. clean.Select((value, row) => value + 0.2 * Math.Sin(row * row) + Outlier(row))];
        return (new(a, b), [.. Enumerable.Range(0, 80).Where(row => row % 10 != 3)]);
    }

    // Generalised cross-validation, in which each clipped row and each nonzero is a degree of freedom.
    private static double NoiseOfLeastRisk(int rows, double first, Func<double, (double[] Residual, long Nonzeros)> fitAt)
    {
        double bestRisk = double.PositiveInfinity;
        double noise = first;
        for (double delta = first; ; delta *= 0.7)
        {
            var (residual, nonzeros) = fitAt(delta);
            double squares = residual.Sum(value => Math.Min(value * value, delta * delta));
            double spare = residual.Count(value => Math.Abs(value) <= delta) - nonzeros;
            double risk = squares / (spare * spare);
            if (spare < 0.1 * rows || risk > 1.6 * bestRisk)
                return noise;
            if (risk < bestRisk)
                (bestRisk, noise) = (risk, Math.Sqrt(squares / spare));
        }
    }
}
