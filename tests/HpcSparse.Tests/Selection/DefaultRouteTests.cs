using static HpcSparse.SolveWarnings;

namespace HpcSparse.Tests.Selecting;

/// <summary>
/// Which route the default solve takes. Its rules are heuristics with no outside reference, so these outcomes are
/// recorded from the library. Each problem was picked because changing one rule or constant changes its outcome, and
/// rounding does not. After a deliberate change, measure recovery with the benchmarks and then record them anew.
/// </summary>
public class DefaultRouteTests
{
    private static readonly Outcome[] Recorded =
    [
        // These end in a best subset.
        new(new("fine cosines", 32, 96, 4, 0, "usual", 1762), "best-subset", 4, 0),
        new(new("mild factor", 4, 4, 2, 0, "usual", 661), "best-subset", 2, 0),
        new(new("mild factor", 20, 4, 2, 0, "low sparsity", 1378), "best-subset", 1, 0.52),
        new(new("mild factor", 40, 8, 4, 0.15, "low sparsity", 1865), "best-subset", 2, 0.327),
        new(new("mild factor", 160, 48, 24, 0.4, "usual", 545), "best-subset", 19, 0.376),
        new(new("near copies", 32, 48, 17, 0.15, "decaying", 775), "best-subset", 4, 0.144, SimilarColumns),
        new(new("peaks", 6, 4, 1, 1e-6, "noise norm", 1852), "best-subset", 1, 8.61e-7),
        new(new("peaks", 10, 14, 4, 0.05, "usual", 890), "best-subset", 2, 0.0517, SimilarColumns),
        new(new("peaks", 20, 40, 1, 0, "usual", 1182), "best-subset", 1, 0),
        new(new("peaks", 24, 36, 1, 0, "usual", 1775), "best-subset", 1, 0),
        new(new("peaks", 64, 64, 3, 0, "sparse", 19), "best-subset", 3, 0),
        new(new("random", 6, 18, 3, 0, "operator", 1967), "best-subset", 3, 0),
        new(new("random", 10, 4, 2, 0.001, "positive", 1720), "best-subset", 2, 0.000967),
        new(new("random", 12, 36, 1, 0.2, "usual", 343), "best-subset", 1, 0.186),
        new(new("random", 14, 14, 4, 0.01, "sparsity", 1359), "best-subset", 4, 0.00847, TooFewMeasurements),
        new(new("random", 32, 8, 4, 2, "low sparsity", 79), "best-subset", 0, 1, PoorFit),
        new(new("random", 104, 20, 3, 1.5, "usual", 1557), "best-subset", 3, 0.8, PoorFit),
        new(new("scaled", 10, 10, 5, 1e-6, "sparse", 1186), "best-subset", 5, 6.35e-7),
        new(new("scaled", 20, 12, 3, 2, "groups", 165), "best-subset", 0, 1, PoorFit),
        new(new("strong factor", 6, 4, 2, 0.6, "decaying", 1227), "best-subset", 1, 0.541, PoorFit | SimilarColumns),
        new(new("strong factor", 32, 32, 1, 0.1, "usual", 73), "best-subset", 1, 0.0999),
        new(new("strong factor", 160, 8, 4, 0.2, "usual", 382), "best-subset", 4, 0.198),

        // These end in a lasso or basis pursuit.
        new(new("fine cosines", 4, 4, 1, 2, "decaying", 161), "l1", 3, 0.0316, TooFewMeasurements),
        new(new("fine cosines", 6, 4, 1, 0.3, "low noise norm", 1028), "l1", 4, 0.169, NoiseNormUnreachable),
        new(new("fine cosines", 6, 12, 2, 0.6, "groups", 907), "l1", 0, 1, PoorFit),
        new(new("fine cosines", 10, 8, 2, 0.3, "decaying", 954), "l1", 5, 0.0965, TooFewMeasurements),
        new(new("fine cosines", 10, 8, 4, 0.01, "usual", 1001), "l1", 7, 0.00343),
        new(new("fine cosines", 10, 8, 4, 0.15, "operator", 1661), "l1", 4, 0.178, TooFewMeasurements),
        new(new("fine cosines", 48, 38, 16, 0.05, "usual", 1763), "l1", 31, 0.0234),
        new(new("mild factor", 14, 42, 7, 0.01, "noise norm", 1759), "l1", 14, 0.01, TooFewMeasurements | PoorFit),
        new(new("mild factor", 24, 72, 6, 0, "positive groups", 1562), "l1", 6, 0),
        new(new("mild factor", 32, 48, 14, 0, "usual", 1733), "l1", 14, 0),
        new(new("near copies", 10, 8, 1, 0.6, "low sparsity", 1218), "l1", 1, 0.531, SimilarColumns),
        new(new("near copies", 12, 4, 2, 0.003, "decaying", 90), "l1", 3, 0.00217),
        new(new("pairs", 14, 28, 3, 0, "groups", 1207), "l1", 3, 0),
        new(new("pairs", 20, 40, 1, 0.3, "noise norm", 1362), "l1", 4, 0.28, TooFewMeasurements),
        new(new("pairs", 32, 24, 4, 0.15, "usual", 1558), "l1", 21, 0.0466, TooFewMeasurements),
        new(new("pairs", 32, 32, 1, 0.003, "usual", 597), "l1", 8, 0.00245, TooFewMeasurements),
        new(new("peaks", 14, 28, 3, 0, "low sparsity", 1340), "l1", 1, 0.719, SimilarColumns),
        new(new("random", 6, 4, 1, 0.01, "groups", 1516), "l1", 2, 0.00848),
        new(new("random", 6, 4, 2, 0.05, "decaying", 966), "l1", 4, 0.0225),
        new(new("random", 8, 4, 1, 0.4, "low noise norm", 228), "l1", 4, 0.307, NoiseNormUnreachable),
        new(new("random", 10, 14, 1, 0, "positive groups", 1666), "l1", 1, 0),
        new(new("random", 12, 12, 5, 2, "noise norm", 610), "l1", 1, 0.923, PoorFit),
        new(new("random", 14, 28, 3, 0, "positive groups", 1309), "l1", 3, 0),
        new(new("random", 14, 42, 1, 0, "positive groups, sparsity", 1085), "l1", 1, 0, SimilarColumns),
        new(new("random", 20, 4, 2, 0.8, "positive groups", 637), "l1", 0, 1, PoorFit),
        new(new("scaled", 4, 8, 1, 0.1, "intercept", 178), "l1", 3, 1.45e-5, TooFewMeasurements),
        new(new("scaled", 20, 30, 3, 1e-6, "low noise norm", 1840), "l1", 20, 0, TooFewMeasurements),
        new(new("scaled", 48, 96, 13, 0, "positive groups, sparsity", 1938), "l1", 13, 0),
        new(new("spikes and cosines", 4, 8, 2, 0.003, "usual", 441), "l1", 3, 0.00103, TooFewMeasurements),
        new(new("spikes and cosines", 20, 40, 11, 0, "decaying", 869), "l1", 14, 0, SimilarColumns),
        new(new("spikes and cosines", 20, 40, 7, 0, "usual", 1508), "l1", 7, 0),
        new(new("spikes and cosines", 104, 208, 26, 0.3, "sparsity", 825), "l1", 26, 0.269, TooFewMeasurements),
        new(new("strong factor", 20, 20, 1, 0.003, "usual", 157), "l1", 5, 0.00294, SimilarColumns),

        // These end in an elastic net.
        new(new("mild factor", 24, 4, 1, 0.3, "usual", 1732), "elastic-net", 4, 0.275),
        new(new("mild factor", 24, 4, 2, 0.6, "usual", 981), "elastic-net", 4, 0.524),
        new(new("mild factor", 32, 6, 1, 1.5, "decaying", 993), "elastic-net", 4, 0.799),
        new(new("near copies", 24, 8, 3, 1.5, "usual", 1420), "elastic-net", 4, 0.766, PoorFit | SimilarColumns),
        new(new("peaks", 24, 18, 1, 1.5, "usual", 1697), "elastic-net", 10, 0.656, SimilarColumns),
        new(new("peaks", 32, 24, 1, 1.5, "usual", 1616), "elastic-net", 7, 0.811, PoorFit),
        new(new("peaks", 32, 96, 17, 1.5, "usual", 708), "elastic-net", 34, 0.651, SimilarColumns),
        new(new("scaled", 10, 8, 1, 0.15, "usual", 1978), "elastic-net", 4, 0.0854, TooFewMeasurements),
        new(new("strong factor", 20, 4, 1, 0.3, "operator", 839), "elastic-net", 4, 0.233),

        // These end in message passing.
        new(new("fine cosines", 8, 4, 1, 0, "usual", 434), "spike-and-slab", 1, 0),
        new(new("fine cosines", 20, 8, 4, 1e-6, "noise norm", 1839), "spike-and-slab", 4, 9.46e-7),
        new(new("fine cosines", 24, 4, 2, 0.15, "low sparsity", 1656), "spike-and-slab", 1, 0.601, PoorFit),
        new(new("fine cosines", 24, 24, 3, 0, "intercept", 885), "spike-and-slab", 3, 0),
        new(new("mild factor", 8, 4, 2, 0, "low sparsity", 435), "spike-and-slab", 1, 0.712, PoorFit),
        new(new("mild factor", 104, 156, 36, 0.05, "sparsity", 1709), "spike-and-slab", 36, 0.0412, TooFewMeasurements),
        new(new("near copies", 20, 40, 2, 0, "usual", 501), "spike-and-slab", 2, 0),
        new(new("pairs", 4, 4, 1, 0, "usual", 32), "spike-and-slab", 1, 0),
        new(new("peaks", 14, 28, 2, 0, "usual", 783), "spike-and-slab", 2, 0),
        new(new("random", 4, 8, 1, 0, "low sparsity", 258), "spike-and-slab", 1, 0),
        new(new("random", 6, 8, 1, 0.15, "decaying", 1231), "spike-and-slab", 1, 0.15),
        new(new("random", 6, 12, 2, 0.01, "usual", 1596), "spike-and-slab", 2, 0.00639),
        new(new("random", 12, 12, 5, 0.003, "noise norm", 271), "spike-and-slab", 5, 0.00248),
        new(new("random", 20, 30, 9, 1e-6, "decaying", 951), "spike-and-slab", 9, 8.57e-7),
        new(new("random", 48, 28, 14, 2, "decaying", 593), "spike-and-slab", 0, 1, PoorFit),
        new(new("scaled", 6, 4, 1, 0.001, "low noise norm", 789), "spike-and-slab", 4, 0.000436, TooFewMeasurements),
        new(new("scaled", 20, 20, 10, 0.3, "low sparsity", 1677), "spike-and-slab", 4, 0.232),
        new(new("spikes and cosines", 6, 12, 1, 1.5, "decaying", 1946), "spike-and-slab", 0, 1, PoorFit),
        new(new("spikes and cosines", 20, 40, 11, 0.3, "low sparsity", 1892), "spike-and-slab", 0, 1, PoorFit),
        new(new("spikes and cosines", 20, 40, 7, 0.01, "sparse", 1326), "spike-and-slab", 7, 0.0073),
        new(new("spikes and cosines", 48, 96, 26, 0, "decaying", 1353), "spike-and-slab", 6, 0.0826),
        new(new("strong factor", 8, 8, 3, 2, "decaying", 603), "spike-and-slab", 0, 1, PoorFit),
    ];

    public static TheoryData<int> Cases => [.. Enumerable.Range(0, Recorded.Length)];

    [Theory]
    [MemberData(nameof(Cases))]
    public void EachProblemTakesItsRecordedRouteAtAnyScale(int index)
    {
        var expected = Recorded[index];
        foreach (double scale in new[] { 1, 1.0 / 1024, 65536 })
        {
            var (sample, options, storage) = expected.Problem.Draw(scale);

            var solution = sample.Solve(options, storage);

            var report = solution.Report;
            double residual = Norm(sample.Predict(solution).Zip(sample.B, (fit, b) => b - fit)) / Norm(sample.B);
            var actual = expected with { Penalty = report.Penalty, Nonzeros = report.Nonzeros, Warnings = report.Warnings };
            Assert.Equal(expected, actual);
            Assert.Equal(expected.Warnings == NoiseNormUnreachable ? SolveStatus.TargetUnreachable : SolveStatus.Converged, report.Status);
            Assert.Equal(expected.ResidualOverB, residual, 0.016 * expected.ResidualOverB + 1e-6);
            Assert.Equal(residual, report.ResidualNorm / Norm(sample.B), 1e-9);
        }
    }

    private sealed record Outcome(RouteCase Problem, string Penalty, long Nonzeros, double ResidualOverB, SolveWarnings Warnings = None);
}
