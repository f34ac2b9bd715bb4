namespace HpcSparse.Imaging;

/// <summary>
/// Plug-and-play half-quadratic splitting, the patch model's main loop. Each round denoises x with the patch filter,
/// and then finds the x that fits the data while staying near the denoised image. The noise level that the filter
/// assumes falls from round to round. x is one plane, or a real and an imaginary one.
/// </summary>
internal sealed class HalfQuadraticSplitting(Grid grid, int planes, ThreadTeam team)
{
    private readonly float[][] filtered = NewPlanes(grid, planes);
    private readonly float[][] previous = NewPlanes(grid, planes);
    private readonly float[][] extrapolated = NewPlanes(grid, planes);

    public PatchDenoiser Denoiser { get; } = new(grid, team);

    /// <summary>The start, and then the result.</summary>
    public float[][] X { get; } = NewPlanes(grid, planes);

    /// <summary>Returns the rounds that were done.</summary>
    /// <param name="schedule">The rounds.</param>
    /// <param name="step">The fit.</param>
    /// <param name="mayStartRound">Asked before each round, with its number.</param>
    /// <param name="constrain">Imposes what else is known on each filtered plane.</param>
    public int Run(
        SplittingSchedule schedule, DataStep step, Func<int, bool> mayStartRound, Action<float[]>? constrain = null)
    {
        int round = 0;
        for (; round < schedule.Rounds && mayStartRound(round); round++)
        {
            for (int plane = 0; plane < X.Length; plane++)
            {
                // The first move comes from the starting guess, and says nothing about the next, so it is not repeated.
                double momentum = round < 2 ? 0 : schedule.Momentum;
                VectorKernels<float>.Best.Combine(
                    1 + momentum, X[plane], -momentum, previous[plane], extrapolated[plane]);
                X[plane].CopyTo(previous[plane], 0);
                Denoiser.Apply(extrapolated[plane], filtered[plane], schedule.Level(round), schedule.HasWienerPass);
                constrain?.Invoke(filtered[plane]);
            }
            step.Fit(filtered, schedule.Alpha(round), schedule.Level(round), X);
        }
        return round;
    }

    private static float[][] NewPlanes(Grid grid, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => new float[grid.Count])];
}
