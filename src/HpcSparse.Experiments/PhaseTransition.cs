namespace HpcSparse.Experiments;

/// <summary>A method, and how it is told of the problem.</summary>
internal sealed record Contender(string Name, SolveOptions Options)
{
    /// <summary>What the true sparsity is multiplied by before the method is told it.</summary>
    public double Allowance { get; init; } = 1;

    public static Contender Default { get; } = new("default", new());

    public static Contender Arit { get; } = new("ARIT", new() { Method = Method.Arit });

    public static Contender BasisPursuit { get; } = new("l1", new() { Penalty = Penalty.L1 });

    /// <summary>
    /// The default solve is told nothing, methods that need the sparsity get it, and the rest get the noise norm.
    /// </summary>
    public SolveOptions For(RandomProblem problem)
    {
        if (Options is { Method: Method.Auto, Penalty: null, Weights.IsEmpty: true })
            return Options;
        int sparsity = problem.X.Count(value => value != 0);
        bool needsSparsity = Vocabulary.TakesSparsity(Options.Method);
        return Options with
        {
            Strength = needsSparsity ? Strength.Sparsity(Math.Max(sparsity, (int)Math.Min(Allowance * sparsity, 0.9 * problem.B.Length))) : Strength.NoiseNorm(Math.Max(problem.NoiseNorm, 1e-5 * RandomProblem.Norm(problem.B))),
            MaxIterations = needsSparsity ? 5000 : 30_000,
        };
    }

    /// <summary>The criterion of Blanchard, Tanner and Wei: a relative error below 0.001 + 2‖noise‖/‖Ax‖.</summary>
    public bool Recovers(RandomProblem problem, double noiseShare = 0) =>
        problem.Error(problem.Solve(For(problem)).X) < 0.001 + 2 * noiseShare;
}

/// <summary>The share of noiseless Gaussian problems recovered, over m/n and s/m.</summary>
internal static class PhaseTransition
{
    public static IEnumerable<Result> Run(Trials trials, string name, params Contender[] contenders)
    {
        int columns = trials.Quick ? 128 : 256, steps = trials.Quick ? 10 : 20;
        double[] rowShares = [.. Enumerable.Range(1, 9).Select(k => k / 10.0)], densities = [.. Enumerable.Range(0, steps).Select(k => (k + 0.5) / steps)];
        (double RowShare, double Density)[] cells = [.. densities.SelectMany(density => rowShares.Select(share => (share, density)))];
        double[][][] results = trials.Run("phase transition", cells, trials.Count(20, 4), (cell, seed) =>
        {
            int rows = (int)Math.Round(cell.RowShare * columns);
            var problem = RandomProblem.Gaussian(rows, columns, Math.Max(1, (int)Math.Round(cell.Density * rows)), 0, seed);
            return [.. contenders.Select(contender => contender.Recovers(problem) ? 1.0 : 0)];
        });
        double[][] shares = [.. contenders.Select((_, c) => results.Select(cell => cell.Average(trial => trial[c])).ToArray())];

        // The area under a falling curve of successes is where it crosses one half, without a fit.
        var boundary = new Chart($"Phase transition, n = {columns}", "m/n", "s/m at 50% success", [.. contenders.Select((contender, c) =>
            new Series(contender.Name, rowShares, [.. rowShares.Select((_, i) => shares[c].Where((_, cell) => cell % rowShares.Length == i).Average())]))]);
        yield return boundary.ToTable(name);
        yield return new Table($"{name}-grid", "", ["m/n", "s/m", .. contenders.Select(contender => contender.Name)],
            [.. cells.Select((cell, i) => (object?[])[cell.RowShare, cell.Density, .. shares.Select(share => (object?)share[i])])]);
        yield return new Figure(name, [.. contenders.Select((contender, c) => new ShareMap($"{contender.Name}: share recovered", "m/n", "s/m", rowShares, densities, shares[c])), boundary]);
    }
}
