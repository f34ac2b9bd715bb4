using System.Collections.Concurrent;

namespace HpcSparse.Tests.Selecting;

/// <summary>Paths and batches against single solves, for the lasso, another loss and total variation alike.</summary>
public class PathAndBatchTests
{
    private const int Rows = 30;
    private const int Columns = 12;

    public static TheoryData<string> Kinds => ["lasso", "intercept", "standardised", "debiased", "poisson", "robust", "tv"];

    [Theory]
    [MemberData(nameof(Kinds))]
    public void APathIsTheSingleSolvesOnAGeometricGrid(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1, "poisson");
        List<double> shares = [];
        var options = OptionsOf(kind) with { Strength = null };

        var path = SparseRecovery.SolvePath<double>(Dense(sample.A), sample.B, 4, 0.027, options with { ShareDone = shares.Add });

        Assert.Equal([0.25, 0.5, 0.75, 1], shares);
        double[] ratios = [1, 0.3, 0.09, 0.027];
        foreach (var (ratio, step) in ratios.Zip(path))
        {
            var single = sample.Solve(options with { Strength = Strength.LambdaRatio(ratio) });
            AssertSame(single, Converged(step), step.Report);
        }
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("tv")]
    public void APathOfOneValueIsAtLambdaMax(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1);

        var path = SparseRecovery.SolvePath<double>(Dense(sample.A), sample.B, 1, 0.1, OptionsOf(kind) with { Strength = null });

        var single = sample.Solve(OptionsOf(kind) with { Strength = Strength.LambdaRatio(1) });
        Close(single.Report.Lambda, Assert.Single(path).Report.Lambda, 1e-9);
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("tv")]
    public void EachSolveOfAPathOrABatchHasItsOwnIterationLimit(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1);
        var options = OptionsOf(kind) with { Method = kind == "tv" ? Method.Auto : Method.Ista, Tolerance = 0, MaxIterations = 3 };
        using var solver = SparseRecovery.Prepare(Dense(sample.A), options);
        var path = new SolveReport[3];
        var batch = new SolveReport[2];

        solver.SolvePath(sample.B, new double[3 * Columns], path);
        solver.SolveMany([.. sample.B, .. sample.B], new double[2 * Columns], batch);

        Assert.All([.. path[1..], .. batch], report => Assert.Equal(3, report.Iterations));
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("tv")]
    public void ACancelledPathKeepsWhatItHasAndMarksTheRest(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1);
        using var cancellation = new CancellationTokenSource();
        void CancelHalfway(double share)
        {
            if (share >= 0.5)
                cancellation.Cancel();
        }
        var options = OptionsOf(kind) with { Strength = null, ShareDone = CancelHalfway };

        var path = SparseRecovery.SolvePath<double>(Dense(sample.A), sample.B, 4, 0.01, options, cancellation.Token);

        SolveStatus[] expected = [SolveStatus.Converged, SolveStatus.Converged, SolveStatus.Cancelled, SolveStatus.Cancelled];
        Assert.Equal(expected, path.Select(step => step.Report.Status));
    }

    [Fact]
    public void OnlyAPathsLastSolutionIsCheckedForAMissingIntercept()
    {
        var clean = Sample.Measure(Sample.Gaussian(100, 4, 1), [1], 0.5, 1);
        double[] b = [.. clean.B.Select(value => value + 20)];

        var path = SparseRecovery.SolvePath<double>(Dense(clean.A), b, 3, 1e-3);

        Assert.Equal([SolveWarnings.None, SolveWarnings.None, SolveWarnings.MissingIntercept], path.Select(step => step.Report.Warnings));
    }

    // From 12 right-hand sides for each thread, their correlations come from one matrix product.
    [Theory]
    [MemberData(nameof(Kinds))]
    public void ABatchIsItsSingleSolves(string kind)
    {
        var a = Sample.Raw(Rows, Columns, 1).A;
        Sample[] samples = [.. Enumerable.Range(0, 26).Select(seed => Sample.Raw(Rows, Columns, seed, "poisson") with { A = a })];
        var singles = samples.Select(sample => sample.Solve(OptionsOf(kind))).ToArray();
        foreach (var (count, threads) in new[] { (1, 2), (14, 1), (26, 2) })
        {
            ConcurrentBag<double> shares = [];
            using var solver = SparseRecovery.Prepare(Dense(a), OptionsOf(kind) with { Threads = threads, ShareDone = shares.Add });
            double[] x = new double[count * Columns];
            var reports = new SolveReport[count];

            solver.SolveMany([.. samples[..count].SelectMany(sample => sample.B)], x, reports);

            Assert.All(x.Chunk(Columns).Index(), each => AssertSame(singles[each.Index], each.Item, reports[each.Index]));
            Assert.Equal(1, shares.Max());
            Assert.InRange(shares.Min(), 1.0 / count, Math.Max(0.25, 1.0 / count));
        }
    }

    [Fact]
    public void AUsersOperatorIsCalledOnOneThreadByBatchesAndFolds()
    {
        var a = Dense(Sample.Raw(Rows, Columns, 1).A);
        ConcurrentDictionary<int, bool> threads = [];
        void Apply(ReadOnlySpan<double> x, Span<double> y)
        {
            threads[Environment.CurrentManagedThreadId] = true;
            a.Apply(x, y);
        }
        var watched = Operator.Create<double>(Rows, Columns, Apply, a.ApplyAdjoint);
        using var solver = SparseRecovery.Prepare(watched, new() { Strength = Strength.CrossValidated(), Threads = 2 });

        solver.SolveMany(Normal(8 * Rows, 2), new double[8 * Columns], new SolveReport[8]);

        Assert.Equal([Environment.CurrentManagedThreadId], threads.Keys);
    }

    [Fact]
    public void APathOfTwoValuesEndsAtItsRatio()
    {
        var sample = Sample.Raw(Rows, Columns, 1);

        var path = SparseRecovery.SolvePath<double>(Dense(sample.A), sample.B, 2, 0.1);

        Close([sample.LambdaMax, 0.1 * sample.LambdaMax], [.. path.Select(step => step.Report.Lambda)], 1e-12);
    }

    [Fact]
    public void EachSolveOfABatchHasItsOwnStart()
    {
        var a = Dense(Sample.Raw(Rows, Columns, 1).A);
        double[] b = Normal(3 * Rows, 2);
        double[] optima = [.. b.Chunk(Rows).SelectMany(side => SparseRecovery.Solve(a, side, Lasso(0.1, tolerance: 1e-13)).X)];
        using var solver = SparseRecovery.Prepare(a, Lasso(0.1, Method.Ista, tolerance: 0) with { MaxIterations = 1 });
        double[] x = new double[optima.Length];

        solver.SolveManyFrom(optima, b, x, new SolveReport[3]);

        Close(optima, x, 1e-6);
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("tv")]
    public void ABatchDoesNotCallProgressButTheNextSolveDoes(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1);
        int calls = 0;
        using var solver = SparseRecovery.Prepare(Dense(sample.A), OptionsOf(kind) with { Progress = _ => calls++ });

        solver.SolveMany([.. sample.B, .. sample.B], new double[2 * Columns], new SolveReport[2]);
        int inBatch = calls;
        solver.Solve(sample.B, new double[Columns]);

        Assert.Equal(0, inBatch);
        Assert.NotEqual(0, calls);
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("tv")]
    public void EverySolveOfACancelledBatchSaysSo(string kind)
    {
        var sample = Sample.Raw(Rows, Columns, 1);
        using var solver = SparseRecovery.Prepare(Dense(sample.A), OptionsOf(kind) with { Threads = 2 });
        var reports = new SolveReport[2];

        solver.SolveMany([.. sample.B, .. sample.B], new double[2 * Columns], reports, new CancellationToken(canceled: true));

        Assert.All(reports, report => Assert.Equal(SolveStatus.Cancelled, report.Status));
    }

    [Theory]
    [InlineData("default", "dense", "StepSize Momentum OperatorNorm start")]
    [InlineData("default", "operator", "StepSize Momentum start")]
    [InlineData("fista", "dense", "OperatorNorm")]
    [InlineData("folds", "dense", "start")]
    [InlineData("tv", "dense", "StepSize Momentum OperatorNorm")]
    [InlineData("fastest", "sparse", "Backend")]
    public void OptionsWithNoEffectAreNamedAndNoOthers(string kind, string storage, string expected)
    {
        var sample = Sample.Measure(Sample.Orthonormal(Rows, Columns, 1), [3, -2], 0.01, 1);
        var given = new SolveOptions { StepSize = 1, Momentum = true, OperatorNorm = 1 };
        var fista = given with { Method = Method.Fista, Strength = Strength.Lambda(0.1) };
        var options = kind switch
        {
            "fista" => fista,
            "folds" => fista with { Strength = Strength.CrossValidated(), StepSize = null },
            "tv" => given with { Penalty = Penalty.TotalVariation(), Strength = Strength.Lambda(0.1) },
            "fastest" => fista with { Backend = Backend.Fastest, StepSize = null },
            _ => given,
        };
        using var solver = SparseRecovery.Prepare(sample.Stored(storage), options);

        var report = solver.SolveFrom(new double[Columns], sample.B, new double[Columns]);

        Assert.Equal(expected, string.Join(' ', report.IgnoredOptions));
        Assert.Equal(expected != "", report.Warnings.HasFlag(SolveWarnings.OptionIgnored));
    }

    private static SolveOptions OptionsOf(string kind)
    {
        var lasso = Lasso(0.1);
        return kind switch
        {
            "intercept" => lasso with { FitIntercept = true },
            "standardised" => lasso with { Standardize = true },
            "debiased" => lasso with { Debias = true },
            "poisson" => lasso with { Loss = Loss.Poisson },
            "robust" => lasso with { Loss = Loss.Huber(), FitIntercept = true },
            "tv" => lasso with { Penalty = Penalty.TotalVariation(), FitIntercept = true, Tolerance = 1e-9 },
            _ => lasso,
        };
    }

    private static void AssertSame(Solution<double> single, double[] x, SolveReport report)
    {
        Assert.Equal(single.Report.Status, report.Status);
        Close(single.Report.Lambda, report.Lambda, 1e-6);
        Close(single.Report.Objective, report.Objective, 1e-6);
        Assert.Equal(single.Report.Intercept, report.Intercept, 1e-3);
        Assert.All(single.X.Zip(x), pair => Assert.Equal(pair.First, pair.Second, 1e-3));
    }
}
