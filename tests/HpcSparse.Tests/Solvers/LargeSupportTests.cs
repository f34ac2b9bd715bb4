using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

/// <summary>Supports near or above the number of rows, and columns that mislead a working set.</summary>
[Trait("Category", Machine.Heavy)]
public class LargeSupportTests
{
    private const int FewRounds = 60;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void CopiesOfAColumnDoNotShareItsWeight(bool nonNegative)
    {
        var distinct = ToMatrix(RandomProblem.Gaussian(330, 500, 1, 0, 1).A);
        var a = distinct.Append(-distinct).Append(distinct);
        double[] b = Normal(330, 2);
        var solution = SparseRecovery.Solve(Dense(a), b, Lasso(0.003) with { NonNegative = nonNegative });
        IsLassoOptimum(a, b, Converged(solution), solution.Report.Lambda, 1e-6, nonNegative: nonNegative);
        Assert.InRange(solution.Report.Nonzeros, 300, 335);
        Assert.InRange(solution.Report.Iterations, 1, FewRounds);
    }

    [Fact]
    public void ASolverForgetsTheCopiesThatItFound()
    {
        var distinct = ToMatrix(RandomProblem.Gaussian(330, 400, 1, 0, 1).A);
        using var solver = SparseRecovery.Prepare(Dense(distinct.Append(distinct)), Lasso(0.01));
        double[] first = new double[800], again = new double[800];
        solver.Solve(Normal(330, 2), first);
        solver.Solve(Normal(330, 3), again);
        solver.Solve(Normal(330, 2), again);
        Assert.Equal(first, again);
    }

    // One large entry makes a column's 8-bit copy coarse, so that its estimates are off by about λ.
    [Fact]
    public void CoarseEstimatesDoNotFillEveryRound()
    {
        double[] values = Normal(200 * 5300, 5);
        var a = CreateMatrix.Dense(200, 5300, (i, j) => (i == j % 7 ? 1 : 0) + 0.004 * values[200 * j + i]);
        double[] b = Normal(200, 6);
        var solution = SparseRecovery.Solve(Dense(a), b, Lasso(0.02));
        IsLassoOptimum(a, b, Converged(solution), solution.Report.Lambda, 1e-5);
        Assert.InRange(solution.Report.Iterations, 1, FewRounds);
    }

    // The larger has an 8-bit copy.
    [Theory]
    [InlineData(90, 900, false)]
    [InlineData(203, 5310, false)]
    [InlineData(203, 5310, true)]
    public void GroupsWithMoreColumnsThanRowsAreOptimal(int rows, int columns, bool nonNegative)
    {
        var problem = RandomProblem.Gaussian(rows, columns, rows / 3, 0.05, 3, correlation: 0.5);
        var solution = problem.Solve(Lasso(0.02) with { GroupSize = 10, NonNegative = nonNegative });
        double[] x = Converged(solution);
        Assert.True(10 * solution.Report.Nonzeros > 2 * rows);
        IsLassoOptimum(ToMatrix(problem.A), problem.B, x, solution.Report.Lambda, 1e-5, size: 10, nonNegative: nonNegative);
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void ManyActiveGroupsOnSimilarColumnsTakeFewRounds(bool isSparse, bool nonNegative)
    {
        var problem = RandomProblem.Gaussian(120, 2400, 40, 0.05, 5, correlation: 0.95);
        var a = ToMatrix(problem.A).Map(value => isSparse && Math.Abs(value) < 0.1 ? 0 : value);
        var options = Lasso(0.001) with { GroupSize = 20, NonNegative = nonNegative, MaxIterations = FewRounds };
        var solution = SparseRecovery.Solve(isSparse ? Sparse(a) : Dense(a), problem.B, options);
        IsLassoOptimum(a, problem.B, Converged(solution), solution.Report.Lambda, 1e-5, size: 20, nonNegative: nonNegative);
    }

    [Fact]
    public void AnElasticNetWithMoreNonzerosThanRowsIsOptimal()
    {
        var problem = RandomProblem.Gaussian(70, 600, 10, 0.05, 4, correlation: 0.5);
        var options = new SolveOptions { Strength = Strength.Lambda(0.2), Penalty = Penalty.ElasticNet(0.02), Tolerance = 1e-12 };
        double[] x = Converged(problem.Solve(options));
        Assert.True(x.Count(value => value != 0) > 300);
        Close(ElasticNetOptimum(ToMatrix(problem.A), problem.B, 0.2, 0.02), x, 1e-5);
    }
}
