using HpcSparse.Selection;
using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

public class CrossValidationTests
{
    private static readonly SolveOptions FiveFolds = new() { Strength = Strength.CrossValidated(5), FitIntercept = true };

    // The tall one is compressed, and the others are seen through masks.
    [Theory]
    [InlineData(50, 30, false)]
    [InlineData(50, 30, true)]
    [InlineData(600, 8, false)]
    public void TheCurveIsThatOfCopiedFoldsAndStopsNearTheFullGridsBest(int rows, int columns, bool isSparse)
    {
        var (a, b) = Problem(rows, columns);
        var curve = SparseRecovery.Solve(isSparse ? Sparse(a) : Dense(a), b, FiveFolds).Report.CrossValidation;
        int[] foldOf = new Regression<double>(Dense(a), FiveFolds, 1).Split(5, 0);
        double[] full = [.. Enumerable.Range(0, 61).Select(k => HeldOutError(a, b, foldOf, curve.Lambdas[0] * Math.Pow(10, -k / 20.0)))];
        Assert.All(curve.MeanSquaredErrors.Zip(full), pair => Close(pair.Second, pair.First, 3e-3));
        Assert.InRange(curve.MeanSquaredErrors.Min(), 0, 1.01 * full.Min());
    }

    [Fact]
    public void TheCurveEndsSoonAfterItHasTurned()
    {
        var (a, b) = Problem(80, 200);
        var curve = SparseRecovery.Solve(Dense(a), b, FiveFolds).Report.CrossValidation;
        Assert.InRange(curve.Lambdas.Count(lambda => lambda < curve.BestLambda), 3, 12);
    }

    [Fact]
    public void TheGridGoesOnWhileItsLastValueIsTheBest()
    {
        var a = CreateMatrix.Dense(60, 3, Normal(180, 1));
        a.SetColumn(0, 1e5 * a.Column(0));
        double[] x = [1e-5, 2, -3];
        double[] b = [.. Multiply(a, x).Zip(Normal(60, 2), (value, noise) => value + 0.01 * noise)];
        Close(x, Converged(SparseRecovery.Solve(Dense(a), b, FiveFolds)), 0.01);
    }

    [Fact]
    public void APairThatOnlyHelpsTogetherIsFoundAfterARise() => ForSeeds(4, seed =>
    {
        var a = CreateMatrix.Dense(100, 30, Normal(3000, seed));
        a.SetColumn(1, a.Column(0) + 0.05 * a.Column(1));
        double[] b = [.. 20 * (a.Column(0) - a.Column(1)) + 0.05 * CreateVector.Dense(Normal(100, 50 + seed))];
        Assert.InRange(SparseRecovery.Solve(Dense(a), b, FiveFolds).Report.PredictionError.Value, 0, 0.01);
        Assert.InRange(SparseRecovery.Solve(Dense(a), b).Report.ResidualNorm, 0, 0.1 * Norm(b));
    });

    [Fact]
    public void AnInterruptedRunKeepsItsCurveAndItsBestSoFar()
    {
        var (a, b) = Problem(50, 30);
        using var cancellation = new CancellationTokenSource();
        var options = FiveFolds with { ShareDone = _ => cancellation.Cancel() };
        var report = SparseRecovery.Solve(Dense(a), b, options, cancellation.Token).Report;
        Assert.Equal(SolveStatus.Cancelled, report.Status);
        Assert.Equal(report.CrossValidation.BestLambda, report.Lambda);
        Assert.InRange(report.CrossValidation.Lambdas.Count, 2, 20);
        Assert.InRange(report.Nonzeros, 1, 30);
    }

    [Fact]
    public void TheShareDoneRisesToOne()
    {
        var (a, b) = Problem(50, 30);
        List<double> shares = [];
        SparseRecovery.Solve(Dense(a), b, FiveFolds with { ShareDone = shares.Add });
        Assert.Equal(shares.Order(), shares);
        Assert.InRange(shares.Distinct().Count(), 3, 61);
        Assert.Equal(1, shares[^1]);
    }

    private static (Matrix<double> A, double[] B) Problem(int rows, int columns)
    {
        var a = CreateMatrix.Dense(rows, columns, Normal(rows * columns, 7)).Map(value => value > 0 ? value + 1 : 0);
        return (a, [.. Normal(rows, 8).Select((noise, i) => 5 + a[i, 0] - 2 * a[i, 3] + noise)]);
    }

    private static double HeldOutError(Matrix<double> a, double[] b, int[] foldOf, double lambda) =>
        Enumerable.Range(0, 5).Average(fold =>
        {
            int[] kept = [.. Enumerable.Range(0, b.Length).Where(row => foldOf[row] != fold)];
            var training = CreateMatrix.DenseOfRowVectors(kept.Select(a.Row));
            var means = training.ColumnSums() / kept.Length;
            double mean = kept.Average(row => b[row]);
            var centered = training.MapIndexed((_, j, value) => value - means[j], Zeros.Include);
            double[] x = ElasticNetOptimum(centered, [.. kept.Select(row => b[row] - mean)], lambda * kept.Length / b.Length, 1);
            return Enumerable.Range(0, b.Length).Except(kept)
                .Average(row => Math.Pow(b[row] - mean - (a.Row(row) - means) * CreateVector.Dense(x), 2));
        });
}
