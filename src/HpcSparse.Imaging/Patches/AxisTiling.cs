namespace HpcSparse.Imaging;

/// <summary>
/// How one axis is cut into blocks of equal length for the patch model. Blocks overlap, so that only the middle of
/// each, which its own edges do not disturb, goes into the result.
/// </summary>
/// <param name="Side">The axis's length.</param>
/// <param name="Block">A block's length.</param>
/// <param name="Unreliable">The samples at each end that count as missing, since a block's blur wraps.</param>
/// <param name="Lead">The samples of a block before those that are kept.</param>
/// <param name="Kept">The samples of a block that go into the result.</param>
internal readonly record struct AxisTiling(int Side, int Block, int Unreliable, int Lead, int Kept)
{
    // The samples left beyond the blur's reach, so that the two ends of a block do not disturb each other.
    private const int Clearance = 4;

    // A block is at least this many times its lead, so that at most a third of the work is thrown away.
    private const int LeastBlockOverLead = 6;

    /// <summary>The number of blocks.</summary>
    public int Count => (Side + Kept - 1) / Kept;

    /// <param name="side">The axis's length.</param>
    /// <param name="kernel">The blur's size along it.</param>
    /// <param name="wraps">Whether the blur wraps around the axis.</param>
    /// <param name="usualBlock">A block's length, unless the blur is wide.</param>
    /// <param name="overlap">How far the effects of a block's edge reach, without a blur.</param>
    public static AxisTiling Of(int side, int kernel, bool wraps, int usualBlock, int overlap)
    {
        int unreliable = kernel > 1 ? kernel / 2 + Clearance : 0;
        int lead = unreliable + overlap + kernel - 1;
        int longest = Math.Max(usualBlock, LeastBlockOverLead * lead);
        if (side <= longest)
        {
            int block = wraps || kernel == 1 ? side : EvenFastLength(side + 2 * unreliable);
            return new(side, block, 0, (block - side) / 2, side);
        }
        int count = (side - 1) / (longest - 2 * lead) + 1;
        int length = EvenFastLength((side - 1) / count + 1 + 2 * lead);
        return new(side, length, unreliable, lead, length - 2 * lead);
    }

    /// <summary>The position of a block's first sample, which may lie beyond the edge.</summary>
    public int Origin(int block) => block * Kept - Lead;

    /// <summary>The samples that a block puts into the result, which are fewer for the last one.</summary>
    public int KeptBy(int block) => Math.Min(Kept, Side - block * Kept);

    // The real FFT takes half the time on an even length.
    private static int EvenFastLength(int least) => 2 * Shapes.FastLength((least + 1) / 2);
}
