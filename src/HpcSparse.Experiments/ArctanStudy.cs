using System.Diagnostics;

namespace HpcSparse.Experiments;

/// <summary>
/// He, Shu, Wen and So: ARIT against five thresholding methods that are told the sparsity, and against ℓ1.
/// </summary>
internal static class ArctanStudy
{
    private const int Rows = 128, Columns = 256;

    // Told exactly s, the soft rule settles on a biased lasso solution and never succeeds, so it is given more room.
    private static readonly Contender[] Contenders =
    [
        Contender.Arit, new("IHT", new() { Method = Method.Iht }), Adaptive("half", Penalty.Half), Adaptive("log-sum", Penalty.LogSum()),
        Adaptive("AIT-soft", Penalty.L1) with { Allowance = 3 }, Adaptive("AIT-SCAD", Penalty.Scad(3.7)), Contender.BasisPursuit,
    ];

    public static IEnumerable<Result> Run(Trials trials)
    {
        int[] sparsities = trials.Quick ? [20, 30, 40, 50, 56, 62, 70] : [10, 20, 25, 30, 35, 40, 45, 50, 56, 62, 68, 74];
        List<Panel> curves = [];
        foreach (var (name, title, noise, signsOnly) in new[] { ("noiseless", "Noiseless", 0, false), ("noisy", "1% noise", 0.01, false), ("signs", "Nonzeros ±1", 0, true) })
        {
            double[][][] results = trials.Run(name, sparsities, trials.Count(200, 20), (sparsity, seed) =>
            {
                var problem = RandomProblem.Gaussian(Rows, Columns, sparsity, noise, seed, signsOnly: signsOnly);
                return [.. Contenders.SelectMany(contender => Timed(() => contender.Recovers(problem, noise)))];
            });
            Chart Plot(string unit, Func<double[][], int, double> summary) => new($"{title}, {Rows}×{Columns}", "s", unit, [.. Contenders.Select((contender, c) =>
                new Series(contender.Name, [.. sparsities.Select(s => (double)s)], [.. results.Select(point => summary(point, 2 * c))]))]);
            var success = Plot("% recovered", (point, k) => 100 * point.Average(trial => trial[k]));
            curves.Add(success);
            yield return success.ToTable($"success-{name}");
            if (name != "noiseless")
                continue;
            var time = Plot("ms per success", (point, k) => point.Average(trial => trial[k]) > 0.9 ? Trials.Median(point.Where(trial => trial[k] > 0).Select(trial => trial[k + 1])) : double.NaN);
            yield return time.ToTable("time");
            yield return new Figure("time", time with { LogY = true });
        }
        yield return new Figure("success", [.. curves]);
        foreach (var result in PhaseTransition.Run(trials, "phase", Contenders))
            yield return result;
    }

    private static Contender Adaptive(string name, Penalty penalty) =>
        new(name, new() { Method = Method.Ait, Penalty = penalty });

    private static double[] Timed(Func<bool> attempt)
    {
        long start = Stopwatch.GetTimestamp();
        return [attempt() ? 1 : 0, Stopwatch.GetElapsedTime(start).TotalMilliseconds];
    }
}
