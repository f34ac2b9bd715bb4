namespace HpcSparse.Experiments;

/// <summary>
/// Runs a study's random trials across threads and MPI ranks. A trial's seed depends only on the trial's number, so
/// the results are the same for any number of threads and ranks.
/// </summary>
/// <param name="Seed">The seed from which every trial's own is derived.</param>
/// <param name="Quick">Whether studies should take fewer trials and smaller problems.</param>
/// <param name="Requested">The number of trials for each point, in place of the study's own.</param>
/// <param name="Threads">The most trials to run at once in this process; 0 means one for each CPU.</param>
internal sealed record Trials(int Seed = 0, bool Quick = false, int? Requested = null, int Threads = 0)
{
    /// <summary>The ranks that share the trials. All of them must make the same calls.</summary>
    public Reducer Processes { get; init; } = Reducer.Local;

    /// <summary>Receives the label of what is running, and the share of its trials that is done.</summary>
    public Action<string, double>? Progress { get; init; }

    public CancellationToken Cancellation { get; init; }

    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return sorted.Length > 0 ? (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2 : double.NaN;
    }

    /// <summary>For each of the numbers that a trial gives, its median over the trials.</summary>
    public static double[] Medians(IReadOnlyList<double[]> trials) =>
        [.. trials[0].Select((_, k) => Median(trials.Select(trial => trial[k])))];

    /// <summary>The number of trials for each point, given a study's usual number and its quick one.</summary>
    public int Count(int full, int quick) => Requested ?? (Quick ? quick : full);

    public ulong SeedOf(int trial) => SeededRandom.Stream((ulong)Seed, (ulong)trial).NextBits();

    /// <summary>
    /// Runs a trial for each point and seed. Every trial must give equally many numbers, and every rank gets them
    /// all, as results[point][trial][number].
    /// </summary>
    public double[][][] Run<TPoint>(
        string label, IReadOnlyList<TPoint> points, int count, Func<TPoint, ulong, double[]> trial)
    {
        double[]?[] results = new double[points.Count * count][];
        int[] own = [.. Enumerable.Range(0, results.Length).Where(i => i % Processes.Ranks == Processes.Rank)];
        int done = 0;
        using var team = new ThreadTeam(ThreadTeam.SizeFor(Threads));
        Processes.Together(() => team.ForEach(own.Length, (k, _) =>
        {
            if (!Cancellation.IsCancellationRequested)
                results[own[k]] = trial(points[own[k] / count], SeedOf(own[k] % count));
            Progress?.Invoke(label, (double)Interlocked.Increment(ref done) / own.Length);
        }));
        if (Processes.Any(Cancellation.IsCancellationRequested))
            throw new OperationCanceledException();

        // Each result is on one rank and is zero on the others, so the sum over the ranks is exact.
        int width = (int)Processes.Max(results.Max(result => result?.Length ?? 0));
        double[] all = [.. results.SelectMany(result => result ?? new double[width])];
        Processes.Sum(all.AsSpan());
        return [.. all.Chunk(width).Chunk(count)];
    }

    /// <summary>Runs a trial for each seed, for a study that has a single point.</summary>
    public double[][] Run(string label, int count, Func<ulong, double[]> trial) =>
        Run(label, [0], count, (_, seed) => trial(seed))[0];
}
