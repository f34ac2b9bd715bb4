using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

/// <summary>Inputs that have broken similar libraries, each tried across the methods.</summary>
public class PitfallTests
{
    private static readonly RandomProblem Easy = RandomProblem.Gaussian(60, 120, 6, 0.01, 1);
    private static readonly Matrix<double> Plain = ToMatrix(Easy.A);

    private static readonly Dictionary<string, SolveOptions> Known = new()
    {
        ["default"] = new(),
        ["default with a sparsity"] = new() { Strength = Strength.Sparsity(6) },
        ["ista"] = Lasso(0.05, Method.Ista, 1e-8),
        ["fista"] = Lasso(0.05, Method.Fista, 1e-8),
        ["working set"] = Lasso(0.05, Method.WorkingSet, 1e-8),
        ["l0"] = Lasso(0.005) with { Penalty = Penalty.L0 },
        ["half"] = Lasso(0.02, Method.Fista) with { Penalty = Penalty.Half },
        ["mcp"] = Lasso(0.05) with { Penalty = Penalty.Mcp() },
        ["scad"] = Lasso(0.05) with { Penalty = Penalty.Scad() },
        ["arctan"] = Lasso(0.02) with { Penalty = Penalty.Arctan() },
        ["log-sum"] = Lasso(0.02) with { Penalty = Penalty.LogSum() },
        ["p-shrink"] = Lasso(0.02, Method.WorkingSet) with { Penalty = Penalty.PShrink(0.25) },
        ["iiht"] = Lasso(0.005, Method.Iiht),
        ["ipta"] = Lasso(0.02, Method.Ipta),
        ["hv"] = Lasso(1e-3, Method.Hv),
        ["st"] = Lasso(0.05, Method.St),
        ["arit"] = WithSparsity(Method.Arit),
        ["ait"] = WithSparsity(Method.Ait) with { Penalty = Penalty.Scad() },
        ["iht"] = WithSparsity(Method.Iht),
        ["cosamp"] = WithSparsity(Method.Cosamp),
        ["omp"] = WithSparsity(Method.Omp),
        ["htp"] = WithSparsity(Method.Htp),
    };

    public static TheoryData<string> Names => [.. Known.Keys];

    public static TheoryData<Method> ConvexMethods => ConvexTests.Methods;

    public static TheoryData<string> Backends => Machine.Backends;

    [Theory]
    [MemberData(nameof(Names))]
    public void ScalingAOrBRescalesTheSolution(string name)
    {
        double[] x = Converged(Easy.Solve(Known[name]));
        Assert.InRange(Easy.Error(x), 0, 0.2);
        foreach (var (ofA, ofB) in new[] { (1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6), (1e-6, 1e6) })
            Close(Times(ofB / ofA, x), Converged(SparseRecovery.Solve(Dense(ofA * Plain), Times(ofB, Easy.B), Known[name])), 1e-5);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void EveryMethodTakesSparseMatrixFreeComplexAndSingleData(string name)
    {
        var options = Known[name];
        Assert.InRange(Easy.Error(Converged(SparseRecovery.Solve(Sparse(Plain), Easy.B, options))), 0, 0.2);
        if (options.Method != Method.WorkingSet)
            Assert.InRange(Easy.Error(Converged(SparseRecovery.Solve(MatrixFree(Easy.A), Easy.B, options))), 0, 0.3);
        var single = SparseRecovery.Solve(Single(Easy.A), Cast<float>(Easy.B), options with { Tolerance = 1e-4 });
        Assert.Equal(SolveStatus.Converged, single.Report.Status);
        Assert.InRange(Easy.Error(Widen(single.X)), 0, 0.2);

        var a = DenseMatrix.FromColumnMajor(Times(1 / Math.Sqrt(120), Normal(2 * 60 * 120, 2)), 60, 120, isComplex: true);
        var random = new SeededRandom(3);
        double[] turned = Flatten(Easy.X.Select((value, j) => Complex.FromPolarCoordinates(value, j)));
        var complex = RandomProblem.Measure(a, turned, 0.01, ref random);
        Assert.InRange(complex.Error(Converged(complex.Solve(options))), 0, 0.2);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void ZeroDataGivesZero(string name)
    {
        foreach (var (a, b) in new[] { (Easy.A, new double[60]), (Dense(0 * Plain), Easy.B), (Sparse(0 * Plain), Easy.B) })
        {
            var solution = SparseRecovery.Solve(a, b, Known[name]);
            Assert.Equal(new double[120], Converged(solution));
            Assert.True(double.IsFinite(solution.Report.Objective + solution.Report.Optimality + solution.Report.Lambda));
        }
        if (Known[name].StrengthKind != StrengthKind.LambdaRatio || name == "hv")
            return;
        Assert.Equal(new double[120], Converged(Easy.Solve(Known[name] with { Strength = Strength.LambdaRatio(1) })));
        Assert.NotEqual(0, Easy.Solve(Known[name] with { Strength = Strength.LambdaRatio(0.999) }).Report.Nonzeros);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void ZeroAndDuplicateColumnsAreHandledFromAnyStart(string name)
    {
        var a = Plain.Clone();
        int[] unused = [.. Enumerable.Range(0, 120).Where(j => Easy.X[j] == 0)];
        int copied = Array.FindIndex(Easy.X, value => Math.Abs(value) > 0.5);
        a.ClearColumn(unused[0]);
        a.SetColumn(unused[1], a.Column(copied));
        using var solver = SparseRecovery.Prepare(Dense(a), Known[name]);
        double[] start = [.. Easy.X], x = new double[120];
        (start[unused[0]], start[unused[1]]) = (0.01, 0.01);
        foreach (double[] from in new[] { [], start })
        {
            Assert.Equal(SolveStatus.Converged, solver.SolveFrom(from, Easy.B, x).Status);
            Assert.Equal(0, x[unused[0]]);
            (x[copied], x[unused[1]]) = (x[copied] + x[unused[1]], 0);
            Assert.InRange(Easy.Error(x), 0, 0.2);
        }
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void OneRowOrOneColumnSolves(string name)
    {
        var options = Known[name].StrengthKind == StrengthKind.Sparsity
            ? Known[name] with { Strength = Strength.Sparsity(1) }
            : Known[name];
        Close([2], Converged(SparseRecovery.Solve(DenseMatrix.FromRowMajor<double>([1, 2, 2], 3, 1), [2, 4, 4], options)), 0.06);
        var wide = SparseRecovery.Solve(DenseMatrix.FromRowMajor<double>([1, 4, 2], 1, 3), [8], options);

        // One row cannot tell signal from noise, so the default may fit nothing, but must then say so.
        bool mayFitNothing = name == "default" && wide.Report.Warnings.HasFlag(SolveWarnings.PoorFit);
        Assert.InRange(wide.Report.ResidualNorm, 0, mayFitNothing ? 8 : 0.5);
        Assert.All(Converged(wide), value => Assert.True(double.IsFinite(value)));
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void OneIterationIsReportedAsShort(string name)
    {
        var report = RandomProblem.Gaussian(60, 120, 25, 0.01, 1).Solve(Known[name] with { MaxIterations = 1 }).Report;
        Assert.Equal((SolveStatus.IterationLimit, 1), (report.Status, report.Iterations));
        Assert.InRange(report.Optimality, 1e-6, 10);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void AWarmSolveAllocatesNothingAndRepeatsItsBits(string name)
    {
        using var solver = SparseRecovery.Prepare(Easy.A, Known[name]);
        double[] first = new double[120], again = new double[120], b = [.. Easy.B];
        solver.Solve(b, first);
        solver.Solve(Normal(60, 5), again);
        long before = GC.GetAllocatedBytesForCurrentThread();
        solver.Solve(b, again);
        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
        Assert.Equal(first, again);
        Assert.Equal(Easy.B, b);
    }

    [Fact]
    public void TheDefaultStepConvergesOnAwkwardSpectra()
    {
        var svd = Plain.Svd();
        var close = svd.U * CreateMatrix.DenseDiagonal(60, 120, i => i == 0 ? 5 : i == 1 ? 5 - 1e-7 : 1.0) * svd.VT;
        foreach (var a in new[] { Dense(close), MatrixFree(Math.Sqrt(30) * Operator.Fourier<double>(new(30))) })
        {
            var solution = SparseRecovery.Solve(a, Easy.B, Lasso(0.1, Method.Fista));
            IsLassoOptimum(ToMatrix(a), Easy.B, Converged(solution), solution.Report.Lambda, 1e-7, a.Parts);
        }

        // A norm that is far too small makes the first steps fail, and the safeguard must shorten them.
        Close(Easy.Solve(Lasso(0.1)).X, Converged(Easy.Solve(Lasso(0.1, Method.Fista) with { OperatorNorm = 0.1 })), 1e-7);
    }

    [Fact]
    public void AGivenNormCostsNoProducts()
    {
        int products = 0;
        var counting = Operator.Create<double>(
            60, 120,
            (x, y) => { products++; Easy.A.Apply(x, y); },
            (y, x) => { products++; Easy.A.ApplyAdjoint(y, x); });
        SparseRecovery.Solve(counting, Easy.B, Lasso(0.1, tolerance: 0) with { OperatorNorm = Plain.L2Norm(), MaxIterations = 10 });
        Assert.Equal(21, products);
    }

    [Theory]
    [MemberData(nameof(ConvexMethods))]
    public void TinyLambdasAreSolvedOrSaidNotToBe(Method method)
    {
        var solution = Easy.Solve(Lasso(1e-8, method, 1e-6) with { MaxIterations = 3000 });
        Assert.Equal(solution.Report.Status == SolveStatus.Converged, solution.Report.Optimality <= 1e-6);
        if (solution.Report.Status == SolveStatus.Converged)
            IsLassoOptimum(Plain, Easy.B, solution.X, solution.Report.Lambda, 1e-3);
        var tall = RandomProblem.Gaussian(80, 20, 20, 0.3, 2);
        Close([.. ToMatrix(tall.A).QR().Solve(CreateVector.Dense(tall.B))], Converged(tall.Solve(Lasso(0, method))), 1e-8);
    }

    [Fact]
    public void TwoValidStepsGiveOneSolution()
    {
        double safe = 1 / Math.Pow(Plain.L2Norm(), 2);
        double[] Solve(double step) => Converged(Easy.Solve(Lasso(0.1, Method.Ista) with { StepSize = step }));
        Close(Solve(safe), Solve(safe / 7), 1e-8);
        var blown = Easy.Solve(Lasso(0.1, Method.Ista) with { StepSize = 50 * safe });
        Assert.Equal(SolveStatus.Diverged, blown.Report.Status);
        Assert.All(blown.X, value => Assert.True(double.IsFinite(value)));
    }

    [Theory]
    [MemberData(nameof(ConvexMethods))]
    public void WeightsShapeLambdaMaxAndWarmStartsDoNotMatter(Method method)
    {
        double[] weights = [.. Enumerable.Range(0, 120).Select(j => j < 4 ? 0 : Math.Pow(10, j % 3 - 1))], x = new double[120];
        var options = Lasso(0.2, method) with { Weights = weights };
        var cold = Easy.Solve(options);
        IsLassoOptimum(Plain, Easy.B, Converged(cold), cold.Report.Lambda, 1e-6, weights: weights);
        Assert.Equal(4, Easy.Solve(options with { Strength = Strength.LambdaRatio(1) }).Report.Nonzeros);
        Assert.Equal(5, Easy.Solve(options with { Strength = Strength.LambdaRatio(0.999) }).Report.Nonzeros);
        using var solver = SparseRecovery.Prepare(Easy.A, options);
        Close(cold.Report.Objective, solver.SolveFrom(Easy.Solve(Lasso(0.001)).X, Easy.B, x).Objective, 1e-9);
    }

    [Theory]
    [InlineData(Method.Omp)]
    [InlineData(Method.Cosamp)]
    [InlineData(Method.Htp)]
    [InlineData(Method.WorkingSet)]
    public void WildColumnNormsStillGiveTheTrueSupport(Method method) => ForSeeds(5, seed =>
    {
        var problem = RandomProblem.Gaussian(80, 150, 6, 0, (ulong)seed, signsOnly: true);
        double[] norms = [.. Enumerable.Range(0, 150).Select(j => Math.Pow(10, j % 7 - 3))];
        var a = Dense(ToMatrix(problem.A) * CreateMatrix.DenseOfDiagonalArray(norms));
        var options = method == Method.WorkingSet ? Lasso(0.01, method) with { Penalty = Penalty.L0 } : WithSparsity(method);
        foreach (var form in method == Method.WorkingSet ? [a] : new[] { a, MatrixFree(a) })
            Close(problem.X, [.. Converged(SparseRecovery.Solve(form, problem.B, options)).Zip(norms, (x, norm) => x * norm)], 1e-6);
    });

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void SinglePrecisionStopsPromptlyAtItsLimit(string backend)
    {
        var problem = RandomProblem.Gaussian(10_000, 40, 8, 0.1, 3);
        var a = Single(problem.A);
        foreach (var method in new[] { Method.Ista, Method.Fista, Method.WorkingSet })
        {
            var report = SparseRecovery.Solve(a, Cast<float>(problem.B), Machine.On(backend, Lasso(0.05, method, 1e-12))).Report;
            Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.PrecisionLimit), (report.Status, report.Warnings));
            Assert.InRange(report.Iterations, 1, 400);
            var reachable = Machine.On(backend, Lasso(0.05, method, 1e-5));
            Assert.Equal(SolveStatus.Converged, SparseRecovery.Solve(a, Cast<float>(problem.B), reachable).Report.Status);
        }
    }

    [Fact]
    public void LuckyRoundingDoesNotProlongAHopelessSolve()
    {
        SolveReport[] reports = [.. Enumerable.Range(0, 60).Select(seed => RandomProblem.Gaussian(4000, 40, 8, 0.1, (ulong)seed))
            .Select(problem => SparseRecovery.Solve(Single(problem.A), Cast<float>(problem.B), Lasso(0.05, Method.Fista, 1e-12)).Report)];

        // About ten steps reach the precision, and a hundred more show that nothing is left to gain.
        Assert.InRange(reports.Average(report => report.Iterations), 1, 130);
        Assert.All(reports, report => Assert.InRange(report.Optimality, 0, 1e-5));
    }

    [Fact]
    public void BadInputIsRefusedByNameAndPosition()
    {
        var broken = Plain.Clone();
        broken[7, 11] = double.NaN;
        Refuses(() => SparseRecovery.Solve(Dense(broken), Easy.B), "row 7, column 11", "NaN");
        Refuses(() => SparseRecovery.Solve(Sparse(broken), Easy.B), "row 7, column 11", "NaN");
        Refuses(() => SparseRecovery.Solve(2 * Dense(broken), Easy.B, Lasso(0.1)), "row 7, column 11");
        Refuses(() => SparseRecovery.Solve(Easy.A, [.. Easy.B[1..], double.PositiveInfinity]), "b must be finite", "entry 59");
        Refuses(() => SparseRecovery.Solve(Easy.A, Easy.B.AsSpan(1)), "b must hold 60", "59");
        Refuses(() => SparseRecovery.Solve(Easy.A, Times(1e-200, Easy.B)), "size of b", "Rescale");
        Refuses(() => SparseRecovery.Solve(Dense(1e200 * Plain), Easy.B), "size of a", "Rescale");
        Refuses(() => Strength.Sparsity(0), "sparsity");
        Refuses(() => Easy.Solve(new() { Strength = Strength.Sparsity(121) }), "sparsity", "120", "121");
        Refuses(() => Easy.Solve(Lasso(0.1, Method.Arit)), "arit needs a sparsity");
        Refuses(() => Easy.Solve(Lasso(0.1, Method.Ipta) with { Penalty = Penalty.L0 }), "p-shrink", "l0");
        Refuses(() => Easy.Solve(Lasso(0.1) with { Weights = new double[3] }), "Weights must hold 120");
        Refuses(() => Easy.Solve(Lasso(0.1) with { GroupSize = 7 }), "GroupSize", "divisor");
        Refuses(() => Easy.Solve(Lasso(0.1, tolerance: double.NaN)), "Tolerance");
        Refuses(() => SparseRecovery.Solve(MatrixFree(Easy.A), Easy.B, Lasso(0.1, Method.WorkingSet)), "needs a dense or sparse matrix");
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(1.1)]
    [InlineData(0)]
    public void AWrongAdjointIsFoundAndNeverConverges(double factor)
    {
        var other = factor == 0 ? RandomProblem.Gaussian(60, 120, 1, 0, 9).A : factor * Easy.A;
        var wrong = Operator.Create<double>(60, 120, Easy.A.Apply, other.ApplyAdjoint);
        var test = wrong.TestAdjoint();
        Assert.False(test.Passed);
        string figures = FormattableString.Invariant($"{test.Forward:R} and <x, A'y> = {test.Adjoint:R}");
        Assert.Contains(figures, test.ToString(), StringComparison.Ordinal);
        foreach (string name in new[] { "ista", "fista", "arit", "iht", "hv", "default" })
            Assert.Equal(SolveStatus.Diverged, SparseRecovery.Solve(wrong, Easy.B, Known[name]).Report.Status);
    }

    [Theory]
    [MemberData(nameof(ConvexMethods))]
    public void ProgressCancellationAndTimeLimitsWork(Method method)
    {
        using var source = new CancellationTokenSource();
        List<int> seen = [];
        void CancelAtTheThird(SolveProgress progress)
        {
            seen.Add(progress.Iteration);
            if (progress.Iteration == 3)
                source.Cancel();
        }
        var options = Lasso(0.01, method, 0) with { Progress = CancelAtTheThird };
        var solution = SparseRecovery.Solve(Easy.A, Easy.B, options, source.Token);
        Assert.Equal([1, 2, 3], seen);
        Assert.Equal(SolveStatus.Cancelled, solution.Report.Status);
        Assert.InRange(Easy.Error(solution.X), 0, 0.9);
        Assert.Equal(SolveStatus.TimeLimit, Easy.Solve(Lasso(0.01, method) with { TimeLimit = TimeSpan.Zero }).Report.Status);
        Assert.Equal(40, Easy.Solve(Lasso(0.5, method, 0) with { MaxIterations = 40 }).Report.Iterations);
    }

    [Fact]
    public void AMisusedSolverSaysSo()
    {
        SparseSolver<double> solver = null;
        solver = SparseRecovery.Prepare(Easy.A, Lasso(0.1) with { Progress = _ => solver.Solve(Easy.B, new double[120]) });
        var misuse = Assert.Throws<InvalidOperationException>(() => solver.Solve(Easy.B, new double[120]));
        Assert.Contains("one thread at a time", misuse.Message, StringComparison.Ordinal);
        solver.Dispose();
        Assert.Throws<ObjectDisposedException>(() => solver.Solve(Easy.B, new double[120]));
    }

    private static SolveOptions WithSparsity(Method method) => new() { Method = method, Strength = Strength.Sparsity(6), Tolerance = 1e-9 };
}
