namespace HpcSparse.Imaging;

/// <summary>
/// How one axis is cut into blocks of equal length, which overlap so that their own edges can be dropped.
/// </summary>
/// <param name="Side">The axis's length.</param>
/// <param name="Block">A block's length.</param>
/// <param name="Ring">The samples at each end of a block where a blur that wraps around it would not match the data.</param>
/// <param name="Lead">The samples of a block before those that it gives.</param>
/// <param name="Given">The samples that it gives.</param>
internal readonly record struct AxisTiling(int Side, int Block, int Ring, int Lead, int Given)
{
    // Beyond the blur's reach, so that the two ends of a block do not disturb each other.
    private const int Clearance = 4;

    public int Count => (Side + Given - 1) / Given;

    /// <param name="side">The axis's length.</param>
    /// <param name="kernel">The blur's size along it.</param>
    /// <param name="wraps">Whether the blur wraps around the axis.</param>
    /// <param name="usualBlock">A block's length, unless the blur is wide.</param>
    /// <param name="overlap">How far the effects of a block's edge reach, without a blur.</param>
    public static AxisTiling Of(int side, int kernel, bool wraps, int usualBlock, int overlap)
    {
        int ring = kernel > 1 ? kernel / 2 + Clearance : 0;
        int lead = ring + overlap + kernel - 1;
        int longest = Math.Max(usualBlock, 6 * lead);
        if (side <= longest)
        {
            int block = wraps || kernel == 1 ? side : EvenFastLength(side + 2 * ring);
            return new(side, block, 0, (block - side) / 2, side);
        }
        int count = (side - 1) / (longest - 2 * lead) + 1;
        int length = EvenFastLength((side - 1) / count + 1 + 2 * lead);
        return new(side, length, ring, lead, length - 2 * lead);
    }

    /// <summary>The position of a block's first sample, which may lie beyond the edge.</summary>
    public int Origin(int block) => block * Given - Lead;

    public int GivenBy(int block) => Math.Min(Given, Side - block * Given);

    private static int EvenFastLength(int least) => 2 * Shapes.FastLength((least + 1) / 2);
}
