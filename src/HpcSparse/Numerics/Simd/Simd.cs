using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>A vector width; the value is its bits.</summary>
internal enum SimdWidth
{
    Scalar = 0,
    Vector128 = 128,
    Vector256 = 256,
    Vector512 = 512,
}

/// <summary>Work that needs the vector type of a width chosen at run time.</summary>
internal interface ILanesVisitor<T, out TResult> where T : unmanaged
{
    TResult Visit<V>() where V : unmanaged, ILanes<V, T>;
}

internal static class Simd
{
    // Further ahead hides more of memory's latency, but fetches more that a short loop never reads.
    private const int PrefetchBytes = 2048;

    public static SimdWidth Widest { get; } =
        Vector512.IsHardwareAccelerated ? SimdWidth.Vector512
        : Vector256.IsHardwareAccelerated ? SimdWidth.Vector256
        : Vector128.IsHardwareAccelerated ? SimdWidth.Vector128
        : SimdWidth.Scalar;

    public static TResult Dispatch<T, TVisitor, TResult>(SimdWidth width, TVisitor visitor)
        where T : unmanaged, IFloatingPointIeee754<T>
        where TVisitor : struct, ILanesVisitor<T, TResult>, allows ref struct => width switch
        {
            SimdWidth.Vector512 => visitor.Visit<Lanes512<T>>(),
            SimdWidth.Vector256 => visitor.Visit<Lanes256<T>>(),
            SimdWidth.Vector128 => visitor.Visit<Lanes128<T>>(),
            _ => visitor.Visit<Lanes1<T>>(),
        };

    /// <summary>
    /// Asks for a line that a loop will reach soon. The hardware's own prefetcher falls behind on many streams, and on
    /// short bursts.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static unsafe void PrefetchAhead(void* position) => Prefetch((byte*)position + PrefetchBytes);

    /// <summary>Asks for one line. The address need not be valid.</summary>
    [MethodImpl(Jit.Inline)]
    public static unsafe void Prefetch(void* address)
    {
        if (Sse.IsSupported)
            Sse.Prefetch0(address);
    }

    public static SimdWidth WidthOf<V>() where V : unmanaged, ILanes<V> =>
        V.Count == 1 ? SimdWidth.Scalar : (SimdWidth)(8 * Unsafe.SizeOf<V>());
}
