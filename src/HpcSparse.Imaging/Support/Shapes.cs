namespace HpcSparse.Imaging;

/// <summary>
/// Arithmetic on the sides of a grid and on positions along them, which the image models and scans share.
/// </summary>
internal static class Shapes
{
    /// <summary>The sides, with 1s before them up to this number of axes.</summary>
    public static int[] SidesOfRank(this Grid grid, int rank) =>
        [.. Enumerable.Repeat(1, Math.Max(0, rank - grid.Sides.Count)), .. grid.Sides];

    /// <summary>The next length that has no prime factor above 5.</summary>
    public static int FastLength(int least) => SplitFft<float>.FastLength(least);

    /// <summary>Every product of one entry of each, with the second's index running fastest.</summary>
    public static double[] Outer(double[] slow, double[] fast)
    {
        double[] product = new double[slow.Length * fast.Length];
        for (int i = 0; i < slow.Length; i++)
            VectorKernels<double>.Best.Scale(slow[i], fast, product.AsSpan(i * fast.Length));
        return product;
    }

    /// <summary>The sample that a periodic continuation shows at this position.</summary>
    public static int Wrap(int position, int length) => (position % length + length) % length;

    /// <summary>The sample that a mirror at each edge shows at this position.</summary>
    [MethodImpl(Jit.Inline)]
    public static int Reflect(int position, int length)
    {
        if ((uint)position < (uint)length)
            return position;
        int phase = Wrap(position, 2 * length);
        return phase < length ? phase : 2 * length - 1 - phase;
    }

    public static void RequireUpToThreeAxes(Grid grid)
    {
        if (grid.Count == 0 || grid.Sides.Count > 3)
            throw Require.Invalid(nameof(grid), $"grid must have one to three axes, but it is {grid}.");
    }
}
