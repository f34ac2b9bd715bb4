using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

/// <summary>The default solve on columns that are alike.</summary>
[Trait("Category", Machine.Heavy)]
public class ModelSelectionTests
{
    private static readonly Matrix<double> Peaks = CreateMatrix.Dense(160, 160, (i, j) => Math.Exp(-(i - j) * (i - j) / 32.0));
    private static readonly int[] Places = [21, 64, 97, 140];
    private static readonly double[] Heights = [.. Enumerable.Range(0, 160).Select(j => Places.Contains(j) ? 1 + j / 100.0 : 0)];

    [Theory]
    [InlineData("dense")]
    [InlineData("sparse")]
    [InlineData("operator")]
    [InlineData("non-negative")]
    [InlineData("sparsity")]
    [InlineData("noise norm")]
    public void PeaksGetLeastSquaresOnTheirTruePlaces(string kind) => ForSeeds(3, seed =>
    {
        double[] b = Noisy(Multiply(Peaks, Heights), 0.02, seed);
        var a = kind switch { "sparse" => Sparse(Peaks), "operator" => MatrixFree(Dense(Peaks)), _ => Dense(Peaks) };
        var options = new SolveOptions
        {
            NonNegative = kind == "non-negative",
            Strength = kind switch
            {
                "sparsity" => Strength.Sparsity(Places.Length),
                "noise norm" => Strength.NoiseNorm(Norm(Residual(Peaks, b, Heights))),
                _ => null,
            },
        };
        var solution = SparseRecovery.Solve(a, b, options);
        Close(FitOn(Peaks, b, Places), Converged(solution), 1e-5);
        Assert.Equal((Method.Subset, SolveWarnings.None), (solution.Report.Method, solution.Report.Warnings));
    });

    [Fact]
    public void ComplexPeaksKeepTheirPlacesAndPhases()
    {
        Complex Phase(int j) => Complex.FromPolarCoordinates(1, 0.7 * j);
        Complex[] values = [.. Peaks.ToColumnMajorArray().Select((value, k) => value * Phase(k / 160))];
        double[] real = Noisy(Multiply(Peaks, Heights), 0.01, 1);
        double[] imaginary = Noisy(Multiply(Peaks, Times(2, Heights)), 0.01, 2);
        double[] b = Flatten(real.Zip(imaginary, (x, y) => new Complex(x, y)));
        var expected = FitOn(Peaks, real, Places).Zip(FitOn(Peaks, imaginary, Places), (x, y) => new Complex(x, y));
        var solution = SparseRecovery.Solve(DenseMatrix.FromColumnMajor(values, 160, 160), b);
        Close(Flatten(expected.Select((value, j) => value / Phase(j))), Converged(solution), 1e-5);
    }

    [Fact]
    public void JointPeaksShareTheirPlaces()
    {
        double[][] sides = [.. Enumerable.Range(1, 3).Select(k => Noisy(Multiply(Peaks, Times(k, Heights)), 0.02, k))];
        double[] x = new double[3 * 160];
        using var solver = SparseRecovery.PrepareJointly(Dense(Peaks), 3);
        Assert.Equal(SolveStatus.Converged, solver.Solve([.. sides.SelectMany(side => side)], x).Status);
        Close([.. sides.SelectMany(side => FitOn(Peaks, side, Places))], x, 1e-5);
    }

    // Only one row shows the exact place of a step, and holding it out misleads plain cross-validation.
    [Fact]
    public void StepsAreFoundThoughTheRowsAreOrdered() => ForSeeds(5, seed =>
    {
        var a = CreateMatrix.Dense(160, 160, (i, j) => i >= j ? 1.0 : 0);
        double[] x = [.. Heights.Select((height, j) => j % 2 == 0 ? height : -height)];
        double[] b = Noisy(Multiply(a, x), 0.01, seed);
        Close(FitOn(a, b, Places), Converged(SparseRecovery.Solve(Dense(a), b)), 0.02);
    });

    [Fact]
    public void TheSparsityGivesTheBestPairOfAll() => ForSeeds(10, seed =>
    {
        var a = SharedFactor(40, 12, 0.9, seed);
        double[] b = Noisy([.. a.Column(3) - a.Column(8)], 0.05, seed);
        double least = Enumerable.Range(0, 144).Where(k => k / 12 < k % 12)
            .Min(k => Norm(Residual(a, b, FitOn(a, b, [k / 12, k % 12]))));
        var report = SparseRecovery.Solve(Dense(a), b, new() { Strength = Strength.Sparsity(2) }).Report;
        Close(least, report.ResidualNorm, 1e-6);
    });

    [Theory]
    [InlineData(6, 2)]
    [InlineData(200, 5)]
    public void CopiesOfAColumnAreFittedAndNamedAsTheCause(int rows, int copies)
    {
        var a = CreateMatrix.Dense(rows, copies, (i, _) => i + 1.0);
        double[] b = Noisy([.. 3 * a.Column(0)], 0.01, 1);
        var solution = SparseRecovery.Solve(Dense(a), b);
        Close(FitOn(a, b, [0])[0], Converged(solution).Sum(), 1e-3);
        Assert.Equal(SolveWarnings.SimilarColumns, solution.Report.Warnings);
    }

    [Fact]
    public void OneStrongColumnIsNeverMissed() => ForSeeds(30, seed =>
    {
        var a = SharedFactor(12 + 5 * seed, 2 + seed * seed % 70, seed % 3 * 0.49, seed);
        double[] b = Noisy([.. a.Column(1)], 0.3, seed);
        Assert.InRange(SparseRecovery.Solve(Dense(a), b).Report.ResidualNorm, 0, 0.5 * Norm(b));
    });

    [Fact]
    public void PureNoiseOnRelatedColumnsGivesAlmostNothing()
    {
        int nonempty = Enumerable.Range(0, 40).Count(seed =>
            SparseRecovery.Solve(Dense(SharedFactor(60, 150, 0.8, seed)), Normal(60, 1000 + seed)).Report.Nonzeros > 0);
        Assert.InRange(nonempty, 0, 3);
    }

    [Fact]
    public void ALooseSparsityAddsNothing() => ForSeeds(6, seed =>
    {
        var a = SharedFactor(30, 100, 0.8, seed);
        var loose = new SolveOptions { Strength = Strength.Sparsity(25) };
        Assert.InRange(SparseRecovery.Solve(Dense(a), Normal(30, 900 + seed), loose).Report.Nonzeros, 0, 2);
    });

    // Adding columns one by one goes astray on both, and rounding spoils the way back on the exponentials.
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void SmoothDictionariesAreRecoveredWithoutNoise(bool isCosines) => ForSeeds(4, seed =>
    {
        var a = isCosines
            ? CreateMatrix.Dense(96, 288, (i, j) => Math.Cos(Math.PI * (i + 0.5) * j / 288))
            : CreateMatrix.Dense(150, 24, (i, j) => Math.Exp(-i / Math.Pow(1.25, j)));
        int spacing = isCosines ? 53 : 8;
        double[] x = [.. Enumerable.Range(0, a.ColumnCount).Select(j => j % spacing == 2 + seed ? Math.Pow(-1.1, j / spacing) : 0)];
        Close(x, Converged(SparseRecovery.Solve(Dense(a), Multiply(a, x))), 1e-8);
    });

    [Fact]
    public void ManyWeakEffectsArePredictedAndTheErrorIsEstimated()
    {
        var all = SharedFactor(2200, 300, 0.6, 4);
        double[] b = Noisy(Multiply(all, [.. Normal(300, 5).Select((value, j) => j % 4 == 0 ? value : 0)]), 0.4, 6);
        var solution = SparseRecovery.Solve(Dense(all.SubMatrix(0, 200, 0, 300)), b.AsSpan(0, 200));
        double error = Math.Pow(Norm(Residual(all.SubMatrix(200, 2000, 0, 300), b[200..], Converged(solution))), 2) / 2000;
        Assert.InRange(error, 0, 0.55 * b.Average(value => value * value));
        Assert.InRange(solution.Report.PredictionError.Value / error, 0.7, 1.6);
    }

    [Fact]
    public void ATallProblemIsSearchedThroughItsGramMatrix()
    {
        var a = SharedFactor(40_000, 30, 0.9, 2) + 50;
        double[] b = Noisy([.. a.Column(4) - a.Column(17) + 2], 0.2, 3);
        var solution = SparseRecovery.Solve(Dense(a), b, new() { FitIntercept = true });
        double[] expected = FitOn(a.Append(CreateMatrix.Dense(40_000, 1, 1.0)), b, [4, 17, 30]);
        Close(expected, [.. Converged(solution), solution.Report.Intercept], 1e-4);
    }

    private static Matrix<double> SharedFactor(int rows, int columns, double share, int seed)
    {
        double[] factor = Normal(rows, 100 + seed);
        double[] own = Normal(rows * columns, 200 + seed);
        return CreateMatrix.Dense(rows, columns, (i, j) => Math.Sqrt(share) * factor[i] + Math.Sqrt(1 - share) * own[j * rows + i]);
    }

    private static double[] Noisy(double[] clean, double share, int seed)
    {
        double[] noise = Normal(clean.Length, 300 + seed);
        return [.. clean.Zip(Times(share * Norm(clean) / Norm(noise), noise), (value, error) => value + error)];
    }

    private static double[] FitOn(Matrix<double> a, double[] b, int[] support)
    {
        var fit = CreateMatrix.DenseOfColumnVectors(support.Select(a.Column)).QR().Solve(CreateVector.Dense(b));
        return [.. Enumerable.Range(0, a.ColumnCount).Select(j => Array.IndexOf(support, j) is >= 0 and int k ? fit[k] : 0)];
    }
}
