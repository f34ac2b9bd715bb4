using System.Runtime.Intrinsics;

namespace HpcSparse.Experiments;

/// <summary>
/// Sums in one fixed order, that of four vectors of the CPU's width, on which the bits of seeded problems depend.
/// TensorPrimitives will not do: its order depends on where a span lies in memory.
/// </summary>
internal static class Sums
{
    private const int Block = 2048, Accumulators = 4, NarrowestVectorBytes = 16;

    private static int VectorBytes =>
        Vector512.IsHardwareAccelerated ? Vector512<byte>.Count
        : Vector256.IsHardwareAccelerated ? Vector256<byte>.Count
        : Vector128.IsHardwareAccelerated ? Vector128<byte>.Count
        : 0;

    public static double Total<T>(ReadOnlySpan<T> x) where T : unmanaged, IFloatingPointIeee754<T> =>
        Dot<T>(x, Enumerable.Repeat(T.One, x.Length).ToArray());

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Dot<T>(ReadOnlySpan<T> x, ReadOnlySpan<T> y) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int lanes = Math.Max(1, VectorBytes / Unsafe.SizeOf<T>());
        Span<T> sums = stackalloc T[Accumulators * lanes];
        double total = 0;
        int i = 0;
        while (i + lanes <= x.Length)
        {
            int end = i + Math.Min(x.Length - i, Block);
            sums.Clear();
            while (i + lanes <= end)
            {
                int count = i + sums.Length <= end ? sums.Length : lanes;
                for (int k = 0; k < count; k++)
                    sums[k] = T.MultiplyAddEstimate(x[i + k], y[i + k], sums[k]);
                i += count;
            }
            total += double.CreateTruncating(Fold(sums, lanes));
        }
        for (; i < x.Length; i++)
            total += double.CreateTruncating(x[i]) * double.CreateTruncating(y[i]);
        return total;
    }

    // The accumulators in pairs, then a vector's halves down to the narrowest vector, then its lanes in pairs.
    private static T Fold<T>(Span<T> sums, int lanes) where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int k = 0; k < lanes; k++)
            sums[k] = sums[k] + sums[lanes + k] + (sums[2 * lanes + k] + sums[3 * lanes + k]);
        for (; lanes > 1; lanes /= 2)
        {
            bool byHalves = lanes * Unsafe.SizeOf<T>() > NarrowestVectorBytes;
            for (int k = 0; k < lanes / 2; k++)
                sums[k] = byHalves ? sums[k] + sums[lanes / 2 + k] : sums[2 * k] + sums[2 * k + 1];
        }
        return sums[0];
    }
}
