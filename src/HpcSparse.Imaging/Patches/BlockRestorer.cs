namespace HpcSparse.Imaging;

/// <summary>One channel's samples, in units of their standard deviation, and what is known about them.</summary>
/// <param name="Data">The samples, with a smooth guess in the gaps.</param>
/// <param name="Result">Where the blocks write.</param>
/// <param name="Noise">The noise's standard deviation.</param>
/// <param name="Zero">What 0 has become.</param>
/// <param name="JoinsSlices">Whether a volume's slices resemble each other.</param>
internal readonly record struct Channel(float[] Data, float[] Result, double Noise, float Zero, bool JoinsSlices);

/// <summary>Restores one block of a channel at a time with the patch model, on one thread's workspace.</summary>
internal sealed class BlockRestorer
{
    private readonly Scene scene;
    private readonly AxisTiling[] axes;
    private readonly Grid grid;
    private readonly Alternation alternation;
    private readonly float[] data;
    private readonly bool[] observed;
    private readonly DataStep step;

    // For each axis and each position in the block: the sample that is or is mirrored there, and whether it is there.
    private readonly (int Source, bool IsInside)[][] places;

    public BlockRestorer(Scene scene, AxisTiling[] axes, int threads)
    {
        this.scene = scene;
        this.axes = axes;
        grid = new([.. axes.Select(axis => axis.Block)]);
        alternation = new(grid, 1, threads);
        data = new float[grid.Count];
        observed = new bool[grid.Count];
        step = scene.Blur is { } blur
            ? new BlurStep(grid, blur.Normalized, data, observed)
            : new MaskStep(data, observed);
        places = [.. axes.Select(axis => new (int, bool)[axis.Block])];
    }

    public static Schedule ScheduleFor(Scene scene, double noise) =>
        scene.Blur is not null ? Schedule.ForBlur(noise)
        : scene.Observed is not null ? Schedule.ForMask(noise)
        : Schedule.Denoising;

    /// <summary>Returns the rounds that were done, and the block's share of ‖Ax − b‖².</summary>
    public (int Rounds, double SquaredResidual) Restore(in Channel channel, int index, Func<int, bool> mayGoOn)
    {
        int[] block =
            [index / axes[2].Count / axes[1].Count, index / axes[2].Count % axes[1].Count, index % axes[2].Count];
        Locate(block);
        Fetch(channel.Data);
        alternation.Denoiser.JoinsSlices = channel.JoinsSlices;
        float[] x = alternation.X[0];
        data.CopyTo(x, 0);
        int rounds = 0;
        if (scene.Blur is not null || scene.Observed is not null)
        {
            float zero = channel.Zero;
            bool knowsOutside = scene.Blur is not null && scene.Boundary is Boundary.Zero or Boundary.Reflect;
            (step as BlurStep)?.Reset();
            rounds = alternation.Run(
                ScheduleFor(scene, channel.Noise), step, mayGoOn, knowsOutside ? z =>
                    ImposeOutside(z, block, zero) : null);
        }
        else if (mayGoOn(0))
        {
            alternation.Denoiser.Apply(data, x, channel.Noise, refines: true);
            rounds = 1;
        }
        if (step is BlurStep blurred && rounds > 0)
            blurred.WriteResidual(data);
        else
            Vectors.AddScaled<float>(-1, x, data);
        return (rounds, Deliver(x, block, channel.Result));
    }

    private void Locate(int[] block)
    {
        bool wraps = scene.Boundary == Boundary.Periodic;
        for (int k = 0; k < axes.Length; k++)
        {
            for (int i = 0; i < axes[k].Block; i++)
            {
                int position = axes[k].Origin(block[k]) + i;
                int source = wraps ? Shapes.Wrap(position, axes[k].Side) : Shapes.Reflect(position, axes[k].Side);
                places[k][i] = (source, wraps || source == position);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void Fetch(float[] whole)
    {
        bool IsSeen(int k, int i) =>
            scene.Blur is null || (places[k][i].IsInside && i >= axes[k].Ring && i < axes[k].Block - axes[k].Ring);
        for (int row = 0, i = 0; row < grid.Height; row++)
        {
            var (slice, y) = Math.DivRem(row, axes[1].Block);
            int start = (places[0][slice].Source * axes[1].Side + places[1][y].Source) * axes[2].Side;
            bool isRowSeen = IsSeen(0, slice) && IsSeen(1, y);
            for (int x = 0; x < grid.Width; x++, i++)
            {
                int source = start + places[2][x].Source;
                data[i] = whole[source];
                observed[i] = isRowSeen && IsSeen(2, x) && scene.Observed?[source] != false;
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ImposeOutside(float[] z, int[] block, float zero)
    {
        int Mirror(int k, int i) => Math.Clamp(places[k][i].Source - axes[k].Origin(block[k]), 0, axes[k].Block - 1);
        for (int row = 0, i = 0; row < grid.Height; row++)
        {
            var (slice, y) = Math.DivRem(row, axes[1].Block);
            int start = (Mirror(0, slice) * axes[1].Block + Mirror(1, y)) * grid.Width;
            bool isRowInside = places[0][slice].IsInside && places[1][y].IsInside;
            for (int x = 0; x < grid.Width; x++, i++)
            {
                if (!isRowInside || !places[2][x].IsInside)
                    z[i] = scene.Boundary == Boundary.Zero ? zero : z[start + Mirror(2, x)];
            }
        }
    }

    // The data has become the residual by now.
    [MethodImpl(Jit.Hot)]
    private double Deliver(float[] x, int[] block, float[] whole)
    {
        double squares = 0;
        for (int slice = 0; slice < axes[0].GivenBy(block[0]); slice++)
        {
            for (int y = 0; y < axes[1].GivenBy(block[1]); y++)
            {
                int from = ((axes[0].Lead + slice) * axes[1].Block + axes[1].Lead + y) * grid.Width + axes[2].Lead;
                int row = (block[0] * axes[0].Given + slice) * axes[1].Side + block[1] * axes[1].Given + y;
                x.AsSpan(from, axes[2].GivenBy(block[2])).CopyTo(
                    whole.AsSpan(row * axes[2].Side + block[2] * axes[2].Given));
                for (int i = from, end = from + axes[2].GivenBy(block[2]); i < end; i++)
                    squares += data[i] * data[i] * Unsafe.BitCast<bool, byte>(observed[i]);
            }
        }
        return squares;
    }
}
