namespace HpcSparse.Imaging;

/// <summary>One channel's samples, in units of their standard deviation, and what is known about them.</summary>
/// <param name="Data">The samples, with a smooth guess for the missing ones.</param>
/// <param name="Result">Where the blocks write.</param>
/// <param name="Noise">The noise's standard deviation.</param>
/// <param name="Zero">The value that black has in these units.</param>
/// <param name="JoinsSlices">Whether a volume's slices resemble each other.</param>
internal readonly record struct NormalizedChannel(
    float[] Data, float[] Result, double Noise, float Zero, bool JoinsSlices);

/// <summary>
/// Restores one block of a channel at a time with the patch model, on one thread's workspace. It copies the block with
/// its overlap, denoises it or runs half-quadratic splitting on it, and writes its middle to the result. Signals and
/// images are treated as volumes with sides of 1.
/// </summary>
internal sealed class BlockRestorer
{
    private readonly Scene scene;
    private readonly AxisTiling[] axes;
    private readonly Grid grid;
    private readonly HalfQuadraticSplitting splitting;
    private readonly float[] data;
    private readonly bool[] observed;
    private readonly DataStep step;

    // For each axis and each position in the block: the data's sample to read there, and whether the position is inside
    // the data, rather than mirrored into it.
    private readonly (int Source, bool IsInside)[][] places;

    public BlockRestorer(Scene scene, AxisTiling[] axes, ThreadTeam team)
    {
        this.scene = scene;
        this.axes = axes;
        grid = new([.. axes.Select(axis => axis.Block)]);
        splitting = new(grid, 1, team);
        data = new float[grid.Count];
        observed = new bool[grid.Count];
        step = scene.Blur is { } blur
            ? new BlurStep(grid, blur.Normalized, data, observed)
            : new MaskStep(data, observed);
        places = [.. axes.Select(axis => new (int, bool)[axis.Block])];
    }

    public static SplittingSchedule ScheduleFor(Scene scene, double noise) =>
        scene.Blur is not null ? SplittingSchedule.ForBlur(noise)
        : scene.Observed is not null ? SplittingSchedule.ForMask(noise)
        : SplittingSchedule.Denoising;

    /// <summary>Returns the rounds that were done, and the block's share of ‖Ax − b‖².</summary>
    public (int Rounds, double SquaredResidual) Restore(
        in NormalizedChannel channel, int index, Func<int, bool> mayStartRound)
    {
        int[] block =
            [index / axes[2].Count / axes[1].Count, index / axes[2].Count % axes[1].Count, index % axes[2].Count];
        Locate(block);
        Load(channel.Data);
        splitting.Denoiser.JoinsSlices = channel.JoinsSlices;
        float[] x = splitting.X[0];
        data.CopyTo(x, 0);
        int rounds = 0;
        if (scene.Blur is not null || scene.Observed is not null)
        {
            float zero = channel.Zero;
            bool knowsOutside = scene.Blur is not null && scene.Boundary is Boundary.Zero or Boundary.Reflect;
            (step as BlurStep)?.Reset();
            Action<float[]>? constrain = knowsOutside ? z => ImposeOutside(z, block, zero) : null;
            rounds = splitting.Run(ScheduleFor(scene, channel.Noise), step, mayStartRound, constrain);
        }
        else if (mayStartRound(0))
        {
            splitting.Denoiser.Apply(data, x, channel.Noise, hasWienerPass: true);
            rounds = 1;
        }
        if (step is BlurStep blurred && rounds > 0)
            blurred.WriteResidual(data);
        else
            VectorKernels<float>.Best.AddScaled(-1, x, data);
        return (rounds, Store(x, block, channel.Result));
    }

    // Finds where each position of this block lies in the data.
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

    // Copies the block's samples. Under a blur, those beyond the data's edges or at the block's ends count as missing.
    [MethodImpl(Jit.Hot)]
    private void Load(float[] whole)
    {
        bool IsReliable(int k, int i) => scene.Blur is null
            || (places[k][i].IsInside && i >= axes[k].Unreliable && i < axes[k].Block - axes[k].Unreliable);
        for (int row = 0, i = 0; row < grid.Height; row++)
        {
            var (slice, y) = Math.DivRem(row, axes[1].Block);
            int start = (places[0][slice].Source * axes[1].Side + places[1][y].Source) * axes[2].Side;
            bool isRowReliable = IsReliable(0, slice) && IsReliable(1, y);
            for (int x = 0; x < grid.Width; x++, i++)
            {
                int source = start + places[2][x].Source;
                data[i] = whole[source];
                observed[i] = isRowReliable && IsReliable(2, x) && scene.Observed?[source] != false;
            }
        }
    }

    // Sets the scene beyond the data's edges to what the boundary says: black, or a mirror image.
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

    // Copies the block's middle to the result, and returns its squared residual. The block's data has been replaced by
    // the residual by now.
    [MethodImpl(Jit.Hot)]
    private double Store(float[] x, int[] block, float[] whole)
    {
        double squares = 0;
        for (int slice = 0; slice < axes[0].KeptBy(block[0]); slice++)
        {
            for (int y = 0; y < axes[1].KeptBy(block[1]); y++)
            {
                int from = ((axes[0].Lead + slice) * axes[1].Block + axes[1].Lead + y) * grid.Width + axes[2].Lead;
                int row = (block[0] * axes[0].Kept + slice) * axes[1].Side + block[1] * axes[1].Kept + y;
                x.AsSpan(from, axes[2].KeptBy(block[2])).CopyTo(
                    whole.AsSpan(row * axes[2].Side + block[2] * axes[2].Kept));
                for (int i = from, end = from + axes[2].KeptBy(block[2]); i < end; i++)
                    squares += data[i] * data[i] * Unsafe.BitCast<bool, byte>(observed[i]);
            }
        }
        return squares;
    }
}
