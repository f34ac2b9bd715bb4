namespace HpcSparse.Tests;

/// <summary>The papers' theorems, and the rules for the strength.</summary>
public class PaperMethodTests
{
    [Theory]
    [InlineData(Method.Iiht, false)]
    [InlineData(Method.Iiht, true)]
    [InlineData(Method.Ipta, true)]
    [InlineData(Method.Hv, false)]
    [InlineData(Method.St, true)]
    public void TheObjectiveNeverRises(Method method, bool fixedStep) => ForSeeds(20, seed =>
    {
        var problem = RandomProblem.Gaussian(30, 70, 3 + seed, 0.1, (ulong)seed, correlation: seed % 2 * 0.7);
        List<double> objectives = [Math.Pow(Norm(problem.B), 2) / 2];
        problem.Solve(Lasso(method == Method.Hv ? 1e-3 : 0.01, method, 0) with
        {
            Penalty = method == Method.Ipta ? Penalty.PShrink(0.9 - 0.1 * seed) : null,
            Momentum = method != Method.Iiht && seed % 3 == 0,
            StepSize = fixedStep ? 0.999 / Math.Pow(problem.A.EstimateNorm(), 2) : null,
            MaxIterations = 150,
            Progress = progress => objectives.Add(progress.Objective),
        });
        Assert.Equal(151, objectives.Count);
        Assert.All(objectives.Zip(objectives.Skip(1)), pair => Assert.InRange(pair.Second, double.MinValue, pair.First * (1 + 1e-12)));
    });

    [Fact]
    public void ZeroIsAFixedPointOfIptaExactlyAtTheBound() => ForSeeds(20, seed =>
    {
        var problem = RandomProblem.Gaussian(20, 45, 5, 0.1, (ulong)seed);
        var a = 0.9 / problem.A.EstimateNorm() * problem.A;
        double p = 1 - 0.1 * seed, bound = Math.Pow(Apply(a.Adjoint(), problem.B).Max(Math.Abs), 2 - p);
        var options = new SolveOptions { Method = Method.Ipta, Penalty = Penalty.PShrink(p), StepSize = 1, Tolerance = 0 };
        long Nonzeros(double lambda) =>
            SparseRecovery.Solve(a, problem.B, options with { Strength = Strength.Lambda(lambda), MaxIterations = 3 }).Report.Nonzeros;
        Assert.Equal(0, Nonzeros(bound * (1 + 1e-10)));
        Assert.NotEqual(0, Nonzeros(bound * (1 - 1e-10)));
    });

    [Fact]
    public void IptaWithPEqualToOneIsIsta() => ForSeeds(5, seed =>
    {
        var problem = RandomProblem.Gaussian(20, 45, 5, 0.1, (ulong)seed);
        var options = Lasso(0.05, Method.Ista, 0) with { MaxIterations = 25 };
        Assert.Equal(problem.Solve(options).X, problem.Solve(options with { Method = Method.Ipta, Penalty = Penalty.PShrink(1) }).X);
    });

    // Stationarity for λ(‖x‖₁² − η‖x‖₂²) is a lasso's at 2λ‖x‖₁, once the gradient gains 2ληx.
    [Theory]
    [InlineData(0)]
    [InlineData(0.6)]
    public void HvMeetsItsOptimalityConditions(double eta) => ForSeeds(8, seed =>
    {
        var problem = RandomProblem.Gaussian(30, 60, 5, 0.1, (ulong)seed);
        var options = Lasso(0, Method.Hv, 1e-11) with { Penalty = Penalty.SquaredL1MinusSquaredL2(eta), Strength = Strength.Lambda(0.01) };
        double[] x = Converged(problem.Solve(options));
        double level = 0.02 * x.Sum(Math.Abs);
        foreach (var (value, g) in x.Zip(Gradient(ToMatrix(problem.A), problem.B, x)))
        {
            double shifted = g + 0.02 * eta * value;
            double violation = value == 0 ? Math.Abs(shifted) - level : Math.Abs(shifted - Math.CopySign(level, value));
            Assert.InRange(violation, -1, 1e-4 * level);
        }
    });

    [Fact]
    public void TheBallWithoutAConcavePartGivesTheLasso()
    {
        var problem = RandomProblem.Gaussian(40, 80, 6, 0.1, 1);
        double[] lasso = problem.Solve(Lasso(0.1)).X;
        var solution = problem.Solve(new() { Strength = Strength.Radius(lasso.Sum(Math.Abs)), Tolerance = 1e-10 });
        Assert.Equal(Method.Pg, solution.Report.Method);
        Close(lasso, Converged(solution), 1e-7);
        Assert.Equal(new double[80], Converged(problem.Solve(new() { Strength = Strength.Radius(0) })));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(1e-3)]
    [InlineData(1e3)]
    public void AritRecoversFiftyNonzerosAtAnyScale(double scale) => Assert.InRange(
        Enumerable.Range(0, 200).Count(seed =>
        {
            var problem = RandomProblem.Gaussian(128, 256, 50, 0, (ulong)seed);
            var options = new SolveOptions { Method = Method.Arit, Strength = Strength.Sparsity(50) };
            var solution = SparseRecovery.Solve(problem.A, Times(scale, problem.B), options);
            return problem.Error(Times(1 / scale, solution.X)) < 1e-3;
        }), 170, 200);

    [Fact]
    public void AtATightToleranceTheLassoMeetsTheNoiseNormClosely()
    {
        var problem = RandomProblem.Gaussian(60, 120, 8, 0.05, 2);
        var solution = problem.Solve(new() { Penalty = Penalty.L1, Strength = Strength.NoiseNorm(problem.NoiseNorm), Tolerance = 1e-9 });
        Assert.InRange(Norm(Residual(ToMatrix(problem.A), problem.B, Converged(solution))) / problem.NoiseNorm, 0.9995, 1 + 1e-9);
    }

    [Fact]
    public void TheDiscrepancyPrincipleWorksForEveryPenalty()
    {
        var problem = RandomProblem.Gaussian(60, 120, 8, 0.05, 2);
        Penalty[] coupled = [Penalty.L1MinusL2(0.5), Penalty.SquaredL1MinusSquaredL2(0), Penalty.SquaredL1MinusSquaredL2()];
        SolveOptions[] all =
        [
            .. ThresholdTests.All.Concat(coupled).Select(penalty => new SolveOptions { Penalty = penalty }),
            new() { Method = Method.Pg }, new() { Method = Method.Iiht }, new() { Method = Method.Omp }, new(),
        ];
        foreach (var options in all)
        {
            var solution = problem.Solve(options with { Strength = Strength.NoiseNorm(problem.NoiseNorm) });
            bool isContinuous = options.Penalty is SeparablePenalty { L1Share: > 0 } or not (null or SeparablePenalty)
                || options.Method == Method.Pg;
            double residual = Norm(Residual(ToMatrix(problem.A), problem.B, Converged(solution)));
            Assert.InRange(residual / problem.NoiseNorm, isContinuous ? 0.999 : 0.6, 1 + 1e-9);

            // An elastic net that is mostly ridge is not sparse, so it is held to its own optimum rather than to the truth.
            if (options.Penalty?.Name == "elastic-net")
                Close(ElasticNetOptimum(ToMatrix(problem.A), problem.B, solution.Report.Lambda, options.Penalty.Shape), solution.X, 1e-3);
            else
                Assert.InRange(problem.Error(solution.X), 0, 0.5);
            if (options.Penalty is null or { Shape: double.NaN })
            {
                var scaled = options with { Strength = Strength.NoiseNorm(1e6 * problem.NoiseNorm) };
                Close(Times(1e6, solution.X), SparseRecovery.Solve(problem.A, Times(1e6, problem.B), scaled).X, 1e-3);
            }
            Assert.Equal(0, problem.Solve(options with { Strength = Strength.NoiseNorm(2 * Norm(problem.B)) }).Report.Nonzeros);
        }
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Fista)]
    [InlineData(Method.WorkingSet)]
    [InlineData(Method.Iiht)]
    [InlineData(Method.Hv)]
    [InlineData(Method.Pg)]
    [InlineData(Method.Omp)]
    public void ANoiseNormBelowLeastSquaresIsUnreachable(Method method)
    {
        var problem = RandomProblem.Gaussian(80, 20, 4, 0.3, 3);
        var a = ToMatrix(problem.A);
        double smallest = Norm(Residual(a, problem.B, [.. a.QR().Solve(MathNet.Numerics.LinearAlgebra.CreateVector.Dense(problem.B))]));
        var report = problem.Solve(new() { Method = method, Strength = Strength.NoiseNorm(smallest / 2) }).Report;
        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable), (report.Status, report.Warnings));
        Close(smallest, report.ResidualNorm, 1e-5);
    }

    [Fact]
    public void DebiasingIsLeastSquaresOnTheSupport()
    {
        var problem = RandomProblem.Gaussian(50, 100, 6, 0.1, 4);
        double[] biased = problem.Solve(Lasso(0.2)).X;
        foreach (var a in new[] { problem.A, MatrixFree(problem.A) })
        {
            double[] x = Converged(SparseRecovery.Solve(a, problem.B, Lasso(0.2) with { Debias = true }));
            Assert.Equal(biased.Select(value => value != 0), x.Select(value => value != 0));
            Assert.InRange(Norm(Gradient(ToMatrix(problem.A), problem.B, x).Where((_, j) => x[j] != 0)), 0, 1e-12);
        }
    }

    [Fact]
    public void ASparsityCanSetTheLassosLambda()
    {
        var options = new SolveOptions { Method = Method.WorkingSet, Strength = Strength.Sparsity(7) };
        Assert.Equal(7, RandomProblem.Gaussian(50, 100, 12, 0.1, 5).Solve(options).Report.Nonzeros);
    }

    [Fact]
    public void NonConvexWorkingSetSolutionsAreCoordinateWiseMinima() => ForSeeds(48, seed =>
    {
        var penalty = ThresholdTests.All[seed % 12];
        var problem = RandomProblem.Gaussian(40, 90, 8, 0.1, (ulong)seed, correlation: 0.5);
        var plain = ToMatrix(problem.A);
        var options = Lasso(0.05, Method.WorkingSet) with { Penalty = penalty, NonNegative = seed >= 36 };
        var solution = SparseRecovery.Solve(seed % 5 < 2 ? Sparse(plain) : problem.A, problem.B, options);
        double[] x = Converged(solution);

        // The elastic net's gap is quadratic in the distance from its optimum, so it bounds F and not one more step.
        if (penalty.Name == "elastic-net")
        {
            double[] best = ElasticNetOptimum(plain, problem.B, solution.Report.Lambda, penalty.Shape, nonNegative: seed >= 36);
            double Objective(double[] point) =>
                Math.Pow(Norm(Residual(plain, problem.B, point)), 2) / 2
                + point.Sum(value => penalty.Value(Math.Abs(value), solution.Report.Lambda, 1));
            Close(Objective(best), Objective(x), 1e-10);
            return;
        }
        double Step(double value, double gradient)
        {
            double moved = options.NonNegative ? Math.Max(value + gradient, 0) : value + gradient;
            return penalty.ShrinkSigned(moved, solution.Report.Lambda, 1);
        }
        Close([.. x.Zip(Gradient(plain, problem.B, x), Step)], x, 1e-8);
    });

    [Theory]
    [InlineData(Method.Fista)]
    [InlineData(Method.WorkingSet)]
    public void AUsersOwnPenaltyWorks(Method method)
    {
        var problem = RandomProblem.Gaussian(40, 80, 6, 0.1, 6);
        Close(problem.Solve(Lasso(0.1)).X, Converged(problem.Solve(Lasso(0.1, method) with { Penalty = new DoubledL1() })), 1e-7);
    }

    private sealed class DoubledL1 : SeparablePenalty
    {
        public override string Name => "doubled";

        public override double Value(double magnitude, double lambda, double stepSize) => 2 * lambda * magnitude;

        public override double Shrink(double magnitude, double lambda, double stepSize) => Math.Max(magnitude - 2 * lambda * stepSize, 0);
    }
}
