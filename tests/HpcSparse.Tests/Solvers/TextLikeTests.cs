using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

/// <summary>Sparse matrices with a few long, related columns and many short ones.</summary>
[Trait("Category", Machine.Heavy)]
public class TextLikeTests
{
    [Theory]
    [InlineData(1, false)]
    [InlineData(1, true)]
    [InlineData(0.5, false)]
    public void TheOptimumIsThatOfPlainDescent(double ratio, bool centers)
    {
        var random = new Random(3);
        var a = CreateMatrix.Dense(150, 200, (_, j) => random.NextDouble() < 12.0 / (j + 1) ? 1 + random.NextDouble() : 0);
        double[] b = [.. Normal(150, 4).Select((noise, i) => a[i, 2] - a[i, 30] + noise)];
        var options = new SolveOptions
        {
            Strength = Strength.Lambda(1),
            Penalty = Penalty.ElasticNet(ratio),
            FitIntercept = centers,
            Tolerance = 1e-12,
        };
        double[] x = Converged(SparseRecovery.Solve(Sparse(a), b, options));
        var means = a.ColumnSums() / 150;
        var seen = a.MapIndexed((_, j, value) => centers ? value - means[j] : value, Zeros.Include);
        double mean = centers ? b.Average() : 0;
        Close(ElasticNetOptimum(seen, [.. b.Select(value => value - mean)], 1, ratio), x, 1e-4);
    }
}
