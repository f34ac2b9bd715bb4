namespace HpcSparse.Tests.Claims;

/// <summary>Cancels, or throws, at each product in turn.</summary>
public class InterruptionTests
{
    private static readonly RandomProblem Small = RandomProblem.Gaussian(16, 24, 3, 0.02, 1);
    private static readonly SolveOptions Ratio = new() { Strength = Strength.LambdaRatio(0.2), Tolerance = 1e-4, Threads = 1 };
    private static readonly SolveOptions WithSparsity = Ratio with { Strength = Strength.Sparsity(3) };

    private static readonly Dictionary<string, SolveOptions> Known = new()
    {
        ["default"] = Ratio with { Strength = null },
        ["default with a sparsity"] = WithSparsity,
        ["default with a noise norm"] = Ratio with { Strength = Strength.NoiseNorm(Small.NoiseNorm) },
        ["auto"] = Ratio,
        ["ista"] = Ratio with { Method = Method.Ista },
        ["fista"] = Ratio with { Method = Method.Fista },
        ["iiht"] = Ratio with { Method = Method.Iiht },
        ["ipta"] = Ratio with { Method = Method.Ipta },
        ["hv"] = Ratio with { Method = Method.Hv },
        ["st"] = Ratio with { Method = Method.St },
        ["pg"] = Ratio with { Method = Method.Pg, Strength = Strength.Radius(1) },
        ["arit"] = WithSparsity with { Method = Method.Arit },
        ["ait"] = WithSparsity with { Method = Method.Ait, Penalty = Penalty.Scad() },
        ["iht"] = WithSparsity with { Method = Method.Iht },
        ["omp"] = WithSparsity with { Method = Method.Omp },
        ["cosamp"] = WithSparsity with { Method = Method.Cosamp },
        ["htp"] = WithSparsity with { Method = Method.Htp },
        ["debiased"] = Ratio with { Debias = true },
        ["least squares"] = Ratio with { Strength = Strength.Lambda(0), NonNegative = true },
        ["unpenalised"] = Ratio with { Weights = Enumerable.Range(0, 24).Select(j => j < 3 ? 0.0 : 1).ToArray(), FitIntercept = true },
        ["searched"] = Ratio with { Penalty = Penalty.L1, Strength = Strength.NoiseNorm(0.5 * Norm(Small.B)) },
        ["estimated"] = Ratio with { Penalty = Penalty.Mcp(), Strength = null },
        ["cross-validated"] = Ratio with { Strength = Strength.CrossValidated(2) },
    };

    public static TheoryData<string> Names => [.. Known.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void ACancelledSolveNeverClaimsAnotherAnswer(string name)
    {
        var counter = new Counter();
        var whole = SparseRecovery.Solve(counter.Operator, Small.B, Known[name]);
        double[] expected = Converged(whole);
        foreach (int product in Points(counter.Products))
        {
            using var source = new CancellationTokenSource();
            counter = new() { At = product, Act = source.Cancel };
            var solution = SparseRecovery.Solve(counter.Operator, Small.B, Known[name], source.Token);
            Assert.InRange(counter.Products - product, 0, 12);
            double residual = Norm(Residual(ToMatrix(Small.A), Small.B, solution.X).Select(r => r - solution.Report.Intercept));
            Close(residual + 1, solution.Report.ResidualNorm + 1, 1e-9);
            if (solution.Report.Status == SolveStatus.Cancelled)
                continue;

            // A gap is not looked at after every step, so a cancellation may find it met a few steps early.
            Converged(solution);
            Close(whole.Report.Objective + 1e-12, solution.Report.Objective + 1e-12, 2 * Ratio.Tolerance);
            Close(expected, solution.X, 0.02);
        }
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void AnExceptionFromTheOperatorLeavesTheSolverAsItWas(string name)
    {
        var counter = new Counter();
        double[] expected = SparseRecovery.Solve(counter.Operator, Small.B, Known[name]).X;
        double[] x = new double[expected.Length];
        foreach (int product in Points(counter.Products).Where(point => point > 1 && point % 3 == 0))
        {
            counter = new() { At = product, Act = () => throw new TimeoutException() };
            using var solver = SparseRecovery.Prepare(counter.Operator, Known[name], new CancellationToken(canceled: true));
            Assert.Throws<TimeoutException>(() => solver.Solve(Small.B, x));
            Assert.Equal(SolveStatus.Converged, solver.Solve(Small.B, x).Status);
            Assert.Equal(expected, x);
        }
    }

    [Theory]
    [InlineData(Method.Fista)]
    [InlineData(Method.WorkingSet)]
    public void AnExceptionFromAPenaltyOrACallbackLeavesTheSolverAsItWas(Method method)
    {
        int calls = 0;
        int failAt = 0;
        void Count() => _ = ++calls == failAt ? throw new TimeoutException() : 0;
        var options = Ratio with { Method = method, Penalty = new WatchedL1(Count), Progress = _ => Count() };
        double[] expected = Converged(Small.Solve(options));
        double[] x = new double[expected.Length];
        using var solver = SparseRecovery.Prepare(Small.A, options);
        foreach (int call in Points(calls))
        {
            (calls, failAt) = (0, call);
            Assert.Throws<TimeoutException>(() => solver.Solve(Small.B, x));
            solver.Solve(Small.B, x);
            Assert.Equal(expected, x);
        }
    }

    [Fact]
    public void ProgressOutlivesAnExceptionInABatch()
    {
        int reported = 0;
        var counter = new Counter { Act = () => throw new TimeoutException() };
        using var solver = SparseRecovery.Prepare(counter.Operator, Ratio with { Progress = _ => reported++ });
        counter.At = counter.Products + 3;
        Assert.Throws<TimeoutException>(() => solver.SolveMany([.. Small.B, .. Small.B], new double[48], new SolveReport[2]));
        int iterations = solver.Solve(Small.B, new double[24]).Iterations;
        Assert.Equal(iterations, reported);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void ACancelledTokenSkipsThePreparation(string name)
    {
        var counter = new Counter();
        var report = SparseRecovery.Solve(counter.Operator, Small.B, Known[name], new CancellationToken(canceled: true)).Report;
        Assert.Equal(SolveStatus.Cancelled, report.Status);
        Assert.InRange(counter.Products, 0, 4);
        var late = SparseRecovery.Solve(counter.Operator, Small.B, Known[name] with { TimeLimit = TimeSpan.Zero });
        Assert.Equal(SolveStatus.TimeLimit, late.Report.Status);
    }

    // Every point of a short solve. A long one repeats itself, so its middle is sampled.
    private static IEnumerable<int> Points(int total) =>
        Enumerable.Range(1, total).Where(point => point <= 400 || point > total - 100 || point % (total / 40) == 0);

    private sealed class Counter
    {
        public int Products { get; private set; }

        public int At { get; set; }

        public Action Act { get; init; }

        public LinearOperator<double> Operator => HpcSparse.Operator.Create<double>(
            Small.A.Rows, Small.A.Columns, (x, y) => Counted(Small.A.Apply, x, y), (y, x) => Counted(Small.A.ApplyAdjoint, y, x));

        private void Counted(Action<ReadOnlySpan<double>, Span<double>> product, ReadOnlySpan<double> input, Span<double> output)
        {
            product(input, output);
            if (++Products == At)
                Act();
        }
    }

    private sealed class WatchedL1(Action watch) : SeparablePenalty
    {
        public override string Name => "watched";

        public override double Value(double magnitude, double lambda, double stepSize) => lambda * magnitude;

        public override double Shrink(double magnitude, double lambda, double stepSize)
        {
            watch();
            return Math.Max(magnitude - lambda * stepSize, 0);
        }
    }
}
