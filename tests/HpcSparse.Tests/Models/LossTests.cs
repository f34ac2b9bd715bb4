using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Models;

public class LossTests
{
    private const int Rows = 120;
    private const int Columns = 60;

    private static readonly RandomProblem Problem = RandomProblem.Gaussian(Rows, Columns, 4, 0.05, 1, correlation: 0.5);
    private static readonly Matrix<double> A = ToMatrix(Problem.A);
    private static readonly double[] Signal = Times(Math.Sqrt(Rows) / Norm(Problem.B), Problem.B);
    private static readonly double[] RowWeights = [.. Enumerable.Range(0, Rows).Select(row => row % 4 * 0.7)];

    private static readonly Dictionary<string, (Loss Loss, double[] B)> Cases = new()
    {
        ["squared"] = (Loss.Squared, [.. Signal.Select(value => value + 3)]),
        ["huber"] = (Loss.Huber(0.3), [.. Signal.Select((value, row) => value + (row % 11 == 0 ? 40 : 3))]),
        ["logistic"] = (Loss.Logistic, [.. Signal.Zip(Normal(Rows, 2), (value, noise) => value + 1.5 * noise > 0.3 ? 5.0 : 2)]),
        ["poisson"] = (Loss.Poisson, [.. Signal.Zip(Normal(Rows, 2), (value, noise) => Math.Floor(4 * Math.Exp(value / 2 + noise / 4)))]),
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [InlineData("squared")]
    [InlineData("logistic")]
    [InlineData("poisson")]
    public void ARowOfWeightZeroMayHoldAnything(string name)
    {
        var (loss, b) = Cases[name];
        var options = new SolveOptions { Loss = loss, RowWeights = RowWeights, FitIntercept = true, Standardize = true, Strength = Strength.LambdaRatio(0.1) };
        var filled = A.MapIndexed((row, column, value) => RowWeights[row] == 0 && column < 5 ? 1e30 : value);
        double[] marked = [.. b.Select((value, row) => RowWeights[row] == 0 ? -999 : value)];
        Close(Converged(SparseRecovery.Solve(Problem.A, b, options)), Converged(SparseRecovery.Solve(Dense(filled), marked, options)), 1e-9);
    }

    [Fact]
    public void ALogisticPathTakesAboutOneScanForEachValue()
    {
        var wide = RandomProblem.Gaussian(600, 1500, 30, 0.3, 2, correlation: 0.5);
        var path = SparseRecovery.SolvePath(wide.A, [.. wide.B.Select(value => value > 0 ? 1.0 : 0)], 50, 0.1, new() { Loss = Loss.Logistic });
        Assert.All(path, solution => Converged(solution));
        Assert.InRange(path.Sum(solution => solution.Report.Iterations), 49, 75);
    }

    [Fact]
    public void TheLogisticLossOfManyRowsIsThatOfEach()
    {
        double[] predictions = [0, 1e-9, -0.3, 2, -17, 40, -40, 700, -700, 800, -800];
        double[] shares = [0.5, 0, 1, 1e-300, 1e-12, 1 - 1e-12, 0.3, -0.1, 1.1, 0.9, 0.01];
        double[] targets = [.. predictions.Select((_, i) => i % 3 == 0 ? -1.0 : 1)];
        var rows = new Modeling.RowBlock();
        rows.Load<double>(targets, predictions);
        Loss.Logistic.Values(rows);
        Loss.Logistic.Slopes(rows);
        for (int i = 0; i < predictions.Length; i++)
        {
            var (residual, curvature) = Loss.Logistic.Slope(predictions[i], targets[i]);
            Agree(Loss.Logistic.Value(predictions[i], targets[i]), rows.Values[i]);
            Agree(residual, rows.Residuals[i]);
            Agree(curvature, rows.Curvatures[i]);
            rows.Residuals[i] = shares[i] * targets[i];
        }
        Loss.Logistic.Gaps(rows);
        for (int i = 0; i < predictions.Length; i++)
            Agree(Loss.Logistic.Gap(predictions[i], targets[i], rows.Residuals[i]), rows.Values[i]);

        static void Agree(double expected, double actual) =>
            Assert.True(expected == actual || Math.Abs(expected - actual) <= 1e-13 * Math.Abs(expected), $"{expected} and {actual}");
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void EveryPenaltyEndsStationaryOnEveryStorage(string name)
    {
        var (loss, b) = Cases[name];
        SeparablePenalty[] penalties =
            [Penalty.L0, Penalty.Half, Penalty.Arctan(0.3), Penalty.LogSum(4), Penalty.Mcp(30), Penalty.Scad(30), Penalty.PShrink(1)];
        foreach (var (penalty, a) in penalties.SelectMany(penalty => Storages().Select(a => (penalty, a))))
        {
            var options = Lasso(0.45, tolerance: 1e-8) with { Loss = loss, Penalty = penalty, RowWeights = RowWeights, FitIntercept = true };
            var solution = SparseRecovery.Solve(a, b, options);
            double[] z = [.. Converged(solution), solution.Report.Intercept];
            Assert.InRange(solution.Report.Nonzeros, 1, 30);
            var model = new PlainModel(A, b, options, 0);
            double Objective(double[] at) => model.Excess(at) + at[..^1].Where(x => x != 0).Sum(x => penalty.Value(Math.Abs(x), solution.Report.Lambda, 1));
            Close(Objective(z) + model.Least, solution.Report.Objective, 1e-9);
            foreach (int j in Enumerable.Range(0, z.Length).Where(j => z[j] != 0))
            {
                double[] Moved(double factor) => [.. z.Select((value, k) => k == j ? factor * value : value)];
                Assert.True(Math.Min(Objective(Moved(1.001)), Objective(Moved(0.999))) > Objective(z) - 1e-9, $"{penalty}, entry {j}");
            }
        }
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void PathsAndDebiasingReachTheOptimum(string name)
    {
        var (loss, b) = Cases[name];
        var options = new SolveOptions { Loss = loss, RowWeights = RowWeights, FitIntercept = true, Tolerance = 1e-9 };
        var path = SparseRecovery.SolvePath(Problem.A, b, 4, 0.1, options);
        Assert.Equal(0, path[0].Report.Nonzeros);
        Assert.NotEqual(0, SparseRecovery.Solve(Problem.A, b, options with { Strength = Strength.LambdaRatio(0.99) }).Report.Nonzeros);
        var model = new PlainModel(A, b, options, path[^1].Report.Lambda);
        Close(model.Excess(model.Minimize(1e-10)), model.Excess([.. Converged(path[^1]), path[^1].Report.Intercept]), 1e-8);

        var refit = SparseRecovery.Solve(Problem.A, b, options with { Strength = Strength.Lambda(path[1].Report.Lambda), Debias = true });
        double[] onSupport = [.. path[1].X.Select(value => value != 0 ? 1 : double.PositiveInfinity)];
        Close(new PlainModel(A, b, options with { Weights = onSupport }, 0).Minimize(1e-12), [.. Converged(refit), refit.Report.Intercept], 1e-3);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void TheDefaultAndCrossValidationPredictTheSignal(string name)
    {
        var (loss, b) = Cases[name];
        foreach (var (a, strength) in Storages().Zip(new[] { null, Strength.CrossValidated(4), null }))
        {
            var solution = SparseRecovery.Solve(a, b, new() { Loss = loss, Strength = strength, RowWeights = RowWeights, FitIntercept = true });
            Assert.InRange(MathNet.Numerics.Statistics.Correlation.Pearson(Signal, Multiply(A, Converged(solution))), 0.5, 1);
            Assert.InRange(solution.Report.PredictionError.Value / solution.Report.CrossValidation.MeanSquaredErrors[0], 0.001, 0.99);
        }
    }

    [Fact]
    public void LogisticCrossValidationGivesTheDevianceOfLeavingOneOutByHand()
    {
        const int Few = 16;
        var a = A.SubMatrix(0, Few, 0, 5);
        double[] b = [.. a.Column(0).Zip(Normal(Few, 3), (value, noise) => value + 0.05 * noise > 0 ? 1.0 : 0)];
        var options = new SolveOptions { Loss = Loss.Logistic, FitIntercept = true, Strength = Strength.CrossValidated(Few) };

        var report = SparseRecovery.Solve(Dense(a), b, options).Report;

        var perFold = options with { Strength = Strength.Lambda(report.Lambda * (Few - 1) / Few) };
        double byHand = Enumerable.Range(0, Few).Average(row =>
        {
            var fit = SparseRecovery.Solve<double>(Dense(a.RemoveRow(row)), [.. b.Where((_, k) => k != row)], perFold);
            double margin = (2 * b[row] - 1) * (Multiply(a, fit.X)[row] + fit.Report.Intercept);
            return 2 * Math.Log(1 + Math.Exp(-margin));
        });
        Close(byHand, report.PredictionError.Value, 1e-2);
    }

    [Theory]
    [InlineData("poisson")]
    [InlineData("huber")]
    public void CrossValidationGivesTheDevianceOfLeavingOneOutByHand(string name)
    {
        const int Few = 16;
        var plain = PlainLoss.All[name];
        var a = A.SubMatrix(0, Few, 0, 5);
        double[] b =
            [.. a.Column(0).Zip(Normal(Few, 3), (value, noise) => Math.Floor(5 * Math.Exp(6 * value + noise / 5)))];
        var options =
            new SolveOptions { Loss = plain.Loss, FitIntercept = true, Strength = Strength.CrossValidated(Few) };

        var report = SparseRecovery.Solve(Dense(a), b, options).Report;

        var perFold = options with { Strength = Strength.Lambda(report.Lambda * (Few - 1) / Few) };
        double byHand = Enumerable.Range(0, Few).Average(row =>
        {
            var fit = SparseRecovery.Solve<double>(Dense(a.RemoveRow(row)), [.. b.Where((_, k) => k != row)], perFold);
            double prediction = Multiply(a, fit.X)[row] + fit.Report.Intercept;
            return 2 * (plain.Formula(prediction, b[row]) - plain.Least(b[row]));
        });
        Close(byHand, report.PredictionError.Value, 2e-2);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void ThePapersMethodsTakeEveryLoss(string name)
    {
        var (loss, b) = Cases[name];
        var options = new SolveOptions { Loss = loss, RowWeights = RowWeights, FitIntercept = true };
        double empty = SparseRecovery.Solve(Problem.A, b, options with { Strength = Strength.LambdaRatio(1) }).Report.ResidualNorm;
        foreach (var (method, strength) in new[]
        {
            (Method.Arit, Strength.Sparsity(4)), (Method.Iht, Strength.Sparsity(4)), (Method.Iiht, Strength.LambdaRatio(0.2)),
            (Method.Ipta, Strength.LambdaRatio(0.3)), (Method.Hv, Strength.Lambda(0.01)), (Method.St, Strength.LambdaRatio(0.3)),
            (Method.Pg, Strength.Radius(8)),
        })
        {
            var solution = SparseRecovery.Solve(Problem.A, b, options with { Method = method, Strength = strength });
            Assert.True(Converged(solution).Any(value => value != 0) && solution.Report.ResidualNorm < 0.99 * empty, $"{method}");
        }
    }

    [Fact]
    public void WholeRowWeightsRepeatRows()
    {
        var (loss, b) = Cases["poisson"];
        double[] counts = [.. Enumerable.Range(0, Rows).Select(row => row % 3 * 1.0)];
        int[] repeated = [.. counts.SelectMany((count, row) => Enumerable.Repeat(row, (int)count))];
        var options = Lasso(0.1) with { Loss = loss, FitIntercept = true, Standardize = true };
        var expected = SparseRecovery.Solve(Dense(CreateMatrix.DenseOfRowVectors(repeated.Select(A.Row))), [.. repeated.Select(row => b[row])], options);
        Close(expected.X, Converged(SparseRecovery.Solve(Sparse(A), b, options with { RowWeights = counts })), 1e-5);
    }

    [Fact]
    public void OutliersCostTheDefaultLittle() => ForSeeds(4, seed =>
    {
        var problem = RandomProblem.Gaussian(200, 400, 20, 0.03, (ulong)seed, correlation: 0.5 * (seed % 2));
        double[] spoilt = [.. problem.B.Zip(Normal(200, seed), (value, noise) => (value, noise)).Select((pair, row) => row % 20 == 3 ? 30 * pair.noise : pair.value)];
        var robust = SparseRecovery.Solve(problem.A, spoilt, new() { Loss = Loss.Huber() });
        Assert.InRange(problem.Error(Converged(robust)), 0, 2 * problem.Error(problem.Solve(new()).X));
        Assert.InRange(robust.Report.Loss.Delta.Value / (problem.NoiseNorm / Math.Sqrt(200)), 0.8, 2.5);
    });

    [Fact]
    public void HubersDefaultDeltaFollowsTheScaleOfB()
    {
        double[] b = Cases["huber"].B;
        var options = Lasso(0.1) with { Loss = Loss.Huber(), FitIntercept = true };
        var plain = SparseRecovery.Solve(Problem.A, b, options);
        var scaled = SparseRecovery.Solve(Problem.A, Times(1024, b), options);
        Assert.InRange(plain.Report.Loss.Delta.Value, 0.03, 0.15);
        Close(1024 * plain.Report.Loss.Delta.Value, scaled.Report.Loss.Delta.Value, 1e-3);
        Close(Times(1024, Converged(plain)), Converged(scaled), 1e-3);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ManyGrossOutliersSpoilNeitherDeltaNorTheChoiceOfLambda(bool oneStandardError)
    {
        double[] b = [.. Problem.B.Select((value, row) => row % 8 == 0 ? -999999 : value)];
        var solution = SparseRecovery.Solve(Problem.A, b, new() { Loss = Loss.Huber(), Strength = Strength.CrossValidated(5, 0, oneStandardError) });
        var clean = Problem.Solve(new() { Strength = Strength.CrossValidated(5, 0, oneStandardError) });
        Assert.InRange(Problem.Error(Converged(solution)), 0, 2 * Problem.Error(clean.X));
    }

    [Theory]
    [InlineData("logistic")]
    [InlineData("poisson")]
    public void APoorStartDoesNoHarm(string name)
    {
        using var solver = SparseRecovery.Prepare(Problem.A, Lasso(0.1) with { Loss = Cases[name].Loss });
        double[] cold = new double[Columns], warm = [.. cold.Select(_ => 300.0)];
        solver.Solve(Cases[name].B, cold);
        Assert.Equal(SolveStatus.Converged, solver.SolveFrom(warm, Cases[name].B, warm).Status);
        Close(cold, warm, 1e-6);
    }

    [Fact]
    public void ABoundedPenaltyDoesNotHideSeparableClasses()
    {
        double[] b = [.. A.Column(0).Select(value => value > 0 ? 1.0 : 0)];
        var a = A.MapIndexed((_, j, value) => j == 0 ? value + Math.CopySign(0.05, value) : value);
        var report = SparseRecovery.Solve(Dense(a), b, Lasso(0.1, tolerance: 1e-6) with { Loss = Loss.Logistic, Penalty = Penalty.Mcp() }).Report;
        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.NoFiniteSolution), (report.Status, report.Warnings));
    }

    [Fact]
    public void EveryFoldGetsItsShareOfARareClass() => ForSeeds(5, seed =>
    {
        double[] classes = [.. Enumerable.Range(0, Rows).Select(row => row % 24 == 0 ? 1.0 : -1)];
        int[] foldOf = new Selection.Regression<double>(Problem.A, new() { Loss = Loss.Logistic }, 1).Split(5, seed, classes);
        Assert.Equal(Enumerable.Range(0, 5), foldOf.Where((_, row) => classes[row] > 0).Order());
    });

    [Theory]
    [InlineData(Method.Auto, false)]
    [InlineData(Method.Fista, false)]
    [InlineData(Method.Auto, true)]
    public void SeparableClassesEndWithAMessage(Method method, bool onlyPartly)
    {
        var a = CreateMatrix.Dense(40, 2, (i, j) => j == 0 ? Signal[i] : onlyPartly && i >= 5 ? 0 : Signal[i + 50]);
        double[] b = [.. Enumerable.Range(0, 40).Select(i => a[i, 1] == 0 ? i % 2 : a[i, 1] > 0 ? 1.0 : 0)];
        var report = SparseRecovery.Solve(Dense(a), b, new() { Loss = Loss.Logistic, Method = method, Strength = Strength.Lambda(0) }).Report;
        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.NoFiniteSolution), (report.Status, report.Warnings));
        Assert.InRange(report.Iterations, 1, 500);
    }

    [Fact]
    public void BadInputIsNamed()
    {
        void Solve(SolveOptions options, double[] b = null) => SparseRecovery.Solve(Problem.A, b ?? Cases["logistic"].B, options);
        Refuses(() => Solve(new() { Loss = Loss.Logistic }, [.. Cases["logistic"].B[1..], 9]), "two classes", "third, 9", "entry 119");
        Refuses(() => Solve(new() { Loss = Loss.Logistic }, new double[Rows]), "two classes");
        Refuses(() => Solve(new() { Loss = Loss.Poisson }, [.. new double[Rows - 1], -2]), "entry 119", "negative");
        double[] ofOneClass = [.. Cases["logistic"].B.Select(value => value - 2)];
        Refuses(() => Solve(new() { Loss = Loss.Logistic, RowWeights = ofOneClass }), "two classes", "row weight above 0");
        Refuses(() => Solve(new() { Loss = Loss.Logistic }, [.. new double[Rows - 1], 1]), "two rows of each class");
        Refuses(() => Solve(new() { RowWeights = new double[Rows] }), "all are 0");
        Refuses(() => Solve(new() { RowWeights = Times(-1, RowWeights) }), "entry 1 ");
        Refuses(() => Solve(new() { RowWeights = RowWeights, Method = Method.Omp, Strength = Strength.Sparsity(2) }), "omp takes no row weights");
        Refuses(() => Solve(new() { Loss = Loss.Huber(), Method = Method.Htp, Strength = Strength.Sparsity(2) }), "htp", "huber");
        Refuses(() => SparseRecovery.SolveJointly(Problem.A, new double[2 * Rows], new() { Loss = Loss.Poisson }), "Joint", "poisson");
    }

    private static LinearOperator<double>[] Storages() => [Problem.A, Sparse(A), MatrixFree(Problem.A)];
}
