using HpcSparse.Selection;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;

namespace HpcSparse.Tests.Selecting;

/// <summary>Cross-validation against a loop that copies each fold's rows and solves them at a given λ.</summary>
public class HeldOutErrorTests
{
    private const int Folds = 4;
    private const int Seed = 3;

    // The folds are solved to a gap of 1e-4, which leaves their errors this uncertain.
    private const double Accuracy = 5e-3;

    private static readonly SolveOptions Validated = new() { Strength = Strength.CrossValidated(Folds, Seed), Threads = 1 };

    // The dense samples of 240 rows are compressed.
    [Theory]
    [InlineData(42, "dense", false, false)]
    [InlineData(42, "dense", true, true)]
    [InlineData(42, "sparse", true, true)]
    [InlineData(42, "sparse", false, true)]
    [InlineData(42, "operator", true, false)]
    [InlineData(240, "dense", false, false)]
    [InlineData(240, "dense", true, false)]
    [InlineData(240, "dense", true, true)]
    public void SquaredErrorsAreThoseOfCopiedFolds(int rows, string storage, bool intercept, bool standardize) =>
        AssertCurve(Sample.Raw(rows, 9, 1), Validated with { FitIntercept = intercept, Standardize = standardize }, storage);

    [Theory]
    [InlineData("squared", true)]
    [InlineData("logistic", false)]
    [InlineData("logistic", true)]
    [InlineData("poisson", false)]
    [InlineData("poisson", true)]
    [InlineData("huber", false)]
    [InlineData("huber", true)]
    public void DeviancesAreThoseOfCopiedFolds(string loss, bool isWeighted)
    {
        double least = loss == "huber" ? 0.5 : 0;
        double[] weights = isWeighted ? [.. Enumerable.Range(0, 70).Select(row => least + row % 7 * 0.5)] : [];
        var options = Validated with { Loss = Sample.LossNamed(loss), RowWeights = weights, FitIntercept = true };

        AssertCurve(Sample.Raw(70, 6, 2, loss), options);
    }

    [Fact]
    public void FoldsKeepThePenaltyItsWeightsAndTheBounds()
    {
        var sample = Sample.Raw(42, 6, 3);
        var options = Validated with { FitIntercept = true };
        double[] weights = [2, 1, 3, 1, 0.5, 1];
        double[] lower = [-0.2];
        double[] upper = [0.7];

        AssertCurve(sample, options with { Penalty = Penalty.ElasticNet(0.4), Weights = weights });
        AssertCurve(sample, options with { LowerBounds = lower, UpperBounds = upper });
        AssertCurve(sample, options with { GroupSize = 2 });
    }

    [Fact]
    public void FoldsFitTheUnpenalisedColumnsAtEveryLambda()
    {
        double[] weights = [0, 1, 1, 1, 1, 1];

        AssertCurve(Sample.Raw(42, 6, 3), Validated with { FitIntercept = true, Weights = weights });
    }

    [Fact]
    public void RowsOfNoWeightDoNotSetTheCapOnOutliers()
    {
        double[] weights = [.. Enumerable.Range(0, 70).Select(row => row % 7 * 0.5)];

        AssertCurve(Sample.Raw(70, 6, 2, "huber"), Validated with { Loss = Loss.Huber(0.8), RowWeights = weights, FitIntercept = true });
    }

    [Fact]
    public void AJointErrorIsTheMeanOverTheRightHandSides()
    {
        // Two equal sides have √2 times the λ of one, and the same error.
        var sample = Sample.Raw(42, 6, 4);
        var options = Validated with { FitIntercept = true, Standardize = true };
        var single = sample.Solve(options).Report.CrossValidation;

        var joint = SparseRecovery.SolveJointly<double>(Dense(sample.A), [.. sample.B, .. sample.B], options).Report.CrossValidation;

        Close(Math.Sqrt(2) * single.Lambdas[0], joint.Lambdas[0], 1e-9);
        Assert.All(single.MeanSquaredErrors.Zip(joint.MeanSquaredErrors), pair => Close(pair.First, pair.Second, Accuracy));
    }

    [Fact]
    public void AComplexRowsErrorIsItsSquaredMagnitude()
    {
        var sample = Sample.Raw(42, 6, 4);
        var real = sample.Solve(Validated).Report.CrossValidation;
        Complex[] turned = [.. sample.B.Select(value => Complex.FromPolarCoordinates(value, 1))];

        var curve = SparseRecovery.SolveComplex(Dense(sample.A).AsComplex(), turned, Validated).Report.CrossValidation;

        Assert.All(real.MeanSquaredErrors.Zip(curve.MeanSquaredErrors), pair => Close(pair.First, pair.Second, Accuracy));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void TheResultIsTheSolveOnAllRowsAtTheChosenLambda(bool oneStandardError)
    {
        var sample = Sample.Raw(42, 20, 5).Centered();
        var strength = Strength.CrossValidated(Folds, Seed, oneStandardError);

        var solution = sample.Solve(Validated with { Strength = strength, Tolerance = 1e-12 });

        var curve = solution.Report.CrossValidation;
        double[] errors = [.. curve.MeanSquaredErrors];
        int best = Array.IndexOf(errors, errors.Min());
        int sparser = Array.FindIndex(errors, error => error <= errors[best] + curve.StandardErrors[best]);
        int chosen = oneStandardError ? sparser : best;
        Assert.InRange(sparser, 1, best - 1);
        Assert.Equal((curve.Lambdas[best], curve.Lambdas[sparser]), (curve.BestLambda, curve.OneStandardErrorLambda));
        Assert.Equal(curve.Lambdas[chosen], solution.Report.Lambda);
        Assert.Equal(errors[chosen], solution.Report.PredictionError);
        Close(ElasticNetOptimum(sample.A, sample.B, curve.Lambdas[chosen], 1), Converged(solution), 1e-6);
    }

    [Fact]
    public void TheGridHasTwentyValuesToADecadeFromLambdaMax()
    {
        var sample = Sample.Raw(42, 9, 6);

        var lambdas = sample.Solve(Validated).Report.CrossValidation.Lambdas;

        Assert.All(lambdas.Index(), each => Close(sample.LambdaMax * Math.Pow(10, -each.Index / 20.0), each.Item, 1e-12));
    }

    // The usual end is a thousandth of λmax. It is lower by as much as the column norms differ beyond about elevenfold.
    [Theory]
    [InlineData(1, 61)]
    [InlineData(10, 61)]
    [InlineData(100, 80)]
    [InlineData(1e4, 120)]
    public void ACurveThatLevelsOffIsFollowedToItsUsualEnd(double spread, int expected)
    {
        var a = Sample.Orthonormal(60, 2, 1) * CreateMatrix.DenseOfDiagonalArray([spread, 1]);
        var sample = Sample.Measure(a, [8 / spread], 1, 1);

        Assert.InRange(sample.Solve(Validated).Report.CrossValidation.Lambdas.Count, expected, expected + 2);
    }

    // With 30 columns least squares overfits, so no lower minimum can hide at the path's end. With 200 the best has gained much.
    [Theory]
    [InlineData(30)]
    [InlineData(200)]
    public void AClearMinimumEndsTheCurveSoon(int columns) => ForSeeds(4, seed =>
    {
        var sample = Sample.Measure(Sample.Gaussian(48, columns, seed), [3, -2], 1, seed);

        var curve = sample.Solve(Validated).Report.CrossValidation;

        Assert.InRange(curve.Lambdas.Count(lambda => lambda < curve.BestLambda), 3, 14);
    });

    [Fact]
    public void AWideCurveThatHasGainedNothingGoesOnUntilItsSupportIsLarge() => ForSeeds(6, seed =>
    {
        var sample = new Sample(Sample.Gaussian(100, 150, seed), Normal(100, 50 + seed));

        var curve = sample.Solve(Validated).Report.CrossValidation;

        int[] foldOf = AssignFolds(sample, Validated);
        double Nonzeros(double lambda) =>
            Enumerable.Range(0, Folds).Average(fold => Train(sample, Validated, foldOf, fold, lambda).Report.Nonzeros);
        bool hasGained = curve.MeanSquaredErrors.Min() < 0.97 * curve.MeanSquaredErrors[0];
        Assert.InRange(Nonzeros(curve.Lambdas[^1]), hasGained ? 1 : 39, 55);
    });

    [Fact]
    public void TheShareDoneCountsTheValuesOfTheUsualGrid()
    {
        List<double> shares = [];

        var curve = Sample.Raw(42, 30, 6).Solve(Validated with { ShareDone = shares.Add }).Report.CrossValidation;

        Assert.InRange(curve.Lambdas.Count, 10, 60);
        Assert.Equal([curve.Lambdas.Count / 61.0, 1], shares[^2..]);
    }

    [Fact]
    public void TheOneStandardErrorRuleMayChooseLambdaMax()
    {
        var sample = Sample.Measure(Sample.Gaussian(60, 5, 3), [0.5], 1, 3);

        var report = sample.Solve(Validated with { Strength = Strength.CrossValidated(Folds, Seed, oneStandardError: true) }).Report;

        Assert.True(report.CrossValidation.BestLambda < report.Lambda);
        Assert.Equal(report.CrossValidation.MeanSquaredErrors[0], report.PredictionError);
        Assert.Equal(report.CrossValidation.Lambdas[0], report.Lambda);
    }

    [Fact]
    public void ANonConvexResultIsThatOfThePathDownToItsLambda() => ForSeeds(8, seed =>
    {
        var sample = Sample.Of(RandomProblem.Gaussian(30, 60, 10, 0.02, (ulong)seed, correlation: 0.8));
        var options = Validated with { Penalty = Penalty.Mcp(1.5), Tolerance = 1e-4 };

        var solution = sample.Solve(options);

        var lambdas = solution.Report.CrossValidation.Lambdas;
        int count = lambdas.Count(lambda => lambda >= solution.Report.Lambda);
        double ratio = solution.Report.Lambda / lambdas[0];
        var path = SparseRecovery.SolvePath<double>(Dense(sample.A), sample.B, count, ratio, options with { Strength = null });
        Close(path[^1].X, Converged(solution), 1e-2);
    });

    [Fact]
    public void ACancelledRunGivesTheMeanOfTheFoldsBestFits()
    {
        var sample = Sample.Raw(42, 9, 7).Centered();
        using var cancellation = new CancellationTokenSource();
        var options = Validated with { ShareDone = _ => cancellation.Cancel() };

        var solution = SparseRecovery.Solve(Dense(sample.A), sample.B, options, cancellation.Token);

        int[] foldOf = AssignFolds(sample, options);
        var fits = Enumerable.Range(0, Folds).Select(fold => Train(sample, options, foldOf, fold, solution.Report.Lambda).X);
        Assert.Equal(SolveStatus.Cancelled, solution.Report.Status);
        Close(Times(1.0 / Folds, fits.Aggregate(Sample.Sum)), solution.X, 0.02);
    }

    [Theory]
    [InlineData("poisson", 1)]
    [InlineData("squared", 0)]
    public void AnotherLossOrARidgeWithNoStrengthGetsFiveFolds(string loss, double ratio)
    {
        var sample = Sample.Raw(42, 6, 8, loss);
        var options = new SolveOptions { Loss = Sample.LossNamed(loss), Penalty = Penalty.ElasticNet(ratio), FitIntercept = true };

        var unasked = sample.Solve(options).Report.CrossValidation;

        var asked = sample.Solve(options with { Strength = Strength.CrossValidated(5) }).Report.CrossValidation;
        Assert.Equal(asked.MeanSquaredErrors, unasked.MeanSquaredErrors);
    }

    [Fact]
    public void ThereMayBeAsManyFoldsAsRowsButNoMore()
    {
        var sample = Sample.Raw(12, 3, 9);

        Assert.NotNull(sample.Solve(new() { Strength = Strength.CrossValidated(12) }).Report.CrossValidation);
        Refuses(() => sample.Solve(new() { Strength = Strength.CrossValidated(13) }), "at most the 12 rows");
    }

    [Fact]
    public void AClassNeedsTwoRowsThatCount()
    {
        var sample = Sample.Raw(20, 3, 9) with { B = [1, 1, .. new double[18]] };
        var options = Validated with { Loss = Loss.Logistic, FitIntercept = true };
        double[] withoutFirst = [0, .. Enumerable.Repeat(1.0, 19)];

        Assert.NotNull(sample.Solve(options).Report.CrossValidation);
        Refuses(() => sample.Solve(options with { RowWeights = withoutFirst }), "two rows of each class");
    }

    [Fact]
    public void ThePathOfSeparableClassesEndsAtAThousandthOfTheFirstDeviance()
    {
        var a = CreateMatrix.Dense(40, 1, (i, _) => Math.Pow(-1, i) * (1 + i / 40.0));
        var sample = new Sample(a, [.. a.Column(0).Select(value => value > 0 ? 1.0 : 0)]);

        var errors = sample.Solve(Validated with { Loss = Loss.Logistic }).Report.CrossValidation.MeanSquaredErrors;

        Assert.InRange(errors[^1] / errors[0], 3e-4, 1e-3);
    }

    // The second shape is summed in several blocks.
    [Theory]
    [InlineData(103, 4)]
    [InlineData(20_001, 30)]
    public void CompressedRowsKeepEachFoldsMeansAndProducts(int rows, int columns)
    {
        var sample = Sample.Raw(rows, columns, 10);
        sample.A.SetColumn(2, 2 * sample.A.Column(1));
        int[] foldOf = AssignFolds(sample, Validated);
        using var context = new Backends.ComputeContext(1, Backend.Managed);
        var a = Dense(sample.A);
        var compression = new RowCompression<double>(ColumnsOf(a, context), foldOf, Folds, context);

        compression.Run(sample.B, new(Reducer.Local));

        var compressed = new Sample(ToMatrix(compression.Matrix), compression.B);
        Assert.Equal(Folds * (columns + 2), compressed.Rows);
        Close((double)rows / compressed.Rows, compression.RowWeight, 1e-15);
        for (int fold = 0; fold < Folds; fold++)
            Close(MeanProducts(sample, foldOf, fold), MeanProducts(compressed, compression.FoldOf, fold), 1e-9);
        GC.KeepAlive(a);
    }

    [Theory]
    [InlineData(79, "dense", false)]
    [InlineData(80, "dense", true)]
    [InlineData(80, "sparse", false)]
    public void OnlyDenseRowsThatShrinkFourfoldAreCompressed(int rows, string storage, bool expected)
    {
        using var context = new Backends.ComputeContext(1, Backend.Managed);
        var a = Sample.Raw(rows, 3, 1).Stored(storage);

        Assert.Equal(expected, RowCompression<double>.Pays(ColumnsOf(a, context), Folds));
        GC.KeepAlive(a);
    }

    private static Operators.ColumnAccess<double> ColumnsOf(LinearOperator<double> a, Backends.ComputeContext context)
    {
        var plan = a.Plan(context);
        plan.Inspect(willScan: false);
        return plan.Columns;
    }

    // The mean over one fold's rows of the products between A's columns, b and a column of ones.
    private static double[] MeanProducts(Sample sample, int[] foldOf, int fold)
    {
        var own = sample.WithRows(RowsWhere(foldOf, other => other == fold));
        var columns = own.A.InsertColumn(0, CreateVector.Dense(own.B)).InsertColumn(0, CreateVector.Dense(own.Rows, 1.0));
        return (columns.TransposeThisAndMultiply(columns) / own.Rows).ToColumnMajorArray();
    }

    private static void AssertCurve(Sample sample, SolveOptions options, string storage = "dense")
    {
        var curve = sample.Solve(options, storage).Report.CrossValidation;
        int[] foldOf = AssignFolds(sample, options);
        double[] FoldErrors(double lambda) =>
            [.. Enumerable.Range(0, Folds).Select(fold => CappedMean(HeldOutRows(sample, options, foldOf, fold, lambda), options))];

        // Huber's curve is shifted so that its least value is the mean of the rows' whole errors.
        double shift = 0;
        if (options.Loss.Delta is not null)
        {
            var rows = Enumerable.Range(0, Folds).SelectMany(fold => HeldOutRows(sample, options, foldOf, fold, curve.BestLambda));
            shift = WeightedMean([.. rows], double.PositiveInfinity) - FoldErrors(curve.BestLambda).Average();
        }
        Assert.InRange(curve.Lambdas.Count, 15, 100);
        for (int k = 0; k < curve.Lambdas.Count; k += 7)
        {
            double[] errors = FoldErrors(curve.Lambdas[k]);
            double tolerance = Accuracy * errors.Average();
            Assert.Equal(errors.Average() + shift, curve.MeanSquaredErrors[k], tolerance);
            Assert.Equal(errors.StandardDeviation() / Math.Sqrt(Folds), curve.StandardErrors[k], tolerance);
        }
    }

    // Shuffled rows are dealt out in turn: class by class, and those of no weight last.
    private static int[] AssignFolds(Sample sample, SolveOptions options)
    {
        int[] shuffled = [.. Enumerable.Range(0, sample.Rows)];
        new SeededRandom(Seed).Shuffle<int>(shuffled);
        var order = shuffled.OrderBy(row => WeightOf(options, row) == 0).ThenBy(row => ClassOf(row));
        int[] foldOf = new int[sample.Rows];
        foreach (var (turn, row) in order.Index())
            foldOf[row] = turn % Folds;
        return foldOf;

        double ClassOf(int row) => options.Loss == Loss.Logistic && WeightOf(options, row) > 0 ? sample.B[row] : 0;
    }

    // The loss sums over the rows, so λ shrinks with their number.
    private static Solution<double> Train(Sample sample, SolveOptions options, int[] foldOf, int fold, double lambda)
    {
        int[] kept = RowsWhere(foldOf, other => other != fold);
        double[] weights = options.RowWeights.IsEmpty ? [] : [.. kept.Select(row => WeightOf(options, row))];
        var strength = Strength.Lambda(lambda * kept.Length / sample.Rows);
        return sample.WithRows(kept).Solve(options with { Strength = strength, RowWeights = weights, Tolerance = 1e-9 });
    }

    private static Row[] HeldOutRows(Sample sample, SolveOptions options, int[] foldOf, int fold, double lambda)
    {
        double[] predictions = sample.Predict(Train(sample, options, foldOf, fold, lambda));
        Row Score(int row) => new(Sample.Deviance(options.Loss, predictions[row], sample.B[row]), WeightOf(options, row));
        return [.. RowsWhere(foldOf, other => other == fold).Select(Score)];
    }

    // Under Huber's loss a row's error counts up to ten times the upper quartile.
    private static double CappedMean(Row[] rows, SolveOptions options)
    {
        double[] errors = [.. rows.Where(row => row.Weight > 0).Select(row => row.Error).Order()];
        double quartile = errors[errors.Length * 3 / 4];
        return WeightedMean(rows, options.Loss.Delta is null ? double.PositiveInfinity : 10 * quartile);
    }

    private static double WeightedMean(Row[] rows, double cap) =>
        rows.Sum(row => row.Weight * Math.Min(row.Error, cap)) / rows.Sum(row => row.Weight);

    private static double WeightOf(SolveOptions options, int row) => options.RowWeights.IsEmpty ? 1 : options.RowWeights.Span[row];

    private static int[] RowsWhere(int[] foldOf, Func<int, bool> accepts) =>
        [.. Enumerable.Range(0, foldOf.Length).Where(row => accepts(foldOf[row]))];

    private sealed record Row(double Error, double Weight);
}
