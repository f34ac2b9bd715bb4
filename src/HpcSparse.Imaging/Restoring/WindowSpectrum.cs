using Quad = HpcSparse.Numerics.Lanes128<float>;

namespace HpcSparse.Imaging;

/// <summary>
/// The power of one 8×8 window's cosine transform, by bands of frequency. A frequency's order is the sum of its two
/// indices. White noise leaves bands that do not overlap independent, so one band can pick calm windows and another
/// measure their noise.
/// </summary>
/// <param name="Mean">The window's mean.</param>
/// <param name="LowPower">The mean of orders 1 and 2.</param>
/// <param name="Middle">The mean of orders 3 to 5.</param>
/// <param name="Detail">The total of orders 1 to 9.</param>
/// <param name="High">The mean of orders 10 and above.</param>
internal readonly record struct WindowSpectrum(float Mean, float LowPower, float Middle, float Detail, float High)
{
    /// <summary>A window's side, which is the patch filter's.</summary>
    public const int Side = PatchStrip.Side;

    // The first order of the middle band.
    private const int MiddleOrder = 3;

    // The first order beyond the middle band.
    private const int BeyondMiddleOrder = 6;

    // The first order of the high band.
    private const int HighOrder = 10;

    // Each band's number of frequencies follows from its orders.
    private const int LowCount = MiddleOrder * (MiddleOrder + 1) / 2 - 1;
    private const int MiddleCount = BeyondMiddleOrder * (BeyondMiddleOrder + 1) / 2 - 1 - LowCount;
    private const int HighCount = (2 * Side - HighOrder) * (2 * Side - HighOrder - 1) / 2;

    /// <summary>The mean power of all orders but 0, which is the window's variance.</summary>
    public float MeanPower => (Detail + HighCount * High) / (Side * Side - 1);

    /// <summary>
    /// The first samples of about this many windows at most, spread over the slices, that have no missing sample.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static List<int> Starts(Grid grid, bool[]? observed, int most)
    {
        int[] sides = grid.SidesOfRank(3);
        int stride = Math.Max(Side / 2, (int)Math.Sqrt((double)sides[1] * sides[2] * Math.Min(sides[0], Side) / most));
        List<int> starts = [];
        for (int slice = 0; slice < sides[0]; slice += Math.Max(1, sides[0] / Side))
        {
            for (int y = 0; y + Side <= sides[1]; y += stride)
            {
                for (int x = 0; x + Side <= sides[2]; x += stride)
                {
                    int start = (slice * sides[1] + y) * sides[2] + x;
                    if (observed is null || IsWhole(observed, start, sides[2]))
                        starts.Add(start);
                }
            }
        }
        return starts;
    }

    /// <param name="values">The samples from the window's first on.</param>
    /// <param name="width">The distance between its rows.</param>
    [MethodImpl(Jit.Hot)]
    public static unsafe WindowSpectrum Of(ReadOnlySpan<float> values, int width)
    {
        float* window = stackalloc float[Side * Side];
        float* turned = stackalloc float[Side * Side];
        fixed (float* source = values[..((Side - 1) * width + Side)])
        {
            for (int i = 0; i < Side; i++)
            {
                for (int x = 0; x < Side; x += Quad.Count)
                    Quad.Store(window + i * Side + x, Quad.Load(source + i * width + x) - Quad.Broadcast(*source));
            }
        }
        TransformColumns(window);
        for (int i = 0; i < Side; i++)
        {
            for (int j = 0; j < Side; j++)
                turned[j * Side + i] = window[i * Side + j];
        }
        TransformColumns(turned);
        float mean = values[0] + turned[0] / Side;
        turned[0] = 0;
        Quad low = default;
        Quad middle = default;
        Quad detail = default;
        Quad high = default;
        for (int i = 0; i < Side; i++)
        {
            for (int x = 0; x < Side; x += Quad.Count)
            {
                var value = Quad.Load(turned + i * Side + x);
                var power = value * value;
                var isAboveLow = Quad.Indices >= Quad.Broadcast(MiddleOrder - i - x);
                var isAboveMiddle = Quad.Indices >= Quad.Broadcast(BeyondMiddleOrder - i - x);
                var isHigh = Quad.Indices >= Quad.Broadcast(HighOrder - i - x);
                low += Quad.Select(isAboveLow, default, power);
                middle += Quad.Select(isAboveMiddle, default, isAboveLow & power);
                detail += Quad.Select(isHigh, default, power);
                high += isHigh & power;
            }
        }
        return new(
            mean, Quad.Sum(low) / LowCount, Quad.Sum(middle) / MiddleCount, Quad.Sum(detail),
            Quad.Sum(high) / HighCount);
    }

    private static bool IsWhole(bool[] observed, int start, int width)
    {
        bool isWhole = true;
        for (int i = 0; i < Side && isWhole; i++)
            isWhole = !observed.AsSpan(start + i * width, Side).Contains(false);
        return isWhole;
    }

    [MethodImpl(Jit.Hot)]
    private static unsafe void TransformColumns(float* window)
    {
        for (int x = 0; x < Side; x += Quad.Count)
        {
            var columns = Dct8<Quad>.Load(window + x, Side);
            columns.Transform();
            columns.Store(window + x, Side);
        }
    }
}
