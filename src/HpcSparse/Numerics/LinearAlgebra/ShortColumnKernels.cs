using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>One column, rounded and padded by <see cref="ShortKernels"/>, against a vector in single precision.</summary>
internal static unsafe class ShortColumnKernels
{
    private const int Lanes = 16;

    // Columns lie end to end, so this reaches into the next one.
    private const int PrefetchEntries = 1024;

    [MethodImpl(Jit.Hot)]
    public static float Dot(ReadOnlySpan<short> column, ReadOnlySpan<float> vector)
    {
        fixed (short* a = column)
        fixed (float* v = vector[..column.Length])
        {
            if (!Avx2.IsSupported)
                return Dot128(a, v, column.Length);
            Vector512<float> even = default, odd = default;
            for (nint i = 0; i < column.Length; i += 2 * Lanes)
            {
                Sse.Prefetch0(a + i + PrefetchEntries);
                even = Vector512.MultiplyAddEstimate(Widen(a + i), Vector512.Load(v + i), even);
                odd = Vector512.MultiplyAddEstimate(Widen(a + i + Lanes), Vector512.Load(v + i + Lanes), odd);
            }
            return Vector512.Sum(even + odd);
        }
    }

    /// <summary>vector += factor·column.</summary>
    [MethodImpl(Jit.Hot)]
    public static void AddScaled(float factor, ReadOnlySpan<short> column, Span<float> vector)
    {
        fixed (short* a = column)
        fixed (float* v = vector[..column.Length])
        {
            if (!Avx2.IsSupported)
            {
                AddScaled128(factor, a, v, column.Length);
                return;
            }
            var scale = Vector512.Create(factor);
            for (nint i = 0; i < column.Length; i += Lanes)
                Vector512.MultiplyAddEstimate(Widen(a + i), scale, Vector512.Load(v + i)).Store(v + i);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static float Dot128(short* a, float* v, nint length)
    {
        Vector128<float> s0 = default, s1 = default, s2 = default, s3 = default;
        for (nint i = 0; i < length; i += Lanes)
        {
            var (low, high) = (Vector128.Load(a + i), Vector128.Load(a + i + 8));
            s0 = Vector128.MultiplyAddEstimate(Integers128.LowerSingles(low), Vector128.Load(v + i), s0);
            s1 = Vector128.MultiplyAddEstimate(Integers128.UpperSingles(low), Vector128.Load(v + i + 4), s1);
            s2 = Vector128.MultiplyAddEstimate(Integers128.LowerSingles(high), Vector128.Load(v + i + 8), s2);
            s3 = Vector128.MultiplyAddEstimate(Integers128.UpperSingles(high), Vector128.Load(v + i + 12), s3);
        }
        return Vector128.Sum(s0 + s1 + (s2 + s3));
    }

    [MethodImpl(Jit.Inline)]
    private static void AddScaled128(float factor, short* a, float* v, nint length)
    {
        var scale = Vector128.Create(factor);
        for (float* end = v + length; v < end; a += 8, v += 8)
        {
            var values = Vector128.Load(a);
            Vector128.MultiplyAddEstimate(Integers128.LowerSingles(values), scale, Vector128.Load(v)).Store(v);
            Vector128.MultiplyAddEstimate(Integers128.UpperSingles(values), scale, Vector128.Load(v + 4)).Store(v + 4);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Vector512<float> Widen(short* values) => Vector512.ConvertToSingle(Avx512F.IsSupported
        ? Avx512F.ConvertToVector512Int32(Vector256.Load(values))
        : Vector512.Create(Avx2.ConvertToVector256Int32(values), Avx2.ConvertToVector256Int32(values + 8)));
}
