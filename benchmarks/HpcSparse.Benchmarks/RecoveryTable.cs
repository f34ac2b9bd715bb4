using HpcSparse.IO;

namespace HpcSparse.Benchmarks;

/// <summary>How well the solve with nothing to tune recovers.</summary>
internal static class RecoveryTable
{
    // Apart from the seeds that the method was developed on.
    private static readonly Trials Trials = new(Seed: 20261220);

    /// <param name="folder">Where to write.</param>
    /// <param name="data">A folder with ecg_A.npy, ecg_b.npy and ecg_x.npy, or null.</param>
    public static void Run(string folder, string? data)
    {
        Directory.CreateDirectory(folder);
        var phases = PhaseTransition.Run(Trials, "phase", Contender.Default, Contender.Arit, Contender.BasisPursuit);
        foreach (var result in phases.Prepend(Awkward()).Prepend(new Table("recovery", "The default solve", ["problem", "result", "target"], [.. Noiseless(), .. Noisy(data)])))
        {
            Cli.ExperimentCommand.Save(result, folder);
            Console.WriteLine(result is Table { Title.Length: > 0 } table ? table.ToText() : "");
        }
    }

    private static IEnumerable<object?[]> Noiseless()
    {
        double[] Attempt((int Sparsity, bool SignsOnly) kind, ulong seed)
        {
            var problem = RandomProblem.Gaussian(128, 256, kind.Sparsity, 0, seed, signsOnly: kind.SignsOnly);
            var solution = problem.Solve(new());
            return [problem.Error(solution.X) < 1e-3 ? 100 : 0, solution.Report.Warnings == SolveWarnings.None ? 0 : 100];
        }
        foreach (var (sparsity, signsOnly, target) in new[] { (62, false, 97), (68, false, 88), (74, false, 62), (40, true, 98), (50, true, 50) })
        {
            double share = Trials.Run("", 1000, seed => Attempt((sparsity, signsOnly), seed)).Average(trial => trial[0]);
            yield return [$"128×256, noiseless, s = {sparsity}{(signsOnly ? ", ±1" : "")}: % recovered", share, $"≥ {target}"];
        }
        double[][] sweep = [.. Trials.Run("", [.. Enumerable.Range(0, 15).Select(k => (30 + 5 * k, false))], 100, Attempt).SelectMany(point => point)];
        yield return ["s = 30 to 100: % of failures warned of", sweep.Where(trial => trial[0] == 0).Average(trial => trial[1]), "≥ 90"];
        yield return ["s = 30 to 100: % of successes warned of", sweep.Where(trial => trial[0] > 0).Average(trial => trial[1]), "≤ 5"];
        double[][] times = (Trials with { Threads = 1 }).Run("", 101, seed => RandomProblem.Gaussian(128, 256, 50, 0, seed) is var problem
            ? [.. new[] { Contender.Default, Contender.Arit }.Select(contender => Timing.BestOf(3, () => contender.Recovers(problem)))]
            : []);
        yield return ["s = 50: ARIT's time over the default's", Trials.Median(times.Select(trial => trial[1] / trial[0])), "> 1"];
    }

    private static IEnumerable<object?[]> Noisy(string? data)
    {
        foreach (var (noise, target) in new[] { (0.08, 1.25), (0.16, 1.5) })
        {
            double[][] ratios = Trials.Run("", 201, seed => RandomProblem.Gaussian(1433, 4096, 204, noise, seed) is var problem
                ? [problem.Error(problem.Solve(new()).X) / problem.Error(problem.Oracle())]
                : []);
            yield return [$"1433×4096, s = 204, {noise * 100}% noise: error over the oracle's", Trials.Medians(ratios)[0], $"≤ {target}"];
        }
        double[][] found = Trials.Run("", 101, seed =>
        {
            var problem = RandomProblem.Gaussian(128, 256, 1, 0, seed);
            new SeededRandom(seed).FillNormal<double>(problem.B);
            return [problem.Solve(new()).Report.Nonzeros];
        });
        yield return ["128×256, pure noise: mean nonzeros", found.Average(trial => trial[0]), "near 0"];
        if (data is null)
            yield break;
        DataArray<double> Read(string name) => DataFile.Read<double>(Path.Combine(data, $"ecg_{name}.npy"));
        var heartbeat = new RandomProblem(Read("A").Matrix, Read("x").ToArray(), Read("b").ToArray(), 0);
        yield return ["ECG, 384×1024: SNR, dB", RandomProblem.Decibels(heartbeat.Error(heartbeat.Solve(new()).X)), "≥ 23"];
    }

    private static Table Awkward()
    {
        string[] kinds = ["correlation 0.9", "0/1 entries", "column norms 1e-3 to 1e3", "more rows than columns", "partial DCT", "decay as 1/k", "decay as 1/k^0.7"];
        double[] noises = [0.01, 0.05, 0.2];
        return new("awkward", "Median gain over the cross-validated lasso, dB (target: above −1)", ["problem", .. noises.Select(noise => $"{noise * 100}% noise")],
            [.. kinds.Select(kind => (object?[])[kind, .. Trials.Run("", noises, 41, (noise, seed) => Make(kind, noise, seed) is var problem
                ? [RandomProblem.Decibels(problem.Error(problem.Solve(new()).X) / problem.Error(problem.Solve(new() { Strength = Strength.CrossValidated() }).X))]
                : []).Select(point => (object?)Trials.Medians(point)[0])])]);
    }

    private static RandomProblem Make(string kind, double noise, ulong seed)
    {
        var random = new SeededRandom(seed);
        var (rows, columns) = kind == "more rows than columns" ? (400, 200) : (200, 400);
        double[] entries = RandomProblem.GaussianEntries(rows, columns, ref random, kind == "correlation 0.9" ? 0.9 : 0), x = RandomProblem.SparseVector(columns, 25, ref random);
        for (int j = 0; j < columns; j++)
        {
            double norm = kind.StartsWith("column", StringComparison.Ordinal) ? Math.Pow(10, 6 * random.NextUniform() - 3) : 1;
            foreach (ref double entry in entries.AsSpan(j * rows, rows))
                entry = kind == "0/1 entries" ? entry > 0 ? 1 : 0 : norm * entry;
            if (kind.StartsWith("decay", StringComparison.Ordinal))
                x[j] = Math.CopySign(Math.Pow(j + 1, kind == "decay as 1/k" ? -1 : -0.7), random.NextNormal());
        }
        var a = kind == "partial DCT"
            ? Operator.Sampling<double>(RandomProblem.Mask(columns, rows, ref random)) * Operator.Cosine<double>(new(columns))
            : DenseMatrix.FromColumnMajor(entries, rows, columns);
        return RandomProblem.Measure(a, x, noise, ref random);
    }
}
