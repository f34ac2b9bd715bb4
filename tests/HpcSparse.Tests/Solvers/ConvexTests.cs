using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public class ConvexTests
{
    public static TheoryData<string> Backends => Machine.Backends;

    public static TheoryData<Method> Methods => [Method.Ista, Method.Fista, Method.WorkingSet];

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void TheLassoIsSolvedOnEveryBackend(string backend)
    {
        var problem = RandomProblem.Gaussian(61, 133, 9, 0.05, 1);
        var complex = DenseMatrix.FromColumnMajor(Normal(2 * 41 * 77, 2), 41, 77, isComplex: true);
        foreach (var (method, ceiling) in new[] { (Method.Ista, 2000), (Method.Fista, 400), (Method.WorkingSet, 12) })
        {
            var options = Machine.On(backend, Lasso(0.05, method));
            var solution = problem.Solve(options);
            IsLassoOptimum(ToMatrix(problem.A), problem.B, Converged(solution), solution.Report.Lambda, 1e-8);
            Assert.Equal((options.Backend, method), (solution.Report.Backend, solution.Report.Method));
            Assert.InRange(solution.Report.Iterations, 1, ceiling);
            var single = SparseRecovery.Solve(Single(problem.A), Cast<float>(problem.B), options with { Tolerance = 1e-4 });
            Assert.Equal(SolveStatus.Converged, single.Report.Status);
            Close(solution.Report.Objective, single.Report.Objective, 1e-4);
            solution = SparseRecovery.Solve(complex, Normal(82, 3), options with { Strength = Strength.LambdaRatio(0.3) });
            IsLassoOptimum(ToMatrix(complex), Normal(82, 3), Converged(solution), solution.Report.Lambda, 1e-7, size: 2);
        }
        Assert.InRange(problem.Error(Converged((problem with { B = Apply(problem.A, problem.X) }).Solve(
            Machine.On(backend, new() { Method = Method.Arit, Strength = Strength.Sparsity(9) })))), 0, 1e-4);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void TheReportedGapIsTheTrueOne(Method method)
    {
        var problem = RandomProblem.Gaussian(50, 120, 12, 0.1, 2);
        var a = ToMatrix(problem.A);
        var solution = problem.Solve(Lasso(0.05, method) with { MaxIterations = 1 });
        var (report, r) = (solution.Report, Residual(a, problem.B, solution.X));
        double primal = Norm(r) * Norm(r) / 2 + report.Lambda * solution.X.Sum(Math.Abs);
        double scale = Math.Min(1, report.Lambda / Gradient(a, problem.B, solution.X).Max(Math.Abs));
        double dual = (Math.Pow(Norm(problem.B), 2) - Math.Pow(Norm(problem.B.Zip(r, (b, value) => b - scale * value)), 2)) / 2;
        Assert.Equal((SolveStatus.IterationLimit, 1), (report.Status, report.Iterations));
        Close(primal, report.Objective, 1e-12);
        Close((primal - dual) / primal, report.Optimality, 1e-9);
        Close(0.05 * Multiply(a.Transpose(), problem.B).Max(Math.Abs), report.Lambda, 1e-12);
    }

    [Fact]
    public void TheWorkingSetAndFistaAgreeOnEveryKindOfProblem() => ForSeeds(240, seed =>
    {
        var random = new SeededRandom((ulong)seed);
        int size = random.NextBelow(3) == 0 ? 3 : 1, rows = 5 + random.NextBelow(60), columns = 3 * (2 + random.NextBelow(40));
        bool isComplex = random.NextBelow(4) == 0, nonNegative = !isComplex && random.NextBelow(3) == 0;
        var drawn = ToMatrix(RandomProblem.Gaussian(rows, columns, 1, 0, (ulong)seed, correlation: seed % 2 * 0.8).A);
        var plain = drawn.Map(value => seed % 3 == 0 && Math.Abs(value) < 0.1 ? 0 : value);
        plain.SetColumn(1, plain.Column(0));
        plain.SetColumn(4, plain.Column(3) + 1e-7 * plain.Column(2));
        plain.ClearColumn(5);
        var a = seed % 3 == 0 ? Sparse(plain) : Dense(plain);
        a = isComplex ? a.AsComplex() : a;
        double[] b = Normal(a.OutputLength, seed), weights = null;
        bool freesFirst = rows > 8 && !(nonNegative && size > 1);
        if (random.NextBelow(3) == 0)
            weights = [.. Enumerable.Range(0, columns / size).Select(j => j == 0 && freesFirst ? 0 : Math.Pow(10, j % 3 - 1))];
        var options = Lasso(0.02 + 0.5 * random.NextUniform(), Method.WorkingSet, 1e-8) with
        {
            GroupSize = size,
            NonNegative = nonNegative,
            Weights = weights,
            Penalty = seed % 5 == 0 ? Penalty.ElasticNet(0.7) : Penalty.L1,
        };
        var fast = SparseRecovery.Solve(a, b, options);
        var plainly = SparseRecovery.Solve(a, b, options with { Method = Method.Fista, Tolerance = 1e-6 });
        Converged(fast);
        Converged(plainly);
        Close(plainly.Report.Objective, fast.Report.Objective, 1.1e-6);
        if (seed % 5 != 0 && fast.Report.Lambda > 0)
            IsLassoOptimum(ToMatrix(a), b, fast.X, fast.Report.Lambda, 2e-3, size * a.Parts, weights, nonNegative);
    });

    [Theory]
    [InlineData(0.3, false)]
    [InlineData(0.01, false)]
    [InlineData(0.05, true)]
    public void ScreeningOnTheNarrowCopyNeverDropsAColumn(double ratio, bool nonNegative)
    {
        // Near-copies differ by less than 8 bits can show, so only the exact recheck tells them apart.
        const int Rows = 203, Columns = 16001;
        var random = new SeededRandom(5);
        double[] entries = RandomProblem.GaussianEntries(Rows, Columns, ref random);
        for (int i = Columns / 2 * Rows; i < entries.Length; i++)
            entries[i] = entries[i % (500 * Rows)] * (1 + (i / Rows % 3 == 0 ? 0 : 1e-3 * random.NextNormal()));
        double[] truth = [.. RandomProblem.SparseVector(500, 15, ref random), .. new double[Columns - 500]];
        var problem = RandomProblem.Measure(DenseMatrix.FromColumnMajor(entries, Rows, Columns), truth, 0.05, ref random);
        var options = Lasso(ratio, tolerance: 1e-9) with { NonNegative = nonNegative, Backend = Backend.Managed };
        using var solver = SparseRecovery.Prepare(problem.A, options);
        Assert.Equal(NarrowCopy<double>.IsSupported, Bench(solver).Model.Design.Columns.Estimates is not null);
        var plain = CreateMatrix.Dense(Rows, Columns, entries);
        var solution = SparseRecovery.Solve(problem.A, problem.B, options);
        Close(ratio * Multiply(plain.Transpose(), problem.B).Max(g => nonNegative ? g : Math.Abs(g)), solution.Report.Lambda, 1e-12);
        IsLassoOptimum(plain, problem.B, Converged(solution), solution.Report.Lambda, 1e-7, nonNegative: nonNegative);
        foreach (var step in SparseRecovery.SolvePath(problem.A, problem.B, 4, ratio, options with { Strength = null }))
            IsLassoOptimum(plain, problem.B, Converged(step), step.Report.Lambda, 1e-7, nonNegative: nonNegative);
    }

    [Fact]
    public void ASupportTooLargeForAGramMatrixStillSolves()
    {
        var problem = RandomProblem.Gaussian(40, 5000, 5, 0.1, 3);
        var options = Lasso(1e-2, tolerance: 1e-7) with { Penalty = Penalty.ElasticNet(0.001) };
        var solution = problem.Solve(options with { Strength = Strength.Lambda(1) });
        Assert.InRange(solution.Report.Nonzeros, 3000, 5000);
        Close(problem.Solve(options with { Strength = Strength.Lambda(1), Method = Method.Fista }).X, Converged(solution), 1e-3);
    }

    [Fact]
    public void APartialFourierLassoIsOptimalAndMatchesItsStoredMatrix()
    {
        var random = new SeededRandom(4);
        var a = Operator.Sampling<double>(RandomProblem.Mask(90, 40, ref random)) * Operator.Fourier<double>(new(90));
        var plain = ToMatrix(a);
        double[] entries = [.. plain.EnumerateColumns().Where((_, j) => j % 2 == 0).SelectMany(column => column)], b = Normal(80, 5);
        var solution = SparseRecovery.Solve(a, b, Lasso(0.3, tolerance: 1e-12));
        IsLassoOptimum(plain, b, Converged(solution), solution.Report.Lambda, 1e-8, size: 2);
        int[] starts = [.. Enumerable.Range(0, 91).Select(j => 40 * j)], rows = [.. Enumerable.Range(0, 3600).Select(k => k % 40)];
        var dense = DenseMatrix.FromColumnMajor(entries, 40, 90, isComplex: true);
        var sparse = SparseMatrix.FromCsc<double>(40, 90, starts, rows, entries, isComplex: true);
        Close(solution.X, Flatten(SparseRecovery.SolveComplex(dense, Pairs(b), Lasso(0.3)).X), 1e-6);
        Close(solution.X, Converged(SparseRecovery.Solve(sparse, b, Lasso(0.3))), 1e-6);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void JointRecoveryIsTheGroupLassoOverRows(Method method)
    {
        var a = RandomProblem.Gaussian(30, 50, 1, 0, 6).A;
        double[] b = Normal(90, 7);
        static double[] Interleave(double[] values) =>
            [.. Enumerable.Range(0, values.Length).Select(i => values[i % 3 * (values.Length / 3) + i / 3])];
        var solution = SparseRecovery.SolveJointly(a, b, Lasso(0.4, method));
        var forAllSides = ToMatrix(a).KroneckerProduct(CreateMatrix.DenseIdentity<double>(3));
        IsLassoOptimum(forAllSides, Interleave(b), Interleave(Converged(solution)), solution.Report.Lambda, 1e-7, size: 3);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void APathHasAStatusForEachLambda(Method method)
    {
        var problem = RandomProblem.Gaussian(40, 90, 6, 0.1, 8, correlation: 0.5);
        var path = SparseRecovery.SolvePath(problem.A, problem.B, 12, 0.02, Lasso(1, method) with { Strength = null });
        Assert.Equal(0, path[0].Report.Nonzeros);
        Close(0.02 * path[0].Report.Lambda, path[^1].Report.Lambda, 1e-12);
        Assert.All(path, step => IsLassoOptimum(ToMatrix(problem.A), problem.B, Converged(step), step.Report.Lambda, 1e-7));
        var token = new CancellationToken(canceled: true);
        var cancelled = SparseRecovery.SolvePath(problem.A, problem.B, 3, 0.02, new() { Method = method }, token);
        Assert.Equal([SolveStatus.Converged, SolveStatus.Cancelled, SolveStatus.Cancelled], cancelled.Select(step => step.Report.Status));
    }

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void ABatchMatchesSingleSolves(string backend)
    {
        var a = RandomProblem.Gaussian(48, 110, 1, 0, 9).A;
        double[] b = Normal(48 * 37, 10), x = new double[110 * 37];
        var reports = new SolveReport[37];
        foreach (int threads in new[] { 1, 2 })
        {
            using var solver = SparseRecovery.Prepare(a, Machine.On(backend, Lasso(0.3) with { Threads = threads }));
            solver.SolveMany(b, x, reports);
            Assert.All(reports, report => Assert.Equal(SolveStatus.Converged, report.Status));
            Close([.. b.Chunk(48).SelectMany(column => SparseRecovery.Solve(a, column, Lasso(0.3)).X)], x, 1e-7);
        }
    }
}
