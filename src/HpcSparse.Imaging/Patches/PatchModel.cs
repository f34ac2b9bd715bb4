namespace HpcSparse.Imaging;

/// <summary>
/// Restores a channel of samples with the patch model, under which every small window has a sparse DCT. It scales the
/// channel to unit contrast, estimates the noise, and hands overlapping blocks to threads, so that time and memory
/// follow the data's size. A complex channel is restored as two real ones.
/// </summary>
internal sealed class PatchModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A block's slices, rows and columns, for a signal, an image and a volume. Larger blocks leave the cache, and
    // smaller ones spend more on their overlaps.
    private static readonly int[][] UsualBlocks = [[1, 1, 1 << 16], [1, 512, 512], [48, 256, 256]];

    // How far blocks overlap along the same axes. With less, the filter's edge effects would show as seams.
    private static readonly int[][] Overlaps = [[0, 0, 256], [0, 16, 16], [4, 16, 16]];

    // Single precision leaves about this much noise of its own, in units of the data's deviation.
    private const double LeastNoise = 1e-6;

    // The least noise that a deblurring assumes, in the same units. With less it would amplify rounding.
    private const double LeastNoiseUnderBlur = 1e-3;

    // A larger noise level, in the same units, would overflow and remove no more.
    private const double MostNoise = 1e4;

    // If the filter removes at most this share of the estimated noise's energy, the data is detailed everywhere, and
    // what was measured may be texture. There is little to gain then, so the data is left as it is.
    private const double DoubtfulShare = 0.38;

    // From this share on, the filter's result is taken in full. In between, it is blended with the data.
    private const double ConvincingShare = 0.55;

    // A deblurring whose residual has less than this share of the estimated noise's energy has taken texture for noise
    // too, and is done again.
    private const double DoubtfulShareUnderBlur = 0.15;

    // The second deblurring assumes this share of the estimated noise.
    private const double NoiseShareOfTexture = 0.3;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly int blocks;
    private readonly ThreadTeam team;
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
        int threads = ThreadTeam.SizeFor(options.Solver.Threads);
        team = Resources.Own(new ThreadTeam(Math.Min(threads, blocks)));
        workers = new BlockRestorer[team.Size];
        for (int k = 0; k < workers.Length; k++)
            workers[k] = new(scene, axes, Resources.Own(new ThreadTeam(Math.Max(1, threads / blocks))));
        restored = new float[scene.Grid.Count];
    }

    public override bool MixesChannels => true;

    // All channels are measured in the largest one's standard deviation. The colour differences are faint, but their
    // details are no finer than those of the brightness.
    public override void Begin(T[][] channels) =>
        contrast = channels.Max(
            channel => Statistics.MeanAndDeviation<T>(channel, scene.IsComplex ? null : scene.Observed).Deviation);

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
        double mean = Statistics.MeanAndDeviation<T>(plane, scene.Observed).Mean;
        double unit = contrast > 0 ? contrast : 1;
        float[] data = Planes.Normalize<T>(plane, mean, unit);
        double noise = options.NoiseLevel / unit ?? NoiseEstimate.OfSamples(data, scene.Observed, scene.Grid);
        if (scene.Observed is not null)
            PyramidFill.Apply(data, scene.Observed, scene.Grid);
        int slice = scene.Grid.Count / scene.Grid.SidesOfRank(3)[0];
        bool joinsSlices = slice < data.Length && Planes.Resemble<float>(data.AsSpan(slice), data);
        double least = scene.Blur is null ? LeastNoise : LeastNoiseUnderBlur;
        ImageReport Run(double level)
        {
            var channel = new NormalizedChannel(
                data, restored, Math.Clamp(level, least, MostNoise), (float)(-mean / unit), joinsSlices);
            var progress = new RoundProgress(
                BlockRestorer.ScheduleFor(scene, channel.Noise).Rounds, blocks,
                options.Solver.MaxIterations, deadline, shareDone);
            team.ForEach(blocks, (block, worker) =>
                progress.Finish(workers[worker].Restore(channel, block, progress.MayStartRound)));
            return progress.Report(scene.Boundary, level * unit, unit);
        }
        var report = Run(noise);
        bool mayBeTexture = scene.Observed is null && options.NoiseLevel is null
            && noise > least && report.Status == SolveStatus.Converged;
        double removed = Math.Pow(report.ResidualNorm / unit / noise, 2) / data.Length;
        if (mayBeTexture && scene.Blur is null)
        {
            double confidence = Math.Clamp((removed - DoubtfulShare) / (ConvincingShare - DoubtfulShare), 0, 1);
            VectorKernels<float>.Best.Combine(confidence, restored, 1 - confidence, data, restored);
            report = report with { ResidualNorm = confidence * report.ResidualNorm };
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
