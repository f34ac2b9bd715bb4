namespace HpcSparse.Imaging;

/// <summary>Alternates the patch filter with a fit to the data.</summary>
internal sealed class Alternation(Grid grid, int planes, int threads)
{
    private readonly float[][] filtered = NewPlanes(grid, planes);
    private readonly float[][] previous = NewPlanes(grid, planes);
    private readonly float[][] ahead = NewPlanes(grid, planes);

    public PatchDenoiser Denoiser { get; } = new(grid, threads);

    /// <summary>The start, and then the result.</summary>
    public float[][] X { get; } = NewPlanes(grid, planes);

    /// <summary>Returns the rounds that were done.</summary>
    /// <param name="schedule">The rounds.</param>
    /// <param name="step">The fit.</param>
    /// <param name="mayGoOn">Asked before each round, with its number.</param>
    /// <param name="constrain">Imposes what else is known on each filtered plane.</param>
    public int Run(Schedule schedule, DataStep step, Func<int, bool> mayGoOn, Action<float[]>? constrain = null)
    {
        int round = 0;
        for (; round < schedule.Rounds && mayGoOn(round); round++)
        {
            for (int plane = 0; plane < X.Length; plane++)
            {
                double momentum = round < 2 ? 0 : schedule.Momentum;
                Vectors.Combine<float>(1 + momentum, X[plane], -momentum, previous[plane], ahead[plane]);
                X[plane].CopyTo(previous[plane], 0);
                Denoiser.Apply(ahead[plane], filtered[plane], schedule.Level(round), schedule.Refines);
                constrain?.Invoke(filtered[plane]);
            }
            step.Fit(filtered, schedule.Nearness(round), schedule.Level(round), X);
        }
        return round;
    }

    private static float[][] NewPlanes(Grid grid, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => new float[grid.Count])];
}
