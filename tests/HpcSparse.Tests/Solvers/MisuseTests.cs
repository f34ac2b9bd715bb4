namespace HpcSparse.Tests.Solvers;

/// <summary>Options and calls that do not go together are refused with their cause.</summary>
public class MisuseTests
{
    private static readonly LinearOperator<double> A = DenseMatrix.FromColumnMajor(Normal(6 * 4, 1), 6, 4);
    private static readonly double[] B = Normal(6, 2);

    [Fact]
    public void ComplexDataTakesNoBoundsAndNoOtherLoss()
    {
        var a = A.AsComplex();

        Refuses(() => SparseRecovery.Prepare(a, new() { NonNegative = true }), "NonNegative", "complex");
        Refuses(() => SparseRecovery.Prepare(a, new() { UpperBounds = Normal(1, 1) }), "Bounds", "complex");
        Refuses(() => SparseRecovery.Prepare(a, new() { Loss = Loss.Huber() }), "huber", "complex");
    }

    [Fact]
    public void BadWeightsAreRefused()
    {
        double[] negative = [1, 1, -2, 1], ofRows = [1, 2, 1, 2, 1, 2];
        var weightedIntercept = new SolveOptions { RowWeights = ofRows, FitIntercept = true };

        Refuses(() => SparseRecovery.Prepare(A, new() { Weights = negative }), "entry 2", "-2");
        Refuses(() => SparseRecovery.PrepareJointly(A, 2, weightedIntercept), "row weights or an intercept");
    }

    [Fact]
    public void ASolverRefusesCallsThatItWasNotPreparedFor()
    {
        using var single = SparseRecovery.Prepare(A, new() { Strength = Strength.Lambda(1) });
        using var joint = SparseRecovery.PrepareJointly(A, 2);

        Fails(() => single.SolvePath(B, new double[8], new SolveReport[2]), "λ ratio");
        Fails(() => joint.SolveMany(B, new double[4], new SolveReport[1]), "joint recovery");
    }

    [Fact]
    public void ASolverCannotBeDisposedWhileItSolves()
    {
        SparseSolver<double> solver = null;
        using (solver = SparseRecovery.Prepare(A, Lasso(0.1) with { Progress = _ => solver.Dispose() }))
            Fails(() => solver.Solve(B, new double[4]), "while it is solving");
    }

    // This penalty's λmax needs ‖A‖₂, whose estimate is the first thing that a cancellation stops.
    [Fact]
    public void APathThatIsCancelledBeforeItBeginsReportsEveryLambdaUnsolved()
    {
        var options = new SolveOptions { Penalty = Penalty.PShrink() };

        var path = SparseRecovery.SolvePath(MatrixFree(A), B, 3, 0.1, options, new CancellationToken(canceled: true));

        Assert.Equal(Enumerable.Repeat(SolveStatus.Cancelled, 3), path.Select(point => point.Report.Status));
        Assert.All(path, point => Assert.Equal(new double[4], point.X));
    }

    private static void Fails(Action call, string cause) =>
        Assert.Contains(cause, Assert.Throws<InvalidOperationException>(call).Message, StringComparison.Ordinal);
}
