namespace HpcSparse.Experiments;

/// <summary>
/// Runs seeded trials across threads and ranks. A trial depends on its number alone, so their count changes nothing.
/// </summary>
internal sealed record Trials(int Seed = 0, bool Quick = false, int? Requested = null, int Threads = 0)
{
    public RankGroup Ranks { get; init; } = RankGroup.Alone;

    /// <summary>Told what is running and the share of it that is done.</summary>
    public Action<string, double>? Progress { get; init; }

    public CancellationToken Cancellation { get; init; }

    public static double Median(IEnumerable<double> values) =>
        values.Order().ToArray() is { Length: > 0 } sorted ? (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2 : double.NaN;

    public static double[] Medians(IReadOnlyList<double[]> trials) =>
        [.. trials[0].Select((_, k) => Median(trials.Select(trial => trial[k])))];

    public int Count(int full, int quick) => Requested ?? (Quick ? quick : full);

    public ulong SeedOf(int trial) => SeededRandom.Stream((ulong)Seed, (ulong)trial).NextBits();

    /// <summary>
    /// Runs a trial for each point and seed, and returns the results by point. Every trial gives as many numbers.
    /// </summary>
    public double[][][] Run<TPoint>(
        string label, IReadOnlyList<TPoint> points, int count, Func<TPoint, ulong, double[]> trial)
    {
        double[]?[] results = new double[points.Count * count][];
        int[] own = [.. Enumerable.Range(0, results.Length).Where(i => i % Ranks.Size == Ranks.Rank)];
        int done = 0;
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Threads == 0 ? Environment.ProcessorCount : Threads };
        Ranks.Together(() => Parallel.ForEach(System.Collections.Concurrent.Partitioner.Create(own, loadBalance: true), parallel, i =>
        {
            results[i] = Cancellation.IsCancellationRequested ? null : trial(points[i / count], SeedOf(i % count));
            Progress?.Invoke(label, (double)Interlocked.Increment(ref done) / own.Length);
        }));
        if (Ranks.Any(Cancellation.IsCancellationRequested))
            throw new OperationCanceledException();

        // Each result has one owner and is zero elsewhere, so the sum is exact.
        int width = (int)Ranks.Max(results.Max(result => result?.Length ?? 0));
        double[] all = [.. results.SelectMany(result => result ?? new double[width])];
        Ranks.Sum(all.AsSpan());
        return [.. all.Chunk(width).Chunk(count)];
    }

    public double[][] Run(string label, int count, Func<ulong, double[]> trial) =>
        Run(label, [0], count, (_, seed) => trial(seed))[0];
}
