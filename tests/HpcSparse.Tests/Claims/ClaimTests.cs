using Xunit.Abstractions;

namespace HpcSparse.Tests.Claims;

/// <summary>Crosses methods, penalties, strengths, storage and precision with awkward inputs. It uses only the public API.</summary>
public class ClaimTests(ITestOutputHelper output)
{
    private const int QuickCases = 1500;

    private static int[] Seeds => SeededCase.Seeds(QuickCases);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void NoClaimOfConvergenceIsFalseAndAutoSolves(bool isStructured)
    {
        List<string> falseClaims = [];
        List<string> unsolved = [];
        int claims = 0;
        int automatic = 0;
        foreach (int seed in Seeds)
        {
            var posed = new AwkwardCase(seed, isStructured);
            var (x, report) = posed.Solve();
            var judge = new Judge(posed, x, report);
            if (judge.ObjectionToAnyResult() is { } fault)
                falseClaims.Add($"Seed {seed} ({posed}): {fault}");
            bool mustSolve = posed.Options.Method == Method.Auto && !posed.IsSingle && posed.NoiseNorm is null;
            automatic += mustSolve ? 1 : 0;
            if (report.Status != SolveStatus.Converged)
            {
                if (mustSolve)
                    unsolved.Add($"Seed {seed} ({posed}): {report.Status} at {report.Optimality:G2} after {report.Iterations}");
                continue;
            }
            claims++;
            if (judge.Objection() is { } objection)
                falseClaims.Add($"Seed {seed} ({posed}): {objection}");
        }
        output.WriteLine($"{claims} claims, {falseClaims.Count} false.");
        output.WriteLine($"Auto left {unsolved.Count} of {automatic} unsolved in double precision.");
        falseClaims.Concat(unsolved).ToList().ForEach(output.WriteLine);
        Assert.Empty(falseClaims);

        // Saying nothing would pass the first check. A few of these problems are beyond double precision.
        Assert.InRange(unsolved.Count, 0, automatic / 100);
        Assert.InRange(claims, 0.7 * Seeds.Length, Seeds.Length);
    }

    [Fact]
    public void TheOracleFindsAKnownMinimum()
    {
        // On the ball of radius 1/2, the first entry takes 1e-4 less 1e-8 times the multiplier, and the second the rest.
        var problem = new PlainProblem([[1e4, 0], [0, 1]], [1, 1], 1, null, nonNegative: false);
        var x = new BarrierOracle(problem, new(Radius: 0.5), [0, 0], 1e-24).Minimize(1e-16);
        double multiplier = 0.5001 / (1 + 1e-8);
        Assert.Equal(1e-4 - 1e-8 * multiplier, x[0].High, 1e-14);
        Assert.Equal(1 - multiplier, x[1].High, 1e-12);
    }
}
