namespace HpcSparse.Tests.Standard;

/// <summary>The four papers' methods on the standard problems. A local method may fail there, but not in silence.</summary>
[Trait("Category", Machine.Heavy)]
public class PaperMethodsOnStandardProblemsTests
{
    private static readonly Method[] Methods = [Method.Arit, Method.Iiht, Method.Ipta, Method.Hv, Method.Pg];

    [Theory]
    [InlineData(nameof(Sparco.CosinesAndSpikes), 4)]
    [InlineData(nameof(Sparco.GaussianSpikes), 4)]
    public void AllAreRightAndSilentOnIncoherentColumns(string name, int seeds) => ForSeeds(seeds, seed =>
    {
        var problem = Sparco.Named(name, seed);
        foreach (var method in Methods)
        {
            var solution = Solve(problem, method);
            Assert.InRange(problem.ErrorOf(Converged(solution)), 0, 0.02);
            Assert.Equal(SolveWarnings.None, solution.Report.Warnings);
        }
    });

    [Theory]
    [InlineData(nameof(Sparco.MeasuredCosinesAndSpikes))]
    [InlineData(nameof(Sparco.Steps))]
    [InlineData(nameof(Sparco.ScaledSteps))]
    [InlineData(nameof(Sparco.SpikeTrain))]
    [InlineData(nameof(Sparco.LineSpectrum))]
    [InlineData(nameof(Sparco.BlurredStars))]
    [InlineData(nameof(Sparco.PartialSpectrum))]
    [InlineData(nameof(Sparco.BlurredPhotograph))]
    [InlineData(nameof(Sparco.MissingTraces))]
    public void EachEndsNearBOrSaysThatItHasNot(string name)
    {
        var problem = Sparco.Named(name, seed: 0, isReduced: true).Opaque();
        foreach (var method in Methods)
        {
            var solution = Solve(problem, method);
            var warnings = solution.Report.Warnings;
            double residual = problem.ResidualOf(solution.X);
            bool isFar = residual > Math.Max(3 * problem.Sigma, 0.05 * problem.NormOfB);
            bool saysSo = (warnings & (SolveWarnings.UnexplainedSignal | SolveWarnings.TooFewMeasurements)) != 0;
            string outcome = $"{method} left {residual / problem.NormOfB:G2} of b, with {warnings}.";
            Assert.True(residual < problem.NormOfB, outcome);
            Assert.True(!isFar || saysSo, outcome);
            Assert.True(problem.ErrorOf(solution.X) > 0.02 || warnings == SolveWarnings.None, outcome);
            Assert.False(warnings.HasFlag(SolveWarnings.NoiseNormUnreachable), outcome);
            Assert.True(TakesSparsity(method) || residual <= 1.0001 * problem.Sigma, outcome);
        }
    }

    [Theory]
    [InlineData(Method.Arit)]
    [InlineData(Method.Ait)]
    [InlineData(Method.Iht)]
    public void TiesDoNotStopAStart(Method method)
    {
        var steps = Sparco.Steps(0);
        var report = Solve(steps, method).Report;
        Assert.InRange(report.Nonzeros, steps.Sparsity, steps.Sparsity + 1);
        Assert.InRange(report.ResidualNorm, 0, (method == Method.Ait ? 0.99 : 0.5) * steps.NormOfB);
    }

    // These miss pairs of close jumps, and leave pulses of one or two rows.
    [Theory]
    [InlineData(Method.Arit)]
    [InlineData(Method.Iiht)]
    public void MissedNarrowStepsAreNoticed(Method method) => ForSeeds(15, seed =>
    {
        var steps = Sparco.Steps(seed);
        var report = Solve(steps, method).Report;
        Assert.True(report.ResidualNorm < 0.05 * steps.NormOfB || report.Warnings.HasFlag(SolveWarnings.UnexplainedSignal));
    });

    [Fact]
    public void PgOnTheTrueBallComesCloseToThePlainBall()
    {
        var steps = Sparco.Steps(0);
        var options = new SolveOptions { Method = Method.Pg, Momentum = true, Strength = Strength.Radius(steps.Truth.Sum(Math.Abs)) };
        Assert.InRange(steps.ErrorOf(Converged(SparseRecovery.Solve(steps.A, steps.B, options))), 0, 2e-3);
    }

    [Theory]
    [InlineData(nameof(Sparco.Steps))]
    [InlineData(nameof(Sparco.GaussianSpikes))]
    public void PgStaysNearBInAnyBall(string name)
    {
        var problem = Sparco.Named(name, seed: 1);
        foreach (double slack in new[] { 2, 1e2, 1e6 })
        {
            var strength = Strength.Radius(slack * problem.Truth.Sum(Math.Abs));
            var solution = SparseRecovery.Solve(problem.A, problem.B, new() { Method = Method.Pg, Momentum = true, Strength = strength });
            Assert.InRange(problem.ResidualOf(solution.X), 0, 0.02 * problem.NormOfB);
        }
    }

    [Theory]
    [InlineData(nameof(Sparco.Steps))]
    [InlineData(nameof(Sparco.BlurredStars))]
    public void PgLandsOnTheNoiseNorm(string name)
    {
        var problem = Sparco.Named(name, seed: 0);
        double[] x = Converged(Solve(problem, Method.Pg));
        Assert.InRange(problem.ResidualOf(x) / problem.Sigma, 0.999, 1.0001);
        Assert.InRange(problem.ErrorOf(x), 0, 0.03);
    }

    private static bool TakesSparsity(Method method) => method is Method.Arit or Method.Iiht or Method.Ait or Method.Iht;

    // A picture has no sparsity of its own, so the methods are told one that the rows can bear.
    private static Solution<double> Solve(StandardProblem problem, Method method) => SparseRecovery.Solve(problem.A, problem.B, new()
    {
        Method = method,
        Strength = TakesSparsity(method)
            ? Strength.Sparsity(problem.Sparsity > problem.A.Rows / 2 ? problem.A.Rows / 4 : problem.Sparsity)
            : Strength.NoiseNorm(problem.Sigma),
        Momentum = !TakesSparsity(method),
        Threads = 1,
    });
}
