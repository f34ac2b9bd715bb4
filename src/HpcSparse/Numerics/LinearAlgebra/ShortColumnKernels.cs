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
            var scale = Vector512.Create(factor);
            for (nint i = 0; i < column.Length; i += Lanes)
                Vector512.MultiplyAddEstimate(Widen(a + i), scale, Vector512.Load(v + i)).Store(v + i);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static Vector512<float> Widen(short* values) => Vector512.ConvertToSingle(Avx512F.IsSupported
        ? Avx512F.ConvertToVector512Int32(Vector256.Load(values))
        : Vector512.Create(Avx2.ConvertToVector256Int32(values), Avx2.ConvertToVector256Int32(values + 8)));
}
