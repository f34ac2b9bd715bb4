using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

public class BasisPursuitTests
{
    [Fact]
    public void ItEndsExactlyOnTheTrueSupport() => ForSeeds(5, seed =>
    {
        var a = CreateMatrix.Dense(60, 150, Normal(9000, seed));
        double[] x = [.. Normal(150, 20 + seed).Select((value, j) => j % 19 == seed ? value : 0)];
        var options = new SolveOptions { Penalty = Penalty.L1, Strength = Strength.NoiseNorm(0) };
        var solution = SparseRecovery.Solve(Dense(a), Multiply(a, x), options);
        Close(x, Converged(solution), 1e-13);
        Assert.Equal(x.Count(value => value != 0), solution.Report.Nonzeros);
    });
}
