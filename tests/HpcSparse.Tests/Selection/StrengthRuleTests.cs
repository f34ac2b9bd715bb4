using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>
/// The searches for a noise norm and a sparsity, and generalised cross-validation. On orthonormal columns the lasso is
/// a soft threshold of Aᵀb, so each rule can be followed by hand.
/// </summary>
public class StrengthRuleTests
{
    private static readonly Sample Wide = Sample.Of(RandomProblem.Gaussian(40, 90, 5, 0.05, 1));
    private static readonly Sample Tall = Sample.Measure(Sample.Gaussian(40, 8, 1), [2, -1, 0.5], 0.3, 1);
    private static readonly SolveOptions L1 = new() { Penalty = Penalty.L1, Threads = 1 };

    // With no method named, a sparsity would go to one that needs no search.
    private static readonly SolveOptions Searching = L1 with { Method = Method.WorkingSet };

    public static TheoryData<string, int> Searches => new()
    {
        { "lasso", 26 }, { "fista", 665 }, { "noiseless", 9 }, { "basis pursuit", 9 }, { "log-sum", 14 }, { "half", 198 },
        { "ball", 380 }, { "concave ball", 112 }, { "unreachable", 26 }, { "sparsity", 23 }, { "risk", 724 },
    };

    public static TheoryData<string> Kinds => [.. Searches.Select(row => (string)row[0]), "omp", "robust", "tv", "tv risk"];

    [Theory]
    [InlineData(0.9, Method.Auto)]
    [InlineData(0.3, Method.Auto)]
    [InlineData(0.05, Method.Auto)]
    [InlineData(1e-3, Method.Auto)]
    [InlineData(0.3, Method.Fista)]
    [InlineData(0.05, Method.Fista)]
    public void ANoiseNormIsMetFromBelowByTheLassoAtTheReportedLambda(double share, Method method)
    {
        double target = share * Norm(Wide.B);

        var solution = Wide.Solve(L1 with { Strength = Strength.NoiseNorm(target), Method = method });

        Assert.InRange(Math.Sqrt(Wide.SquaredResidual(Converged(solution))) / target, 1 - 5e-4, 1);
        IsLassoOptimum(Wide.A, Wide.B, solution.X, solution.Report.Lambda, 1e-3);
    }

    [Fact]
    public void ALooseToleranceDoesNotSpoilTheLambdaOfANoiseNorm()
    {
        var options = L1 with { Strength = Strength.NoiseNorm(0.05 * Norm(Wide.B)), Method = Method.Ista };

        var loose = Wide.Solve(options with { Tolerance = 1e-2 }).Report;

        Assert.Equal(SolveStatus.Converged, loose.Status);
        Close(Wide.Solve(options with { Tolerance = 1e-10 }).Report.Lambda, loose.Lambda, 2e-3);
    }

    [Theory]
    [InlineData(1.001, 0)]
    [InlineData(0.999, 1)]
    public void ANoiseNormAboveThatOfBGivesZero(double share, int nonzeros)
    {
        var report = Wide.Solve(L1 with { Strength = Strength.NoiseNorm(share * Norm(Wide.B)) }).Report;

        Assert.Equal((SolveStatus.Converged, nonzeros), (report.Status, report.Nonzeros));
        Assert.Equal(CertificateKind.DualityGap, report.Certificate);
        Close(Wide.LambdaMax, report.Lambda, 0.01);
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Fista)]
    [InlineData(Method.Omp)]
    public void ANoiseNormIsReachableDownToThatOfLeastSquares(Method method)
    {
        double[] leastSquares = Tall.LeastSquares([.. Enumerable.Range(0, Tall.Columns)]);
        double least = Math.Sqrt(Tall.SquaredResidual(leastSquares));
        var options = method == Method.Omp ? new() { Method = method } : L1 with { Method = method };

        var above = Tall.Solve(options with { Strength = Strength.NoiseNorm(1.00001 * least) });
        var below = Tall.Solve(options with { Strength = Strength.NoiseNorm(0.4 * least) });

        Assert.InRange(Math.Sqrt(Tall.SquaredResidual(Converged(above))), 0.999 * least, 1.00001 * least);
        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable), (below.Report.Status, below.Report.Warnings));
        Close(leastSquares, below.X, 1e-6);
    }

    [Fact]
    public void ABThatNoColumnSeesCannotMeetANoiseNormButMeetsASparsity()
    {
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(4, 2), [0, 0, 1, -1]);

        Assert.Equal(SolveStatus.TargetUnreachable, sample.Solve(L1 with { Strength = Strength.NoiseNorm(1) }).Report.Status);
        Assert.Equal([0, 0], Converged(sample.Solve(Searching with { Strength = Strength.Sparsity(1) })));
    }

    [Fact]
    public void ASearchThatRunsOutOfIterationsSaysHowFarItIsFromItsTarget()
    {
        double target = 0.01 * Norm(Wide.B);

        var report = Wide.Solve(L1 with { Strength = Strength.NoiseNorm(target), Method = Method.Ista, MaxIterations = 5 }).Report;

        Assert.Equal((SolveStatus.IterationLimit, SolveWarnings.UnexplainedSignal), (report.Status, report.Warnings));
        Close(Math.Log(report.ResidualNorm / target), report.Optimality, 1e-9);
    }

    [Fact]
    public void AWarmStartShortensTheSearchAndAWrongOneDoesNotMisleadIt()
    {
        double target = 0.05 * Norm(Wide.B);
        using var solver = SparseRecovery.Prepare(Dense(Wide.A), L1 with { Strength = Strength.NoiseNorm(target) });
        double[] answer = new double[Wide.Columns];
        double[] x = new double[Wide.Columns];
        var cold = solver.Solve(Wide.B, answer);

        var warm = solver.SolveFrom(answer, Wide.B, x);
        var misled = solver.SolveFrom(Wide.Solve(Lasso(1e-3)).X, Wide.B, x);

        Assert.InRange(warm.Iterations, 1, cold.Iterations - 1);
        Assert.All([warm, misled], report => Close(cold.Lambda, report.Lambda, 2e-3));
        Assert.All([warm, misled], report => Assert.Empty(report.IgnoredOptions));
    }

    [Fact]
    public void ATinyNoiseNormIsMetOnNoiselessData()
    {
        var (sample, options) = Search("noiseless", 1);

        Assert.InRange(sample.Solve(options).Report.ResidualNorm / (1e-7 * Norm(sample.B)), 1 - 5e-4, 1);
    }

    [Fact]
    public void ABallForANoiseNormHasTheLassosRadius()
    {
        var strength = Strength.NoiseNorm(0.1 * Norm(Wide.B));
        double[] lasso = Wide.Solve(L1 with { Strength = strength }).X;

        var ball = Wide.Solve(new() { Strength = strength, Method = Method.Pg, Penalty = Penalty.SquaredL1MinusSquaredL2(0) });

        Close(lasso, Converged(ball), 2e-3);
        Close(lasso.Sum(Math.Abs), ball.Report.Radius.Value, 1e-3);
    }

    // The limits are a fifth above the iterations that each search takes. A wrong step in a search only shows in those.
    [Theory]
    [MemberData(nameof(Searches))]
    public void ASearchTakesFewIterations(string kind, int limit)
    {
        var (sample, options) = Search(kind, 1);

        Assert.InRange(sample.Solve(options).Report.Iterations, 1, limit);
    }

    // A power of two changes no rounding, so only a term with the wrong units can change the search.
    [Theory]
    [MemberData(nameof(Kinds))]
    public void ASearchTakesTheSameStepsAtAnyScaleOfB(string kind)
    {
        var (sample, options) = Search(kind, 1);
        var expected = sample.Solve(options);
        foreach (double scale in new[] { 1.0 / 65536, 65536 })
        {
            (sample, options) = Search(kind, scale);

            var solution = sample.Solve(options);

            Assert.Equal(expected.Report.Status, solution.Report.Status);
            Close(expected.Report.Iterations, solution.Report.Iterations, 0.05);
            Close(Times(scale, expected.X), solution.X, 1e-3);
        }
    }

    [Fact]
    public void EachGivenStrengthMeansWhatItSays()
    {
        double[] x = ElasticNetOptimum(Wide.A, Wide.B, 0.2 * Wide.LambdaMax, 1);
        Strength[] same = [Strength.Lambda(0.2 * Wide.LambdaMax), Strength.LambdaRatio(0.2), Strength.Radius(x.Sum(Math.Abs))];

        Assert.All(same, strength => Close(x, Converged(Wide.Solve(new() { Strength = strength, Tolerance = 1e-12 })), 1e-5));
    }

    [Fact]
    public void ASparsityGetsNearlyTheLeastLambdaThatGivesIt() => ForSeeds(12, seed =>
    {
        var sample = new Sample(Sample.Orthonormal(30, 20, seed), Normal(30, 100 + seed));
        double[] sizes = [.. Multiply(sample.A.Transpose(), sample.B).Select(Math.Abs).OrderDescending()];
        int sparsity = seed + 1;

        var solution = sample.Solve(Searching with { Strength = Strength.Sparsity(sparsity) });

        Assert.Equal(sparsity, Sample.Support(Converged(solution)).Length);
        Assert.InRange(solution.Report.Lambda / sizes[sparsity], 1, 1.05);
        IsLassoOptimum(sample.A, sample.B, solution.X, solution.Report.Lambda, 1e-4);
    });

    [Fact]
    public void ASparsityIsNeverExceededAtATie()
    {
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(4), [5, 2, -2, 1]);

        Close([3, 0, 0, 0], Converged(sample.Solve(Searching with { Strength = Strength.Sparsity(2) })), 1e-3);
    }

    [Fact]
    public void ASparsityOfAllColumnsEndsAtAMillionthOfLambdaMaxAndMoreIsRefused()
    {
        var report = Tall.Solve(Searching with { Strength = Strength.Sparsity(8) }).Report;

        Assert.Equal((SolveStatus.Converged, 8), (report.Status, report.Nonzeros));
        Assert.InRange(report.Lambda / Tall.LambdaMax, 5e-7, 1e-6);
        Refuses(() => Tall.Solve(Searching with { Strength = Strength.Sparsity(9) }), "from 1 to 8");
    }

    [Fact]
    public void ASparsityMayEqualTheUnpenalisedEntries()
    {
        double[] weights = [0, 0, 1, 1, 1, 1, 1, 1];

        var solution = Tall.Solve(Searching with { Strength = Strength.Sparsity(2), Weights = weights });

        Close(Tall.LeastSquares([0, 1]), Converged(solution), 1e-6);
    }

    [Theory]
    [InlineData(60, 24, 1)]
    [InlineData(24, 24, 1)]
    [InlineData(60, 24, 3)]
    public void WithNoStrengthLambdaMinimisesGeneralisedCrossValidation(int rows, int columns, int size) => ForSeeds(60, seed =>
    {
        double[] truth = Times(0.3 * Math.Pow(1.5, seed % 10), Normal(3 + 3 * (seed % 4), seed));
        var sample = Sample.Measure(Sample.Orthonormal(rows, columns, seed), truth, 1, seed);
        var expected = LeastRisk(sample, size);

        // Columns of twice the length take twice the λ.
        var report = (sample with { A = 2 * sample.A }).Solve(L1 with { GroupSize = size, Tolerance = 1e-12 }).Report;

        Close(2 * expected.Lambda, report.Lambda, 1e-9);
        Close(Math.Sqrt(expected.SquaredResidual / (rows - expected.Freedom)), report.NoiseLevel.Value, 1e-6);
    });

    [Theory]
    [InlineData(40, 1)]
    [InlineData(150, 2)]
    [InlineData(150, 12)]
    public void AWeakSignalIsKeptOnlyIfItBeatsZeroByMoreThanChance(int rows, int nonzeros)
    {
        var clean = Sample.Measure(Sample.Orthonormal(rows, 24, 1), [], 1, 2);
        double[] signal = Multiply(clean.A, [.. Enumerable.Range(0, 24).Select(j => j < nonzeros ? 1 / Math.Sqrt(nonzeros) : 0)]);
        Sample[] samples = [.. Enumerable.Range(0, 80).Select(k => clean with { B = Sample.Sum(clean.B, Times(0.15 * k, signal)) })];

        SolveReport[] reports = [.. samples.Select(sample => sample.Solve(L1).Report)];

        Assert.All(samples.Zip(reports), pair => Close(LeastRisk(pair.First, 1).Lambda, pair.Second.Lambda, 1e-9));
        Assert.InRange(reports.Count(report => report.Nonzeros == 0), 5, 75);
    }

    [Fact]
    public void APathThatRunsOutOfIterationsEstimatesNoNoise()
    {
        var report = Wide.Solve(L1 with { MaxIterations = 2 }).Report;

        Assert.Equal((SolveStatus.IterationLimit, 2, null), (report.Status, report.Iterations, report.NoiseLevel));
    }

    [Fact]
    public void TheNoiseLevelOfComplexDataIsThatOfAWholeEntry()
    {
        var a = Sample.Orthonormal(60, 20, 1);
        double[] b = Sample.Sum(Apply(Dense(a).AsComplex(), [9, -7, 5, 8, .. new double[36]]), Normal(120, 2));
        var asPairs = new Sample(a.KroneckerProduct(CreateMatrix.DenseIdentity<double>(2)), b);
        var expected = LeastRisk(asPairs, 2);

        var report = SparseRecovery.Solve(Dense(a).AsComplex(), b, L1).Report;

        Close(Math.Sqrt(2 * expected.SquaredResidual / (120 - expected.Freedom)), report.NoiseLevel.Value, 1e-6);
    }

    [Fact]
    public void ANonConvexPenaltyWithNoStrengthMeetsTheNoiseThatTheLassoEstimates()
    {
        double noise = Tall.Solve(L1).Report.NoiseLevel.Value;
        var options = new SolveOptions { Penalty = Penalty.LogSum(0.5) };
        var told = Tall.Solve(options with { Strength = Strength.NoiseNorm(noise * Math.Sqrt(Tall.Rows)) });

        var solution = Tall.Solve(options);

        Close(noise, solution.Report.NoiseLevel.Value, 1e-9);
        Close(told.Report.Lambda, solution.Report.Lambda, 1e-6);
        Close(told.X, Converged(solution), 1e-6);
    }

    [Theory]
    [InlineData(null, 40 / 4)]
    [InlineData(5, 5)]
    public void ADefaultShapeFollowsTheExpectedSizeOfTheNonzeros(int? sparsity, double expectedNonzeros)
    {
        var strength = sparsity is { } count ? Strength.Sparsity(count) : Strength.LambdaRatio(0.1);

        var report = Wide.Solve(new() { Penalty = Penalty.LogSum(), Strength = strength }).Report;

        Close(Norm(Wide.B) / Math.Sqrt(expectedNonzeros) / 3, report.PenaltyShape.Value, 1e-9);
    }

    private static (Sample Sample, SolveOptions Options) Search(string kind, double scale)
    {
        var noiseless = Sample.Of(RandomProblem.Gaussian(40, 90, 6, 0, 2));
        var sample = kind switch { "noiseless" or "basis pursuit" => noiseless, "unreachable" or "omp" => Tall, _ => Wide };
        Strength Noise(double share) => Strength.NoiseNorm(share * scale * Norm(sample.B));
        var options = L1 with { Strength = Noise(0.05) };
        return (sample with { B = Times(scale, sample.B) }, kind switch
        {
            "fista" => options with { Method = Method.Fista },
            "noiseless" => options with { Strength = Noise(1e-7) },
            "basis pursuit" => options with { Strength = Noise(0) },
            "log-sum" => options with { Penalty = Penalty.LogSum() },
            "half" => options with { Penalty = Penalty.Half, Method = Method.Fista },
            "ball" => options with { Method = Method.Pg, Penalty = Penalty.SquaredL1MinusSquaredL2(0) },
            "concave ball" => options with { Method = Method.Pg, Penalty = null },
            "sparsity" => Searching with { Strength = Strength.Sparsity(7) },
            "risk" => L1 with { Method = Method.Fista },
            "omp" => options with { Method = Method.Omp, Penalty = null },
            "robust" => new() { Loss = Loss.Huber(), Threads = 1 },
            "tv" => options with { Penalty = Penalty.TotalVariation(), Tolerance = 1e-4 },
            "tv risk" => L1 with { Penalty = Penalty.TotalVariation(), Tolerance = 1e-4 },
            _ => options,
        });
    }

    // λ falls by 0.7 until the risk has clearly risen. A fit must also beat x = 0 by more than chance.
    private static Fit LeastRisk(Sample sample, int size)
    {
        double rows = sample.Rows;
        double[] sizes = [.. Multiply(sample.A.Transpose(), sample.B).Chunk(size).Select(Norm)];
        double outside = Math.Pow(Norm(sample.B), 2) - Math.Pow(Norm(sizes), 2);
        Fit FitAt(double lambda) => new(
            lambda,
            outside + sizes.Sum(norm => Math.Pow(Math.Min(norm, lambda), 2)),
            sizes.Where(norm => norm > lambda).Sum(norm => 1 + (size - 1) * (1 - lambda / norm)));
        double Risk(Fit fit) => fit.SquaredResidual / Math.Pow(1 - fit.Freedom / rows, 2);

        var empty = FitAt(sizes.Max());
        var best = empty;
        int worse = 0;
        for (var fit = FitAt(0.7 * empty.Lambda); fit.Lambda > 1e-5 * empty.Lambda; fit = FitAt(0.7 * fit.Lambda))
        {
            if (fit.Freedom > 0.9 * rows)
                break;
            double chance = Math.Min(0.5, (8 + 2 * Math.Sqrt(fit.Freedom)) / rows);
            if (Risk(fit) < Math.Min(Risk(best), (1 - chance) * Risk(empty)))
                (best, worse) = (fit, 0);
            else if (Risk(fit) > Risk(best) && (++worse == 4 || Risk(fit) > Risk(best) * (1 + 4 / Math.Sqrt(rows))))
                break;
        }
        return best;
    }

    private sealed record Fit(double Lambda, double SquaredResidual, double Freedom);
}
