using Xunit.Abstractions;

namespace HpcSparse.Tests.Models;

/// <summary>Crosses losses, row weights, bounds and groups with awkward inputs. It uses only the public API.</summary>
public class ModelClaimTests(ITestOutputHelper output)
{
    private const int QuickCases = 800;

    private static int[] Seeds => SeededCase.Seeds(QuickCases);

    [Fact]
    public void NoClaimOfConvergenceIsFalseAndAutoSolves()
    {
        List<string> falseClaims = [];
        List<string> unsolved = [];
        int claims = 0;
        int matched = 0;
        int automatic = 0;
        foreach (int seed in Seeds)
        {
            var posed = new ModelCase(seed);
            var (x, report) = posed.Solve();
            var options = posed.Options;
            bool mayRunAway = options.Loss.Name is "logistic" or "poisson" && (report.Lambda == 0 || options.Weights.Span.Contains(0));
            bool mustSolve = options.Method == Method.Auto && !posed.IsSingle;
            automatic += mustSolve ? 1 : 0;
            if (report.Status != SolveStatus.Converged)
            {
                if (mustSolve && !(mayRunAway && report.Warnings == SolveWarnings.NoFiniteSolution))
                    unsolved.Add($"Seed {seed} ({posed}): {report.Status}, {report.Warnings} at {report.Optimality:G2}");
                continue;
            }
            claims++;
            var model = new PlainModel(posed.A, posed.B, options, report.Lambda, posed.Ratio);
            double[] ours = [.. x, report.Intercept];
            double value = model.Excess(ours);
            double least = model.Excess(model.Minimize(options.Tolerance / 10));

            // Rounding x and the intercept moves F by a share of the empty model's.
            double allowed = 1.5 * options.Tolerance * value + (posed.IsSingle ? 1e-6 : 1e-13) * model.Excess(new double[ours.Length]);
            matched += Math.Abs(value - least) <= 10 * allowed ? 1 : 0;
            bool isReported = Math.Abs(report.Objective - model.Least - value) <= allowed + 1e-12 * Math.Abs(model.Least);
            bool isFeasible = model.IsFeasible(ours);
            string figures = $"F is {value}, reported {report.Objective - model.Least}, least {least}, feasible {isFeasible}";
            if (!isFeasible || !(value - least <= allowed) || !isReported || report.Certificate < CertificateKind.OptimalityResidual)
                falseClaims.Add($"Seed {seed} ({posed}): {report.Certificate}, {figures}");
        }
        output.WriteLine($"{claims} claims, {matched} matched, {falseClaims.Count} false.");
        output.WriteLine($"Auto left {unsolved.Count} of {automatic} unsolved.");
        falseClaims.Concat(unsolved).ToList().ForEach(output.WriteLine);
        Assert.Empty(falseClaims);

        // A solver that claims nothing, or an oracle that finds nothing, would pass the first check.
        Assert.InRange(unsolved.Count, 0, automatic / 100);
        Assert.InRange(claims, 0.7 * Seeds.Length, Seeds.Length);
        Assert.InRange(matched, 0.95 * claims, claims);
    }
}
