using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>Total variation under each strength, bound and limit. Its paths and batches are with those of the lasso.</summary>
public class TotalVariationTests
{
    private const int Length = 60;

    private static readonly double[] Steps = [.. Enumerable.Range(0, Length).Select(i => i / 15 % 2 * 2 - 0.5)];
    private static readonly Sample Noisy = Sample.Measure(CreateMatrix.DenseIdentity<double>(Length), Steps, 0.2, 1);
    private static readonly Sample Mixed = Sample.Measure(Sample.Gaussian(40, Length, 1) / Math.Sqrt(40), Steps, 0.05, 1);
    private static readonly SolveOptions Tv = new() { Penalty = Penalty.TotalVariation(), Threads = 1 };

    [Fact]
    public void TheReportDescribesTheResult()
    {
        var solution = Mixed.Solve(Tv with { Strength = Strength.Lambda(0.3), FitIntercept = true, Tolerance = 1e-9 });

        var report = solution.Report;
        double[] residual = Residual(Mixed.A, Mixed.B, Converged(solution));
        double norm = Norm(residual.Select(value => value - residual.Average()));
        Close(residual.Average(), report.Intercept, 1e-9);
        Close(norm, report.ResidualNorm, 1e-9);
        Close(norm * norm / 2 + 0.3 * Jumps(solution.X).Sum(), report.Objective, 1e-9);
        Assert.Equal(Jumps(solution.X).Count(jump => jump > 1e-5), report.Nonzeros);
        Assert.Equal((Method.Admm, "tv", 0.3, SolveWarnings.None), (report.Method, report.Penalty, report.Lambda, report.Warnings));
        Assert.Null(report.PenaltyShape);
    }

    // Only the ℓ1 part of an elastic net holds differences at 0, so its λmax is larger.
    [Theory]
    [InlineData(1)]
    [InlineData(0.25)]
    public void LambdaMaxIsTheLargestRunningSumOfCentredB(double ratio)
    {
        double[] centered = Noisy.Centered().B;
        double largest = Enumerable.Range(1, Length).Max(count => Math.Abs(centered[..count].Sum()));
        var penalty = Penalty.TotalVariation(rule: Penalty.ElasticNet(ratio));

        var report = Denoise(Tv with { Penalty = penalty, Strength = Strength.LambdaRatio(0.4) }).Report;

        Close(0.4 * largest / ratio, report.Lambda, 1e-4);
    }

    // Each λ gives a typical jump t the penalty that ℓ1 gives it. So λ is t times ℓ1's for ℓ0, and √t times for ℓ½.
    [Fact]
    public void ALambdaRatioMeansTheSameForEveryRule()
    {
        SolveReport Solve(SeparablePenalty rule) => Mixed.Solve(
            Tv with { Penalty = Penalty.TotalVariation(rule: rule), Strength = Strength.LambdaRatio(0.1), MaxIterations = 5 }).Report;
        double l1 = Solve(Penalty.L1).Lambda;

        double typical = Solve(Penalty.L0).Lambda / l1;
        var logSum = Solve(Penalty.LogSum());

        Assert.InRange(typical, 0.01, 0.9);
        Close(l1 * Math.Sqrt(typical), Solve(Penalty.Half).Lambda, 1e-6);

        // The default ε is a third of an edge, which is eight typical jumps.
        Close(8 * typical / 3, logSum.PenaltyShape.Value, 1e-6);
        Close(l1 * typical / Math.Log(1 + 3.0 / 8), logSum.Lambda, 1e-6);
    }

    [Fact]
    public void ProgressCanReadTheCurrentX()
    {
        double[] current = new double[Length];
        double[] x = new double[Length];
        SparseSolver<double> solver = null;
        var options = Tv with { Strength = Strength.Lambda(0.1), MaxIterations = 4, Progress = _ => solver.CopyCurrent(current) };

        using (solver = SparseRecovery.Prepare(Dense(Mixed.A), options))
        {
            solver.Solve(Mixed.B, x);
            Assert.Throws<InvalidOperationException>(() => solver.CopyCurrent(current));
        }

        Close(x, current, 1e-12);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ASearchKeepsToTheIterationLimit(bool hasNoiseNorm)
    {
        var report = Mixed.Solve(Tv with { Strength = hasNoiseNorm ? Strength.NoiseNorm(0.3) : null, MaxIterations = 40 }).Report;

        Assert.Equal((SolveStatus.IterationLimit, 40), (report.Status, report.Iterations));
    }

    [Theory]
    [InlineData(0.02)]
    [InlineData(0.05)]
    [InlineData(0.2)]
    [InlineData(0.6)]
    public void ANoiseNormIsMetFromBelowWithinATenthOfAPercent(double share)
    {
        double target = share * Norm(Mixed.B);

        var solution = Mixed.Solve(Tv with { Strength = Strength.NoiseNorm(target) });

        Assert.InRange(Math.Sqrt(Mixed.SquaredResidual(Converged(solution))) / target, 0.999, 1);
        var given = Mixed.Solve(Tv with { Strength = Strength.Lambda(solution.Report.Lambda) });
        Close(given.Report.Objective, solution.Report.Objective, 1e-5);
    }

    [Fact]
    public void ANoiseNormAboveTheSpreadOfBGivesItsMean()
    {
        double[] x = Converged(Denoise(Tv with { Strength = Strength.NoiseNorm(1.1 * Norm(Noisy.Centered().B)) }));

        Assert.All(x, value => Close(Noisy.B.Average(), value, 1e-4));
    }

    [Fact]
    public void ANoiseNormBelowLeastSquaresIsUnreachable()
    {
        var tall = Sample.Measure(Sample.Gaussian(30, 6, 1), [1, 1, 2, 2], 0.3, 1);
        double least = Math.Sqrt(tall.SquaredResidual(tall.LeastSquares([0, 1, 2, 3, 4, 5])));

        var report = tall.Solve(Tv with { Strength = Strength.NoiseNorm(0.8 * least) }).Report;

        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable), (report.Status, report.Warnings));
        Close(least, report.ResidualNorm, 1e-5);
    }

    // The degrees of freedom of denoising by total variation are its flat pieces (Tibshirani and Taylor).
    [Fact]
    public void WithNoStrengthLambdaIsNearTheLeastGeneralisedCrossValidation() => ForSeeds(5, seed =>
    {
        const int Samples = 600;
        double[] b = [.. Normal(Samples, seed).Select((noise, i) => 3 * noise + i / 20 % 2 * 15)];
        SolveReport Solve(Strength strength) =>
            SparseRecovery.Solve(Operator.Identity<double>(Samples), b, Tv with { Strength = strength }).Report;
        static double Risk(SolveReport fit) => fit.ResidualNorm / (Samples - 1.2 * (fit.Nonzeros + 1));
        SolveReport[] grid = [.. Enumerable.Range(0, 8).Select(k => Solve(Strength.LambdaRatio(Math.Pow(2, -k))))];

        var report = Solve(null);

        Assert.Contains(grid, fit => Math.Abs(fit.Lambda / report.Lambda - 1) < 1e-6);
        Assert.InRange(Risk(report) / grid.Min(Risk), 0.999, 1.02);
        Close(report.ResidualNorm / Math.Sqrt(Samples - report.Nonzeros - 1), report.NoiseLevel.Value, 0.02);
    });

    // In one dimension, denoising within a box is denoising and then clipping.
    [Theory]
    [InlineData(-0.2, 1.1)]
    [InlineData(0.4, 9)]
    [InlineData(5, 6)]
    [InlineData(-6, -5)]
    public void BoundsClipTheDenoisedSignal(double lower, double upper)
    {
        var options = Tv with { Strength = Strength.Lambda(0.3), Tolerance = 1e-9 };
        double[] clipped = [.. Denoise(options).X.Select(value => Math.Clamp(value, lower, upper))];

        double[] x = Converged(Denoise(options with { LowerBounds = new[] { lower }, UpperBounds = new[] { upper } }));

        Close(clipped, x, 1e-4);
        Assert.All(x, value => Assert.InRange(value, lower, upper));
    }

    [Theory]
    [InlineData("lambda")]
    [InlineData("noise")]
    [InlineData("none")]
    public void CancellationAndTheTimeLimitStopEveryStrength(string kind)
    {
        var strength = kind switch { "lambda" => Strength.Lambda(0.1), "noise" => Strength.NoiseNorm(0.3), _ => null };
        var options = Tv with { Strength = strength, Tolerance = 1e-12 };
        using var cancellation = new CancellationTokenSource();
        var cancelling = options with { Progress = _ => cancellation.Cancel() };

        var cancelled = SparseRecovery.Solve(Dense(Mixed.A), Mixed.B, cancelling, cancellation.Token);
        var late = Mixed.Solve(options with { TimeLimit = TimeSpan.FromTicks(1) });

        Assert.Equal((SolveStatus.Cancelled, SolveStatus.TimeLimit), (cancelled.Report.Status, late.Report.Status));
        Assert.All([cancelled, late], stopped => Close(Math.Sqrt(Mixed.SquaredResidual(stopped.X)), stopped.Report.ResidualNorm, 1e-9));
    }

    [Fact]
    public void EachUnsupportedOptionIsRefusedByName()
    {
        double[] twos = [.. Enumerable.Repeat(2.0, Length)];

        Refuses(() => Denoise(Tv with { Weights = twos }), "weights");
        Refuses(() => Denoise(Tv with { RowWeights = twos }), "tv");
        Refuses(() => Denoise(Tv with { GroupSize = 2 }), "groups");
        Refuses(() => Denoise(Tv with { Debias = true }), "debiasing");
        Refuses(() => Denoise(Tv with { Strength = Strength.Radius(1) }), "radius");
        Refuses(() => Denoise(Tv with { Strength = Strength.CrossValidated() }), "folds");
        Refuses(() => SparseRecovery.SolveJointly<double>(Dense(Noisy.A), [.. Noisy.B, .. Noisy.B], Tv), "joint");
    }

    private static Solution<double> Denoise(SolveOptions options) =>
        SparseRecovery.Solve(Operator.Identity<double>(Length), Noisy.B, options);

    private static double[] Jumps(double[] x) => [.. x.Zip(x[1..], (before, after) => Math.Abs(after - before))];
}
