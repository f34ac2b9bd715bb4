namespace HpcSparse.Tests.Claims;

/// <summary>What the report says of the certificate, and of options that had no effect.</summary>
[Trait("Category", Machine.Light)]
public class ReportTests
{
    private static readonly RandomProblem Easy = RandomProblem.Gaussian(40, 70, 5, 0.02, 1);

    [Fact]
    public void EachKindOfProblemNamesItsCertificate()
    {
        CertificateKind KindOf(SolveOptions options) => Easy.Solve(options).Report.Certificate;
        Assert.Equal(CertificateKind.DualityGap, KindOf(Lasso(0.1)));
        Assert.Equal(CertificateKind.DualityGap, KindOf(Lasso(0) with { Penalty = Penalty.Mcp() }));
        Assert.Equal(CertificateKind.DualityGap, KindOf(new() { Strength = Strength.Radius(1) }));
        Assert.Equal(CertificateKind.FixedPoint, KindOf(Lasso(0.1) with { Penalty = Penalty.Mcp() }));
        Assert.Equal(CertificateKind.FixedPoint, KindOf(new() { Method = Method.Iht, Strength = Strength.Sparsity(5) }));
        Assert.Equal(CertificateKind.Heuristic, KindOf(new() { Method = Method.Omp, Strength = Strength.Sparsity(5) }));
        Assert.Equal(CertificateKind.Heuristic, KindOf(new()));
    }

    [Fact]
    public void AnOptionWithNoEffectIsNamed()
    {
        void Ignores(SolveOptions options, params string[] names)
        {
            var report = Easy.Solve(options).Report;
            Assert.Equal(names, report.IgnoredOptions);
            Assert.Equal((SolveStatus.Converged, names.Length > 0), (report.Status, report.Warnings.HasFlag(SolveWarnings.OptionIgnored)));
        }
        Ignores(new() { StepSize = 0.1, Momentum = true }, "StepSize", "Momentum");
        Ignores(Lasso(0.1) with { Momentum = true, OperatorNorm = 3 }, "Momentum", "OperatorNorm");
        Ignores(Lasso(0.1, Method.Fista) with { Momentum = true, OperatorNorm = 3 });
        Ignores(Lasso(0.1, Method.Fista) with { OperatorNorm = 3, Standardize = true }, "OperatorNorm");
        using var solver = SparseRecovery.Prepare(Easy.A);
        Assert.Equal(["start"], solver.SolveFrom(Easy.X, Easy.B, new double[70]).IgnoredOptions);
        Assert.Empty(solver.Solve(Easy.B, new double[70]).IgnoredOptions);
    }

    [Fact]
    public void CrossValidationKeepsToTheIterationLimit()
    {
        int products = 0;
        var a = Operator.Create<double>(40, 70, (x, y) => { products++; Easy.A.Apply(x, y); }, Easy.A.ApplyAdjoint);
        var report = SparseRecovery.Solve(a, Easy.B, new() { Strength = Strength.CrossValidated(2), MaxIterations = 1 }).Report;
        Assert.Equal(SolveStatus.IterationLimit, report.Status);
        Assert.InRange(products, 1, 500);
    }

    [Fact]
    public void ASparsityCountsTheUnpenalisedEntries()
    {
        var options = new SolveOptions { Weights = Enumerable.Range(0, 70).Select(j => j < 10 ? 0.0 : 1).ToArray() };
        var report = Easy.Solve(options with { Strength = Strength.Sparsity(5) }).Report;
        Assert.Equal((SolveStatus.TargetUnreachable, SolveWarnings.SparsityUnreachable), (report.Status, report.Warnings));
        Assert.Equal(10, report.Nonzeros);
        Close(Easy.Solve(options with { Strength = Strength.LambdaRatio(1) }).Report.Lambda, report.Lambda, 1e-12);
        report = Easy.Solve(options with { Strength = Strength.Sparsity(13) }).Report;
        Assert.Equal((SolveStatus.Converged, 13), (report.Status, report.Nonzeros));
    }

    [Fact]
    public void AGreedyMethodThatWandersSaysSo()
    {
        SolveReport[] reports = [.. Enumerable.Range(0, 20).Select(seed => RandomProblem
            .Gaussian(40, 120, 25, 0, (ulong)seed, correlation: 0.9)
            .Solve(new() { Method = Method.Cosamp, Strength = Strength.Sparsity(25) }).Report)];
        Assert.Contains(reports, report => report.Warnings == SolveWarnings.GaveUp);
        Assert.All(reports, report => Assert.Equal(report.Warnings == SolveWarnings.GaveUp, report.Status != SolveStatus.Converged));
    }
}
