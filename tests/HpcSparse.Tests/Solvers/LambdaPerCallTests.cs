namespace HpcSparse.Tests.Solvers;

/// <summary>A prepared solver that is given another λ for one call.</summary>
public class LambdaPerCallTests
{
    private static readonly Grid Shape = new(8, 10);
    private static readonly LinearOperator<double> A = DenseMatrix.FromColumnMajor(Normal(50 * Shape.Count, 1), 50, Shape.Count);
    private static readonly double[] B = Normal(50, 2);

    [Theory]
    [InlineData("lasso")]
    [InlineData("mcp")]
    [InlineData("huber")]
    [InlineData("bounded total variation")]
    public void ItGivesWhatASolverPreparedForThatLambdaGives(string kind)
    {
        var options = OptionsFor(kind) with { Strength = Strength.LambdaRatio(0.5) };
        using var solver = SparseRecovery.Prepare(A, options);
        double[] x = new double[A.Columns];
        foreach (double lambda in new[] { 3, 0.7, 6 })
        {
            var expected = SparseRecovery.Solve(A, B, options with { Strength = Strength.Lambda(lambda) });

            var report = solver.SolveAt(lambda, [], B, x);

            Assert.Equal((SolveStatus.Converged, lambda), (report.Status, report.Lambda));
            Close(expected.Report.Objective, report.Objective, 1e-7);
            Close(expected.X, x, 1e-3);
        }

        // The solver's own strength holds again afterwards.
        Close(SparseRecovery.Solve(A, B, options).Report.Lambda, solver.Solve(B, x).Lambda, 1e-9);
    }

    [Fact]
    public void OnTheIdentityItIsTheSoftThreshold()
    {
        using var solver = SparseRecovery.Prepare(Operator.Identity<double>(3), new() { Strength = Strength.Lambda(10) });
        double[] x = [1, 1, 1];

        solver.SolveAt(1.5, x, [4, -1, -2], x);

        Close([2.5, 0, -0.5], x, 1e-9);
    }

    [Theory]
    [InlineData("lasso")]
    [InlineData("bounded total variation")]
    public void AWarmCallAllocatesNothing(string kind)
    {
        using var solver = SparseRecovery.Prepare(A, OptionsFor(kind) with { Strength = Strength.Lambda(1), Threads = 1 });
        double[] x = new double[A.Columns];
        solver.SolveAt(2, [], B, x);
        solver.SolveAt(3, x, B, x);

        long before = GC.GetAllocatedBytesForCurrentThread();
        solver.SolveAt(2.5, x, B, x);

        Assert.Equal(0, GC.GetAllocatedBytesForCurrentThread() - before);
    }

    [Fact]
    public void ABadLambdaOrAnotherKindOfStrengthIsRefused()
    {
        double[] x = new double[A.Columns];
        using var given = SparseRecovery.Prepare(A, new() { Strength = Strength.Lambda(1) });
        using var searching = SparseRecovery.Prepare(A, new() { Strength = Strength.NoiseNorm(1) });

        Refuses(() => given.SolveAt(-1, [], B, x), "lambda");
        Refuses(() => given.SolveAt(double.NaN, [], B, x), "lambda");
        var fault = Assert.Throws<InvalidOperationException>(() => searching.SolveAt(1, [], B, x));

        Assert.Contains("λ ratio", fault.Message, StringComparison.Ordinal);
        Assert.Equal(SolveStatus.Converged, searching.Solve(B, x).Status);
    }

    private static SolveOptions OptionsFor(string kind) => kind switch
    {
        "lasso" => new() { Penalty = Penalty.L1, Tolerance = 1e-9 },
        "mcp" => new() { Penalty = Penalty.Mcp(), Tolerance = 1e-9 },
        "huber" => new() { Penalty = Penalty.L1, Loss = Loss.Huber(), Tolerance = 1e-9 },
        _ => new() { Penalty = Penalty.TotalVariation(Shape), UpperBounds = new[] { 0.01 }, Tolerance = 1e-8 },
    };
}
