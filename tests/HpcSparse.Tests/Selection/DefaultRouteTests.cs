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
        // Ends in an elastic net.
        new(new("mild factor", 24, 4, 1, 0.3, "usual", 1732), "elastic-net", 4, 0.275),
        new(new("mild factor", 32, 6, 1, 1.5, "decaying", 993), "elastic-net", 4, 0.799),
        new(new("near copies", 24, 8, 3, 1.5, "usual", 1420), "elastic-net", 4, 0.766, PoorFit | SimilarColumns),
        new(new("near copies", 32, 64, 1, 0.3, "usual", 1950), "elastic-net", 38, 0.0954, SimilarColumns),
        new(new("pairs", 20, 8, 3, 0.6, "noise norm", 1522), "elastic-net", 8, 0.322),
        new(new("pairs", 32, 32, 11, 0.6, "usual", 1458), "elastic-net", 17, 0.504, TooFewMeasurements),
        new(new("peaks", 32, 96, 17, 1.5, "usual", 708), "elastic-net", 34, 0.651, SimilarColumns),
        new(new("random", 10, 20, 4, 0.01, "usual", 1403), "elastic-net", 14, 0.117, TooFewMeasurements),
        new(new("scaled", 10, 8, 1, 0.15, "usual", 1978), "elastic-net", 4, 0.0854, TooFewMeasurements),
        new(new("scaled", 10, 14, 3, 0, "groups", 916), "elastic-net", 6, 0.0889, TooFewMeasurements),
        new(new("strong factor", 10, 20, 7, 0.3, "usual", 1061), "elastic-net", 17, 0.0407, SimilarColumns),
        new(new("strong factor", 12, 6, 2, 0.1, "usual", 482), "elastic-net", 6, 0.0715),
        new(new("strong factor", 14, 4, 1, 0.3, "usual", 947), "elastic-net", 4, 0.285),
        new(new("strong factor", 20, 20, 10, 1.5, "usual", 1043), "elastic-net", 13, 0.605, SimilarColumns),

        // Ends in a lasso or basis pursuit.
        new(new("fine cosines", 6, 8, 2, 0.01, "noise norm", 1464), "l1", 3, 0.00995, TooFewMeasurements),
        new(new("fine cosines", 6, 12, 2, 0.6, "groups", 907), "l1", 0, 1, PoorFit),
        new(new("fine cosines", 10, 10, 5, 0.01, "positive", 1841), "l1", 8, 0.00346, TooFewMeasurements),
        new(new("fine cosines", 14, 4, 2, 1.5, "low noise norm", 1698), "l1", 4, 0.748, NoiseNormUnreachable),
        new(new("mild factor", 24, 72, 6, 0, "positive groups", 1562), "l1", 6, 0),
        new(new("near copies", 10, 8, 1, 0.6, "low sparsity", 1218), "l1", 1, 0.531, SimilarColumns),
        new(new("pairs", 14, 28, 3, 0, "groups", 1207), "l1", 3, 0),
        new(new("pairs", 32, 24, 4, 0.15, "usual", 1558), "l1", 21, 0.0466, TooFewMeasurements),
        new(new("pairs", 32, 32, 1, 0.003, "usual", 597), "l1", 8, 0.00245, TooFewMeasurements),
        new(new("peaks", 14, 28, 3, 0, "low sparsity", 1340), "l1", 1, 0.719, SimilarColumns),
        new(new("random", 6, 4, 1, 0.01, "groups", 1516), "l1", 2, 0.00848),
        new(new("random", 8, 4, 1, 0.4, "low noise norm", 228), "l1", 4, 0.307, NoiseNormUnreachable),
        new(new("random", 8, 8, 1, 0.8, "operator", 238), "l1", 5, 0.0436, TooFewMeasurements),
        new(new("random", 14, 14, 7, 0.001, "low noise norm", 1049), "l1", 13, 0.0005, TooFewMeasurements),
        new(new("random", 14, 28, 3, 0, "positive groups", 1309), "l1", 3, 0),
        new(new("random", 14, 42, 1, 0, "positive groups, sparsity", 1085), "l1", 1, 0, SimilarColumns),
        new(new("random", 20, 4, 2, 0.8, "positive groups", 637), "l1", 0, 1, PoorFit),
        new(new("random", 48, 144, 1, 0, "positive groups", 16), "l1", 1, 0),
        new(new("scaled", 4, 8, 1, 0.1, "intercept", 178), "l1", 3, 1.45e-5, TooFewMeasurements),
        new(new("scaled", 20, 30, 3, 1e-6, "low noise norm", 1840), "l1", 20, 0, TooFewMeasurements),
        new(new("scaled", 40, 80, 5, 0.15, "positive groups, sparsity", 1295), "l1", 4, 0.12, SimilarColumns),
        new(new("scaled", 48, 96, 4, 0.2, "noise norm", 392), "l1", 8, 0.199),
        new(new("spikes and cosines", 6, 12, 1, 1e-6, "groups", 1472), "l1", 1, 0.000798, TooFewMeasurements),
        new(new("spikes and cosines", 6, 12, 2, 0.05, "positive", 1545), "l1", 4, 0.03, TooFewMeasurements),
        new(new("spikes and cosines", 20, 40, 11, 0, "decaying", 869), "l1", 14, 0, SimilarColumns),
        new(new("spikes and cosines", 20, 40, 5, 0, "positive groups, sparsity", 1405), "l1", 5, 0),
        new(new("spikes and cosines", 20, 40, 7, 0, "usual", 1508), "l1", 7, 0),
        new(new("spikes and cosines", 104, 208, 26, 0.3, "sparsity", 825), "l1", 26, 0.269, TooFewMeasurements),
        new(new("strong factor", 6, 12, 2, 0.05, "low noise norm", 1909), "l1", 6, 0.0246, TooFewMeasurements | PoorFit),
        new(new("strong factor", 12, 12, 1, 0.4, "low noise norm", 506), "l1", 6, 0.177, TooFewMeasurements),
        new(new("strong factor", 20, 20, 1, 0.003, "usual", 157), "l1", 5, 0.00294, SimilarColumns),

        // Ends in message passing.
        new(new("fine cosines", 8, 4, 1, 0, "usual", 434), "spike-and-slab", 1, 0),
        new(new("fine cosines", 20, 8, 4, 1e-6, "noise norm", 1839), "spike-and-slab", 4, 9.46e-7),
        new(new("fine cosines", 24, 4, 2, 0.15, "low sparsity", 1656), "spike-and-slab", 1, 0.601, PoorFit),
        new(new("fine cosines", 40, 60, 14, 0, "usual", 1008), "spike-and-slab", 14, 0),
        new(new("mild factor", 14, 4, 1, 0, "positive", 720), "spike-and-slab", 1, 0),
        new(new("mild factor", 104, 156, 36, 0.05, "sparsity", 1709), "spike-and-slab", 36, 0.0412, TooFewMeasurements),
        new(new("near copies", 20, 40, 2, 0, "usual", 501), "spike-and-slab", 2, 0),
        new(new("peaks", 4, 4, 1, 0, "usual", 624), "spike-and-slab", 1, 0),
        new(new("peaks", 10, 20, 3, 0, "usual", 1370), "spike-and-slab", 3, 0),
        new(new("peaks", 40, 80, 3, 0, "positive", 1874), "spike-and-slab", 3, 0),
        new(new("random", 4, 8, 1, 0, "low sparsity", 258), "spike-and-slab", 1, 0),
        new(new("random", 6, 4, 2, 0, "usual", 1869), "spike-and-slab", 2, 0),
        new(new("random", 6, 8, 1, 0.15, "decaying", 1231), "spike-and-slab", 1, 0.15),
        new(new("random", 6, 12, 2, 0.01, "usual", 1596), "spike-and-slab", 2, 0.00639),
        new(new("random", 10, 14, 3, 0.01, "groups", 1668), "spike-and-slab", 3, 0.00837, TooFewMeasurements),
        new(new("random", 10, 20, 1, 0, "groups", 1553), "spike-and-slab", 1, 0),
        new(new("random", 20, 4, 2, 0, "low sparsity", 1987), "spike-and-slab", 1, 0.399),
        new(new("random", 24, 48, 6, 0.01, "intercept", 983), "spike-and-slab", 11, 0.00259),
        new(new("random", 48, 28, 14, 2, "decaying", 593), "spike-and-slab", 0, 1, PoorFit),
        new(new("scaled", 4, 4, 1, 0.8, "usual", 505), "spike-and-slab", 0, 1, PoorFit),
        new(new("scaled", 6, 4, 1, 0.001, "low noise norm", 789), "spike-and-slab", 4, 0.000436, TooFewMeasurements),
        new(new("scaled", 8, 8, 2, 0.03, "usual", 445), "spike-and-slab", 2, 0.0281),
        new(new("scaled", 20, 20, 10, 0.3, "low sparsity", 1677), "spike-and-slab", 4, 0.232),
        new(new("spikes and cosines", 20, 40, 11, 0.3, "low sparsity", 1892), "spike-and-slab", 0, 1, PoorFit),
        new(new("spikes and cosines", 20, 40, 5, 0, "intercept", 1856), "spike-and-slab", 5, 0),
        new(new("spikes and cosines", 20, 40, 7, 0.01, "sparse", 1326), "spike-and-slab", 7, 0.0073),
        new(new("spikes and cosines", 48, 96, 26, 0, "decaying", 1353), "spike-and-slab", 6, 0.0826),

        // Ends in a best subset.
        new(new("fine cosines", 32, 64, 6, 0, "usual", 50), "best-subset", 6, 0),
        new(new("fine cosines", 32, 96, 4, 0, "usual", 1762), "best-subset", 4, 0),
        new(new("fine cosines", 40, 120, 14, 0, "positive", 838), "best-subset", 14, 0),
        new(new("mild factor", 4, 4, 2, 0, "usual", 661), "best-subset", 2, 0),
        new(new("mild factor", 10, 8, 1, 0.001, "operator", 1039), "best-subset", 1, 0.000999),
        new(new("mild factor", 20, 4, 2, 0, "low sparsity", 1378), "best-subset", 1, 0.52),
        new(new("mild factor", 32, 6, 2, 0.15, "sparsity", 1574), "best-subset", 2, 0.148),
        new(new("mild factor", 32, 96, 22, 1.5, "positive", 1173), "best-subset", 0, 1, PoorFit),
        new(new("mild factor", 160, 48, 24, 0.4, "usual", 545), "best-subset", 19, 0.376),
        new(new("peaks", 6, 4, 1, 1e-6, "noise norm", 1852), "best-subset", 1, 8.61e-7),
        new(new("peaks", 10, 14, 4, 0.05, "usual", 890), "best-subset", 2, 0.0517, SimilarColumns),
        new(new("peaks", 12, 6, 3, 2, "sparsity", 286), "best-subset", 0, 1, PoorFit),
        new(new("peaks", 20, 16, 5, 0.001, "decaying", 1877), "best-subset", 5, 0.000906),
        new(new("peaks", 20, 40, 1, 0, "usual", 1182), "best-subset", 1, 0),
        new(new("peaks", 24, 36, 1, 0, "usual", 1775), "best-subset", 1, 0),
        new(new("random", 6, 12, 4, 0, "usual", 1349), "best-subset", 1, 0.395),
        new(new("random", 10, 4, 1, 0.01, "usual", 1592), "best-subset", 1, 0.0098),
        new(new("random", 12, 36, 1, 0.2, "usual", 343), "best-subset", 1, 0.186),
        new(new("random", 14, 14, 4, 0.01, "sparsity", 1359), "best-subset", 4, 0.00847, TooFewMeasurements),
        new(new("random", 20, 4, 2, 1.5, "usual", 1915), "best-subset", 0, 1, PoorFit),
        new(new("random", 104, 20, 3, 1.5, "usual", 1557), "best-subset", 3, 0.8, PoorFit),
        new(new("scaled", 10, 10, 5, 1e-6, "sparse", 1186), "best-subset", 0, 1, PoorFit),
        new(new("scaled", 20, 12, 3, 2, "groups", 165), "best-subset", 0, 1, PoorFit),
        new(new("spikes and cosines", 6, 12, 1, 0.001, "low noise norm", 1850), "best-subset", 2, 0.00047),
        new(new("spikes and cosines", 6, 12, 1, 0.15, "low noise norm", 772), "best-subset", 2, 0.0405),
        new(new("strong factor", 32, 32, 1, 0.1, "usual", 73), "best-subset", 1, 0.0999),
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
