using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>The figures that each route of the default solve reports, against the same fit made by hand.</summary>
public class DefaultReportTests
{
    private const int Folds = 5;

    [Fact]
    public void MessagePassingGivesNearlyLeastSquaresOnItsSupport()
    {
        var problem = RandomProblem.Gaussian(80, 160, 6, 0.05, 1, signsOnly: true);
        var sample = Sample.Of(problem);

        var solution = sample.Solve(new());

        Assert.Equal((Method.Vamp, SolveWarnings.None, 0), (solution.Report.Method, solution.Report.Warnings, solution.Report.Lambda));
        Close(sample.LeastSquares(Sample.Support(problem.X)), Converged(solution), 1e-3);
        Close(problem.NoiseNorm / Math.Sqrt(80), solution.Report.NoiseLevel.Value, 0.1);
    }

    [Fact]
    public void MessagePassingTakesItsNoiseLevelFromANoiseNorm()
    {
        var problem = RandomProblem.Gaussian(80, 160, 6, 0.05, 1, signsOnly: true);

        var report = problem.Solve(new() { Strength = Strength.NoiseNorm(1.2 * problem.NoiseNorm) }).Report;

        Assert.Equal((Method.Vamp, 6), (report.Method, report.Nonzeros));
        Close(1.2 * problem.NoiseNorm / Math.Sqrt(80), report.NoiseLevel.Value, 1e-9);
    }

    // Every fold needs all three columns. The sample of 400 rows is compressed.
    [Theory]
    [InlineData(60, false)]
    [InlineData(60, true)]
    [InlineData(400, true)]
    public void ASubsetReportsItsNoiseAndItsHeldOutError(int rows, bool intercept)
    {
        var sample = Sample.Measure(Related(rows, 3, 0.95, 1), [5, -4, 3], 0.05, 2);
        var fitted = intercept ? sample.Centered() : sample;
        double[] x = fitted.LeastSquares([0, 1, 2]);
        var options = new SolveOptions { FitIntercept = intercept };

        var solution = sample.Solve(options);

        var report = solution.Report;
        Assert.Equal((Method.Subset, "best-subset", SolveWarnings.None), (report.Method, report.Penalty, report.Warnings));
        Close(x, Converged(solution), 1e-6);
        Close(Math.Sqrt(fitted.SquaredResidual(x) / (rows - (intercept ? 4 : 3))), report.NoiseLevel.Value, 1e-6);
        Close(HeldOutError(sample, options, 0), report.PredictionError.Value, 1e-5);
    }

    [Theory]
    [InlineData(50, 40, 4)]
    [InlineData(1300, 60, 12)]
    public void ManyWeakEffectsGetTheElasticNetOfLeastHeldOutError(int rows, int columns, double noise)
    {
        var sample = Sample.Measure(Related(rows, columns, 0.95, 2), [.. Enumerable.Repeat(0.4, columns)], noise, 2);
        double size = Norm(sample.B) / Math.Sqrt(rows);
        var net = new SolveOptions { Penalty = Penalty.ElasticNet(size / (size + 4)), Standardize = true, Tolerance = 1e-10 };

        var solution = sample.Solve(new() { Tolerance = 1e-10 });

        var report = solution.Report;
        var given = sample.Solve(net with { Strength = Strength.Lambda(report.Lambda) });
        Assert.Equal((Method.WorkingSet, "elastic-net"), (report.Method, report.Penalty));
        Close(size / (size + 4), report.PenaltyShape.Value, 1e-9);
        Close(given.X, Converged(solution), 1e-4);
        Close(given.Report.Objective, report.Objective, 1e-8);

        // λ is the best on a grid that falls from λmax by 0.8.
        double error = HeldOutError(sample, net, report.Lambda);
        double steps = Math.Log(report.Lambda / sample.Solve(net with { Strength = Strength.LambdaRatio(1) }).Report.Lambda, 0.8);
        Assert.Equal(Math.Round(steps), steps, 1e-6);
        Close(error, report.PredictionError.Value, 0.01);
        Assert.All([0.64, 1 / 0.64], factor => Assert.InRange(error, 0, 1.002 * HeldOutError(sample, net, factor * report.Lambda)));

        // The noise variance is the geometric mean of the errors on fitted and on held-out rows.
        double inSample = sample.SquaredResidual(solution.X) / rows;
        Close(Math.Pow(inSample * report.PredictionError.Value, 0.25), report.NoiseLevel.Value, 1e-6);
    }

    [Fact]
    public void NoiseOnRelatedColumnsGivesZeroAndItsOwnSize()
    {
        var sample = new Sample(Related(50, 30, 0.95, 3), Normal(50, 4));

        var solution = sample.Solve(new());

        Assert.Equal(new double[30], Converged(solution));
        Assert.Equal(SolveWarnings.PoorFit, solution.Report.Warnings);
        Close(Norm(sample.B) / Math.Sqrt(50), solution.Report.NoiseLevel.Value, 1e-12);
    }

    // One column is fitted, so generalised cross-validation divides ‖r‖² by (1 − 1/m)².
    [Theory]
    [InlineData(0.249, SolveWarnings.None)]
    [InlineData(0.251, SolveWarnings.PoorFit)]
    public void AFitThatWouldMissAQuarterOfBIsPoor(double unexplained, SolveWarnings expected)
    {
        var a = Sample.Gaussian(100, 200, 5).NormalizeColumns(2);
        var noise = CreateVector.Dense(Normal(100, 6));
        noise = (noise - noise * a.Column(0) * a.Column(0)).Normalize(2);
        double share = unexplained * 0.99 * 0.99;
        var sample = new Sample(a, [.. 7 * (Math.Sqrt(1 - share) * a.Column(0) + Math.Sqrt(share) * noise)]);

        var report = sample.Solve(new()).Report;

        Assert.Equal((1, expected), (report.Nonzeros, report.Warnings));
    }

    [Theory]
    [InlineData("poisson")]
    [InlineData("logistic")]
    public void AnotherLossGetsACrossValidatedLassoWeightedByTheColumnNorms(string loss)
    {
        var sample = Sample.Raw(60, 6, 7, loss);
        var norms = sample.A.ColumnNorms(2);
        double[] weights = [.. norms / Math.Sqrt(norms * norms / 6)];
        var options = new SolveOptions { Loss = Sample.LossNamed(loss) };
        var expected = sample.Solve(options with { Weights = weights, Strength = Strength.CrossValidated(Folds) });

        var solution = sample.Solve(options);

        Close(expected.Report.Lambda, solution.Report.Lambda, 1e-9);
        Close(expected.X, Converged(solution), 1e-6);
        Assert.Equal(2, sample.Solve(options with { Strength = Strength.Sparsity(2) }).Report.Nonzeros);
    }

    [Fact]
    public void UnequalGroupsAreWeightedByTheRootOfTheirSize()
    {
        var sample = Sample.Measure(Sample.Gaussian(40, 6, 8).NormalizeColumns(2), [5, 4, -3, 2], 0.3, 8);
        int[] labels = [0, 1, 1, 1, 2, 2];
        var options = new SolveOptions { GroupLabels = labels, Strength = Strength.NoiseNorm(3) };
        double[] weights = [Math.Sqrt(0.5), Math.Sqrt(1.5), 1];

        var solution = sample.Solve(options);

        Close(sample.Solve(options with { Weights = weights }).Report.Lambda, solution.Report.Lambda, 1e-6);
    }

    // Clipping k nonzeros may raise ‖r‖² by the share 2k/m, which noise alone could explain.
    [Theory]
    [InlineData(0.95, Method.Vamp)]
    [InlineData(1.05, Method.WorkingSet)]
    public void AnEntryBeyondItsBoundIsClippedOnlyIfThatCostsLittle(double costOverLimit, Method expected)
    {
        var sample = Sample.Measure(Sample.Gaussian(80, 160, 9).NormalizeColumns(2), [3, -2, 1], 0.02, 9);
        double[] free = sample.LeastSquares([0, 1, 2]);
        double upper = free[0] - Math.Sqrt(costOverLimit * 2 * 3 / 80 * sample.SquaredResidual(free));

        var solution = sample.Solve(new() { UpperBounds = new[] { upper } });

        Assert.Equal(expected, solution.Report.Method);
        Assert.InRange(Converged(solution).Max(), 0.95 * upper, upper);
        Close(Math.Sqrt(sample.SquaredResidual(solution.X)), solution.Report.ResidualNorm, 1e-9);
    }

    [Fact]
    public void ClippingMustNotBreakANoiseNorm()
    {
        var sample = Sample.Measure(Sample.Gaussian(80, 160, 9).NormalizeColumns(2), [3, -2, 1], 0.02, 9);
        double[] free = sample.LeastSquares([0, 1, 2]);
        double noise = Math.Sqrt(1.02 * sample.SquaredResidual(free));
        double upper = free[0] - Math.Sqrt(0.05 * sample.SquaredResidual(free));

        var solution = sample.Solve(new() { UpperBounds = new[] { upper }, Strength = Strength.NoiseNorm(noise) });

        Assert.InRange(Math.Sqrt(sample.SquaredResidual(Converged(solution))), 0.999 * noise, noise);
    }

    [Fact]
    public void ASubsetOfGroupsCountsEachEntryAsADegreeOfFreedom()
    {
        var sample = Sample.Measure(Related(60, 6, 0.95, 1), [5, -4, 0, 0, 3, 2], 0.05, 2);
        double[] x = sample.LeastSquares([0, 1, 4, 5]);

        var solution = sample.Solve(new() { GroupSize = 2 });

        Close(x, Converged(solution), 1e-6);
        Close(Math.Sqrt(sample.SquaredResidual(x) / (60 - 4)), solution.Report.NoiseLevel.Value, 1e-6);
    }

    // The second column is the first, turned so far that taking it instead costs this many noise variances.
    [Theory]
    [InlineData(3.8, SolveWarnings.SimilarColumns)]
    [InlineData(4.2, SolveWarnings.None)]
    public void ASwapThatCostsUnderFourNoiseVariancesIsAmbiguous(double cost, SolveWarnings expected)
    {
        const double Size = 300;
        const double Variance = 0.09;
        var basis = Sample.Orthonormal(60, 3, 1);
        double angle = Math.Asin(Math.Sqrt(cost * Variance) / Size);
        var a = CreateMatrix.DenseOfColumnVectors(basis.Column(0), Math.Cos(angle) * basis.Column(0) + Math.Sin(angle) * basis.Column(1));
        var sample = new Sample(a, [.. Size * basis.Column(0) + Math.Sqrt(59 * Variance) * basis.Column(2)]);

        var report = sample.Solve(new()).Report;

        Assert.Equal((Method.Subset, 1, expected), (report.Method, report.Nonzeros, report.Warnings));
    }

    [Fact]
    public void ASmallComplexOperatorGetsTheResultOfItsMatrix()
    {
        var sample = Sample.Measure(Related(80, 6, 0.95, 1), [0, 5, 0, 0, -4], 0.05, 2);
        var a = Dense(sample.A).AsComplex();
        double[] b = Flatten(sample.B.Select(value => Complex.FromPolarCoordinates(value, 1)));
        double[] x = Flatten(sample.LeastSquares([1, 4]).Select(value => Complex.FromPolarCoordinates(value, 1)));

        var solution = SparseRecovery.Solve(MatrixFree(a), b);

        Assert.Equal(Method.Subset, solution.Report.Method);
        Close(x, Converged(solution), 1e-6);
    }

    // Two groups' worth of rows leave none to spare for the test of an exact fit.
    [Fact]
    public void FewerRowsThanAnExactFitNeedsStillGiveAResult()
    {
        var (sample, options, _) = new RouteCase("peaks", 4, 4, 1, 0.003, "groups", 403).Draw();

        var solution = sample.Solve(options);

        Assert.InRange(Math.Sqrt(sample.SquaredResidual(Converged(solution))), 0, 0.05 * Norm(sample.B));
    }

    [Theory]
    [InlineData(false, SolveWarnings.None)]
    [InlineData(true, SolveWarnings.SimilarColumns)]
    public void AnExactFitIsAmbiguousIfItsOwnColumnsDependOnEachOther(bool isDependent, SolveWarnings expected)
    {
        foreach (double scale in new[] { 1e-4, 1, 1e4 })
        {
            var a = scale * Sample.Gaussian(60, 120, 1);
            if (isDependent)
                a.SetColumn(1, -2 * a.Column(0));
            var sample = Sample.Measure(a, [3, 1, 0, 0, 2, -2], 0, 1);

            var report = sample.Solve(new() { GroupSize = 2 }).Report;

            Assert.Equal((2, expected), (report.Nonzeros, report.Warnings));
            Assert.InRange(report.ResidualNorm / Norm(sample.B), 0, 1e-9);
        }
    }

    [Fact]
    public void AnExactFitsNoiseLevelIsItsRounding()
    {
        var problem = RandomProblem.Gaussian(40, 80, 5, 1e-11, 1);

        var report = problem.Solve(new()).Report;

        Assert.Equal(5, report.Nonzeros);
        Close(report.ResidualNorm / Math.Sqrt(40), report.NoiseLevel.Value, 1e-3);
    }

    // Model selection goes first once a product costs over a million multiply-adds.
    [Theory]
    [InlineData(45_000, false)]
    [InlineData(55_000, true)]
    public void ALargeTallMatrixGoesStraightToModelSelection(int rows, bool expected)
    {
        var sample = Sample.Measure(Sample.Gaussian(rows, 20, 1), [3, 0, -2], 0.1, 1);

        var solution = sample.Solve(new());

        Assert.Equal(expected, solution.Report.Method == Method.Subset);
        Close(sample.LeastSquares([0, 2]), Converged(solution), 1e-5);
    }

    [Fact]
    public void AJointElasticNetsErrorIsThatOfOneSide()
    {
        var sample = Sample.Measure(Related(50, 40, 0.95, 2), [.. Enumerable.Repeat(0.4, 40)], 4, 2);

        var joint = SparseRecovery.SolveJointly<double>(Dense(sample.A), [.. sample.B, .. sample.B]).Report;

        Assert.Equal("elastic-net", joint.Penalty);
        Close(sample.Solve(new()).Report.PredictionError.Value, joint.PredictionError.Value, 0.05);
    }

    // Columns that share this much of one factor.
    private static Matrix<double> Related(int rows, int columns, double share, int seed)
    {
        double[] factor = Normal(rows, 100 + seed);
        return Sample.Gaussian(rows, columns, seed).MapIndexed((i, _, own) => Math.Sqrt(share) * factor[i] + Math.Sqrt(1 - share) * own);
    }

    private static double HeldOutError(Sample sample, SolveOptions options, double lambda)
    {
        int[] order = [.. Enumerable.Range(0, sample.Rows)];
        new SeededRandom(0).Shuffle<int>(order);
        double sum = 0;
        for (int fold = 0; fold < Folds; fold++)
        {
            int[] held = [.. order.Where((_, turn) => turn % Folds == fold)];
            var strength = Strength.Lambda(lambda * (Folds - 1) / Folds);
            var fit = sample.WithRows([.. order.Except(held)]).Solve(options with { Strength = strength, Tolerance = 1e-10 });
            double[] predictions = sample.Predict(fit);
            sum += held.Sum(row => Math.Pow(sample.B[row] - predictions[row], 2));
        }
        return sum / sample.Rows;
    }
}
