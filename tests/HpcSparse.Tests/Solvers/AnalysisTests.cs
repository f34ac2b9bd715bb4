using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Heavy)]
public class AnalysisTests
{
    private static readonly Grid Shape = new(9, 12);
    private static readonly double[] Picture = TestImages.Shapes(Shape);

    [Fact]
    public void ALineIsDenoisedExactlyInOneStep() => ForSeeds(200, seed =>
    {
        int n = 1 + seed % 7 + seed / 100 * 300;
        double lambda = Math.Pow(10, seed % 5 - 3.0) * 3;
        double[] b = [.. Normal(n, seed).Select((value, i) => (seed % 3 == 0 ? Math.Round(value) : value) + i / 50)];
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(), Strength = Strength.Lambda(lambda), Tolerance = 1e-12 };
        var solution = SparseRecovery.Solve(Operator.Identity<double>(n), b, options);
        double[] x = Converged(solution);
        Assert.Equal(1, solution.Report.Iterations);

        // The running sum of x − b is the dual variable.
        double dual = 0;
        for (int i = 0; i < n; i++)
        {
            dual += x[i] - b[i];
            Assert.InRange(Math.Abs(dual), 0, i < n - 1 ? lambda + 1e-9 : 1e-9);
            if (i < n - 1 && Math.Abs(x[i + 1] - x[i]) > 1e-12)
                Assert.Equal(Math.CopySign(lambda, x[i + 1] - x[i]), dual, 1e-9);
        }
    });

    [Theory]
    [InlineData("identity", false)]
    [InlineData("identity", true)]
    [InlineData("mask", false)]
    [InlineData("blur", false)]
    [InlineData("blur", true)]
    [InlineData("dense", false)]
    [InlineData("dense", true)]
    public void TotalVariationAgreesWithChambollePock(string kind, bool nonNegative)
    {
        const double Lambda = 0.05;
        var a = Measurement(kind, Shape);
        double[] b = [.. Apply(a, Picture).Zip(Normal(a.Rows, 2), (value, noise) => value + 0.2 * noise)];
        var options = new SolveOptions
        {
            Penalty = Penalty.TotalVariation(Shape),
            Strength = Strength.Lambda(Lambda),
            NonNegative = nonNegative,
        };
        var solution = SparseRecovery.Solve(a, b, options);
        var matrix = ToMatrix(a);
        double Objective(double[] x) => Math.Pow(Norm(Residual(matrix, b, x)), 2) / 2 + Lambda * Gradient2D(x).Sum(Complex.Abs);
        Close(Objective(Converged(solution)), solution.Report.Objective, 1e-12);
        Assert.InRange(solution.Report.Objective / Objective(ChambollePock(matrix, b, Lambda, nonNegative)), 1 - 1e-5, 1 + 1e-6);
        Assert.Equal(CertificateKind.DualityGap, solution.Report.Certificate);
        Assert.True(!nonNegative || solution.X.Min() == 0);
    }

    [Theory]
    [InlineData("mask")]
    [InlineData("blur")]
    [InlineData("dense")]
    public void ALargeProblemsGapBoundsItsError(string kind)
    {
        var grid = new Grid(36, 40);
        var a = Measurement(kind, grid);
        double[] b = [.. Apply(a, TestImages.Shapes(grid)).Zip(Normal(a.Rows, 2), (value, noise) => value + 0.05 * noise)];
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(grid), Strength = Strength.Lambda(0.03), Tolerance = 1e-2 };
        var rough = SparseRecovery.Solve(a, b, options).Report;
        var fine = SparseRecovery.Solve(a, b, options with { Tolerance = 1e-4 }).Report;
        Assert.Equal((SolveStatus.Converged, SolveStatus.Converged), (rough.Status, fine.Status));
        Assert.InRange(1 - fine.Objective / rough.Objective, -1e-4, rough.Optimality);
    }

    [Theory]
    [InlineData(false, 1)]
    [InlineData(true, 1)]
    [InlineData(false, 0.5)]
    public void AnOrthonormalAnalysisIsASynthesis(bool isComplex, double ratio)
    {
        var (a, d) = (Measurement("dense", Shape), Operator.Cosine<double>(Shape));
        a = isComplex ? a.AsComplex() : a;
        double[] b = Normal(a.OutputLength, 1);
        var options = new SolveOptions { Penalty = Penalty.ElasticNet(ratio), Strength = Strength.LambdaRatio(0.2), Tolerance = 1e-9 };
        var synthesis = SparseRecovery.Solve(a * d.Adjoint(), b, options).Report;
        var analysis = SparseRecovery.Solve(a, b, options with { Penalty = Penalty.Analysis(d, Penalty.ElasticNet(ratio)) }).Report;
        Assert.Equal(SolveStatus.Converged, analysis.Status);
        Close(synthesis.Lambda, analysis.Lambda, 1e-4);
        Close(synthesis.Objective, analysis.Objective, 1e-4);
    }

    [Fact]
    public void EveryStrengthFindsSteps()
    {
        double[] steps = [.. Enumerable.Range(0, 300).Select(i => i / 60 % 2 * 1.0)], noise = Times(0.2, Normal(300, 1));
        double[] b = [.. steps.Zip(noise, (value, error) => value + error)];
        var options = new SolveOptions { Penalty = Penalty.TotalVariation() };
        Solution<double> Solve(SolveOptions given) => SparseRecovery.Solve(Operator.Identity<double>(300), b, given);
        var chosen = Solve(options);
        Assert.InRange(RandomProblem.RelativeError(Converged(chosen), steps), 0, 0.1);
        Assert.InRange(chosen.Report.NoiseLevel.Value, 0.17, 0.23);
        Assert.InRange(Solve(options with { Strength = Strength.NoiseNorm(Norm(noise)) }).Report.ResidualNorm / Norm(noise), 0.99, 1);
        Assert.Equal(0, Solve(options with { Strength = Strength.LambdaRatio(1.001) }).Report.Nonzeros);
        Assert.InRange(Solve(options with { Strength = Strength.LambdaRatio(0.99) }).Report.Nonzeros, 1, 2);

        // A penalty that is flat beyond 0.3 leaves each step's mean as it is.
        var flat = Penalty.TotalVariation(rule: Penalty.Mcp(0.2));
        double[] unbiased = Converged(Solve(new() { Penalty = flat, Strength = Strength.Lambda(1.5) }));
        int[] starts = [.. Enumerable.Range(0, 301).Where(i => i % 300 == 0 || Math.Abs(unbiased[i] - unbiased[i - 1]) > 0.3)];
        Assert.Equal(6, starts.Length);
        foreach (var (first, end) in starts.Zip(starts[1..]))
            Assert.Equal(b[first..end].Average(), unbiased[first..end].Average(), 1e-4);
    }

    [Theory]
    [InlineData(0, 300)]
    [InlineData(1e4, 0.1)]
    public void SinglePrecisionClaimsNoMoreThanItHas(double offset, double lambda)
    {
        var a = Measurement("dense", Shape);
        double[] b = Widen(Cast<float>(Apply(a, [.. Picture.Select(value => value + offset)])));
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(Shape), Strength = Strength.Lambda(lambda), Tolerance = 1e-3 };
        var single = SparseRecovery.Solve(Check.Single(a), Cast<float>(b), options).Report;
        double least = SparseRecovery.Solve(a, b, options with { Tolerance = 1e-5 }).Report.Objective;

        // Only the offset is beyond single precision.
        if (offset == 0)
            Assert.Equal(SolveStatus.Converged, single.Status);
        if (single.Status == SolveStatus.Converged)
            Assert.InRange(single.Objective, 0, 1.002 * least);
    }

    [Fact]
    public void WhatAdmmCannotServeIsRefusedByName()
    {
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(Shape) };
        void Solve(SolveOptions given) => SparseRecovery.Solve(Operator.Identity<double>(Shape.Count), Picture, given);
        Refuses(() => Solve(options with { Method = Method.Fista }), "tv", "Fista");
        Refuses(() => Solve(options with { Loss = Loss.Huber() }), "huber");
        Refuses(() => Solve(options with { Strength = Strength.Sparsity(3) }), "sparsity");
        Refuses(() => Solve(new() { Penalty = Penalty.TotalVariation(new(3, 3)) }), "9", "108");
        Refuses(() => Solve(new() { Method = Method.Admm }), "total variation");
    }

    private static LinearOperator<double> Measurement(string kind, Grid grid) => kind switch
    {
        "identity" => Operator.Identity<double>(grid.Count),
        "mask" => Operator.Sampling<double>([.. Normal(grid.Count, 1).Select(value => value > 0)]),
        "blur" => Operator.Convolution<double>(grid, [0.1, 0.2, 0, 0.1, 0.5, 0.1], new(2, 3)),
        _ => DenseMatrix.FromColumnMajor(
            Times(1 / Math.Sqrt(grid.Count), Normal(grid.Count / 2 * grid.Count, 1)), grid.Count / 2, grid.Count),
    };

    // Down is the real part, and across the imaginary one.
    private static Complex[] Gradient2D(double[] x) => [.. x.Select((value, i) => new Complex(
        i + Shape.Width < x.Length ? x[i + Shape.Width] - value : 0, (i + 1) % Shape.Width > 0 ? x[i + 1] - value : 0))];

    private static double[] ChambollePock(Matrix<double> a, double[] b, double lambda, bool nonNegative)
    {
        var (normal, backProjection) = (a.TransposeThisAndMultiply(a), a.TransposeThisAndMultiply(CreateVector.Dense(b)));
        double step = 1 / (normal.L2Norm() / 2 + 8.1);
        double[] x = new double[Shape.Count];
        var dual = new Complex[x.Length];
        for (int k = 0; k < 30_000; k++)
        {
            double[] next = [.. CreateVector.Dense(x) + step * (backProjection - normal * CreateVector.Dense(x))];
            for (int i = 0; i < x.Length; i++)
            {
                double fromAbove = i >= Shape.Width ? dual[i - Shape.Width].Real : 0;
                double fromLeft = i > 0 ? dual[i - 1].Imaginary : 0;
                next[i] += step * (dual[i].Real + dual[i].Imaginary - fromAbove - fromLeft);
                next[i] = nonNegative ? Math.Max(next[i], 0) : next[i];
            }
            double[] extrapolated = [.. next.Zip(x, (now, before) => 2 * now - before)];
            var moved = dual.Zip(Gradient2D(extrapolated), (u, slope) => u + slope);
            dual = [.. moved.Select(u => u / Math.Max(1, u.Magnitude / lambda))];
            x = next;
        }
        return x;
    }
}
