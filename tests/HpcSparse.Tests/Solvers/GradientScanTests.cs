using HpcSparse.Modeling;
using HpcSparse.Solvers;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public class GradientScanTests
{
    [Theory]
    [InlineData(60, 900, false)]
    [InlineData(60, 900, true)]
    [InlineData(203, 16001, false)]
    public void AKeptGradientHidesNoColumnThatTheMoveLetsIn(int rows, int columns, bool sparse)
    {
        var plain = 3 * ToMatrix(RandomProblem.Gaussian(rows, columns, 1, 0, 1).A.Adjoint()).Transpose();
        double[] b = Normal(rows, 2), before = Multiply(plain.Transpose(), b);
        using var solver = SparseRecovery.Prepare(sparse ? Sparse(plain) : Dense(plain), Lasso(0.5) with { Backend = Backend.Managed });
        var (model, iterate) = (Bench(solver).Model, Bench(solver).Iterate);
        int strongest = Array.IndexOf(before, before.MaxBy(Math.Abs));
        double lambda = 1.2 * Math.Abs(before[strongest]);
        var lasso = new SeparableRegularizer<double>(model, Penalty.L1) { Level = lambda };
        var scan = new CorrelationScan<double>(model, iterate, new(lasso, iterate));
        iterate.Load(b);
        scan.Update();

        // A move along the column itself meets the Cauchy–Schwarz bound, and takes its gradient just past λ.
        scan.ExpectSmallMove();
        double[] x = new double[columns];
        x[strongest] = -0.2001 * before[strongest] / plain.Column(strongest).DotProduct(plain.Column(strongest));
        iterate.Set(x);
        scan.Update();
        Assert.InRange(Math.Abs(iterate.Correlations[strongest]), 0, lambda);
        scan.RefineUncertain([]);
        Close(1.2001 * before[strongest], iterate.Correlations[strongest], 1e-12);
    }
}
