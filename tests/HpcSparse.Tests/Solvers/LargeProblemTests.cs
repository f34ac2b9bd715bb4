using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

/// <summary>Methods that only problems beyond some size reach.</summary>
[Trait("Category", Machine.Heavy)]
public class LargeProblemTests
{
    [Fact]
    public void ASupportTooLargeToFactoriseIsDebiasedWithinItsBounds()
    {
        const int Length = 20_000;
        var a = Operator.Convolution<double>(new(Length), [0.2, -0.3, 0.45, 1, 0.45, 0.1, 0.3], new(7), Boundary.Periodic);
        double[] b = [.. Normal(Length, 1).Select(noise => 1 + noise)];
        var options = Lasso(0.1, tolerance: 1e-6) with { NonNegative = true };
        double[] shrunken = SparseRecovery.Solve(a, b, options).X;

        double[] x = Converged(SparseRecovery.Solve(a, b, options with { Debias = true }));

        // On the lasso's support these are the optimality conditions of non-negative least squares.
        double[] correlations = Apply(a.Adjoint(), [.. b.Zip(Apply(a, x), (measured, fitted) => measured - fitted)]);
        int[] support = [.. Enumerable.Range(0, Length).Where(j => shrunken[j] > 0)];
        Assert.All(support, j => Assert.InRange(correlations[j], x[j] > 0 ? -1e-9 : double.MinValue, 1e-9));
        Assert.Contains(support, j => x[j] == 0);
        Assert.Equal(0, x.Min());
        Assert.DoesNotContain(Enumerable.Range(0, Length), j => shrunken[j] == 0 && x[j] != 0);
    }

    // A dense matrix of this size is scanned through its 8-bit copy, and a sparse one never is.
    [Fact]
    public void FoldsOfAWideMatrixGiveTheSameCurveInEitherStorage()
    {
        const int Rows = 128, Columns = 8400;
        double[] noise = Normal(Rows * Columns, 2);
        var a = CreateMatrix.Dense(Rows, Columns, (i, j) => (1 + j % 4) * noise[j * Rows + i] + j % 3);
        double[] b = [.. (a.Column(5) - a.Column(77) + a.Column(4000)).Zip(Normal(Rows, 3), (clean, error) => clean + error)];
        var options = new SolveOptions { Strength = Strength.CrossValidated(3), FitIntercept = true, Standardize = true };

        var dense = SparseRecovery.Solve(Dense(a), b, options);
        var sparse = SparseRecovery.Solve(Sparse(a), b, options);

        Close(sparse.Report.Lambda, dense.Report.Lambda, 1e-9);
        Close(sparse.Report.PredictionError.Value, dense.Report.PredictionError.Value, 0.02);
        Close(Converged(sparse), Converged(dense), 1e-3);
    }
}
