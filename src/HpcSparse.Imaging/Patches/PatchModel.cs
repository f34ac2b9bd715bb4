namespace HpcSparse.Imaging;

/// <summary>The patch model for samples. Large data goes in blocks, so that time and memory follow its size.</summary>
internal sealed class PatchModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Block lengths for the slices, rows and columns of a volume, an image and a signal, and the overlaps between blocks.
    private static readonly int[][] UsualBlocks = [[1, 1, 1 << 16], [1, 512, 512], [48, 256, 256]];
    private static readonly int[][] Overlaps = [[0, 0, 256], [0, 16, 16], [4, 16, 16]];

    // Single precision leaves about this much noise of its own, in units of the data's deviation.
    private const double LeastNoise = 1e-6;
    private const double LeastNoiseUnderBlur = 1e-3;

    // More would overflow, and removes no more.
    private const double MostNoise = 1e4;

    // Where the filter removes only this share of the estimated noise, the data is detailed everywhere. There is then
    // little to gain, and what was measured may be texture. So the filter's change is scaled down, to nothing.
    private const double DoubtfulShare = 0.38;
    private const double ConvincingShare = 0.55;

    // Under a slight blur the same can happen, and the work is done again for this share of the estimate.
    private const double DoubtfulShareUnderBlur = 0.15;
    private const double NoiseShareOfTexture = 0.3;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly int blocks;
    private readonly BlockRestorer[] workers;
    private readonly float[] restored;
    private double contrast;

    public PatchModel(Scene scene, RestoreOptions options)
    {
        this.scene = scene;
        this.options = options;
        int rank = scene.Grid.Sides.Count;
        int[] sides = scene.Grid.SidesOfRank(3);
        int[] kernel = scene.Blur?.Grid.SidesOfRank(3) ?? [1, 1, 1];
        bool wraps = scene.Boundary == Boundary.Periodic;
        AxisTiling[] axes =
            [.. sides.Select(
                (side, k) => AxisTiling.Of(side, kernel[k], wraps, UsualBlocks[rank - 1][k], Overlaps[rank - 1][k]))];
        blocks = axes.Aggregate(1, (product, axis) => product * axis.Count);
        int threads = Workers.Allowed(options.Solver.Threads);
        workers = [.. Enumerable.Range(0, Math.Min(threads, blocks)).Select(
            _ => new BlockRestorer(scene, axes, Math.Max(1, threads / blocks)))];
        restored = new float[scene.Grid.Count];
    }

    public override bool MixesChannels => true;

    // The colour differences are faint, but their details are no finer than those of the brightness.
    public override void Begin(T[][] channels) =>
        contrast = channels.Max(
            channel => Vectors.Spread<T>(channel, scene.IsComplex ? null : scene.Observed).Deviation);

    public override (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone)
    {
        if (!scene.IsComplex)
            return (data, RestorePlane(data, deadline, shareDone));
        var reports = new ImageReport[2];
        for (int part = 0; part < 2; part++)
        {
            T[] plane = Planes.Take<T>(data, part, 2);
            reports[part] = RestorePlane(plane, deadline, share => shareDone((part + share) / 2));
            Planes.Put<T>(plane, data, part, 2);
        }
        return (data, reports[1] with
        {
            NoiseLevel = double.Hypot(reports[0].NoiseLevel ?? 0, reports[1].NoiseLevel ?? 0),
            ResidualNorm = double.Hypot(reports[0].ResidualNorm, reports[1].ResidualNorm),
        });
    }

    private ImageReport RestorePlane(T[] plane, Deadline deadline, Action<double> shareDone)
    {
        double mean = Vectors.Spread<T>(plane, scene.Observed).Mean;
        double unit = contrast > 0 ? contrast : 1;
        float[] data = Planes.Normalize<T>(plane, mean, unit);
        double noise = options.NoiseLevel / unit ?? NoiseEstimate.OfSamples(data, scene.Observed, scene.Grid);
        if (scene.Observed is not null)
            GapFill.Apply(data, scene.Observed, scene.Grid);
        int slice = scene.Grid.Count / scene.Grid.SidesOfRank(3)[0];
        bool joinsSlices = slice < data.Length && Planes.Resemble<float>(data.AsSpan(slice), data);
        double least = scene.Blur is null ? LeastNoise : LeastNoiseUnderBlur;
        ImageReport Run(double level)
        {
            var channel = new Channel(
                data, restored, Math.Clamp(level, least, MostNoise), (float)(-mean / unit), joinsSlices);
            var tally = new RoundTally(
                BlockRestorer.ScheduleFor(scene, channel.Noise).Rounds, blocks,
                options.Solver.MaxIterations, deadline, shareDone);
            Workers.ForEach(
                blocks, workers.Length, (block, worker) =>
                    tally.Finish(workers[worker].Restore(channel, block, tally.MayGoOn)));
            return tally.Report(scene.Boundary, level * unit, unit);
        }
        var report = Run(noise);
        bool mayBeTexture = scene.Observed is null && options.NoiseLevel is null
            && noise > least && report.Status == SolveStatus.Converged;
        double removed = Math.Pow(report.ResidualNorm / unit / noise, 2) / data.Length;
        if (mayBeTexture && scene.Blur is null)
        {
            double belief = Math.Clamp((removed - DoubtfulShare) / (ConvincingShare - DoubtfulShare), 0, 1);
            Vectors.Combine<float>(belief, restored, 1 - belief, data, restored);
            report = report with { ResidualNorm = belief * report.ResidualNorm };
        }
        else if (mayBeTexture && removed < DoubtfulShareUnderBlur)
        {
            report = Run(NoiseShareOfTexture * noise);
        }
        double gain = scene.Blur?.Gain ?? 1;
        Planes.Denormalize<T>(restored, mean / gain, unit / gain, plane);
        return report;
    }
}
