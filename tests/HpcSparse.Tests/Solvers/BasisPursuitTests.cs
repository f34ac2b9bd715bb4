using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

[Trait("Category", Machine.Light)]
public class BasisPursuitTests
{
    [Theory]
    [InlineData(60, 0)]
    [InlineData(400, 3)]
    public void ItEndsExactlyOnTheTrueSupport(int rows, double offset) => ForSeeds(5, seed =>
    {
        var a = CreateMatrix.Dense(rows, 150, Normal(150 * rows, seed)) + offset;
        double[] x = [.. Normal(150, 20 + seed).Select((value, j) => j % 19 == seed ? value : 0)];
        var options = new SolveOptions { Penalty = Penalty.L1, Strength = Strength.NoiseNorm(0) };
        var solution = SparseRecovery.Solve(Dense(a), Multiply(a, x), options);
        Close(x, Converged(solution), 1e-13);
        Assert.Equal(x.Count(value => value != 0), solution.Report.Nonzeros);
    });
}
