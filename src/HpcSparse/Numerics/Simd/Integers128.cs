using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>The integer steps of the rounded kernels in 128 bits: NEON, or SSE where there is no AVX2.</summary>
internal static class Integers128
{
    public static bool IsSupported { get; } = AdvSimd.Arm64.IsSupported || Ssse3.IsSupported;

    /// <summary>Adds two of the eight products to each sum. Which two differs between processors.</summary>
    [MethodImpl(Jit.Inline)]
    public static Vector128<int> MultiplyAdd(Vector128<short> a, Vector128<short> b, Vector128<int> sums)
    {
        if (!AdvSimd.IsSupported)
            return sums + Sse2.MultiplyAddAdjacent(a, b);
        sums = AdvSimd.MultiplyWideningLowerAndAdd(sums, a.GetLower(), b.GetLower());
        return AdvSimd.MultiplyWideningUpperAndAdd(sums, a, b);
    }

    /// <summary>The total of each of four vectors.</summary>
    [MethodImpl(Jit.Inline)]
    public static Vector128<int> Totals(Vector128<int> a, Vector128<int> b, Vector128<int> c, Vector128<int> d) =>
        AddPairs(AddPairs(a, b), AddPairs(c, d));

    /// <summary>The total, which may exceed 32 bits.</summary>
    [MethodImpl(Jit.Inline)]
    public static long WideTotal(Vector128<int> sums) =>
        Vector128.Sum(Vector128.WidenLower(sums) + Vector128.WidenUpper(sums));

    [MethodImpl(Jit.Inline)]
    public static Vector128<float> LowerSingles(Vector128<short> values) =>
        Vector128.ConvertToSingle(Vector128.WidenLower(values));

    [MethodImpl(Jit.Inline)]
    public static Vector128<float> UpperSingles(Vector128<short> values) =>
        Vector128.ConvertToSingle(Vector128.WidenUpper(values));

    /// <summary>The nearest integers, with ties to even.</summary>
    [MethodImpl(Jit.Inline)]
    public static Vector128<int> Nearest(Vector128<float> values) =>
        AdvSimd.IsSupported ? AdvSimd.ConvertToInt32RoundToEven(values) : Sse2.ConvertToVector128Int32(values);

    /// <summary>Four values times a factor, in single precision.</summary>
    [MethodImpl(Jit.Inline)]
    public static unsafe Vector128<float> ScaledSingles<T>(T* values, Vector128<T> factor) where T : unmanaged
    {
        var first = Vector128.Load(values) * factor;
        return typeof(T) == typeof(float)
            ? first.AsSingle()
            : Vector128.Narrow(first.AsDouble(), (Vector128.Load(values + 2) * factor).AsDouble());
    }

    [MethodImpl(Jit.Inline)]
    private static Vector128<int> AddPairs(Vector128<int> a, Vector128<int> b) =>
        AdvSimd.Arm64.IsSupported ? AdvSimd.Arm64.AddPairwise(a, b) : Ssse3.HorizontalAdd(a, b);
}
