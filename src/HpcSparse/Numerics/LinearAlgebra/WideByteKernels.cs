using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>The 8-bit loops in AVX-512. All but <see cref="Round"/> also run on pairs of AVX2 vectors.</summary>
internal readonly unsafe struct WideByteKernels : IByteKernels
{
    private const int Lanes = 16;

    // Adding 1.5·2²³ rounds to an integer and leaves it in the low bits.
    private const float RoundingShift = 12582912f;

    // Further ahead hides more of memory's latency, but fetches more past the last column.
    private const int PrefetchBytes = 4096;

    [MethodImpl(Jit.Hot)]
    public static (long, long, long, long) Correlate(in ByteColumns columns, short* r)
    {
        sbyte* c0 = columns.First, c1 = columns.Second, c2 = columns.Third, c3 = columns.Fourth;
        long t0 = 0, t1 = 0, t2 = 0, t3 = 0;
        for (nint i = 0; i < columns.Rows;)
        {
            Vector512<int> s0 = default, s1 = default, s2 = default, s3 = default;
            for (nint stop = Math.Min(columns.Rows, i + IByteKernels.RowsPerSum); i < stop; i += 64)
            {
                Vector512<short> low = Vector512.Load(r + i);
                Vector512<short> high = Vector512.Load(r + i + 32);
                s0 += Products(c0 + i, low) + Products(c0 + i + 32, high);
                s1 += Products(c1 + i, low) + Products(c1 + i + 32, high);
                s2 += Products(c2 + i, low) + Products(c2 + i + 32, high);
                s3 += Products(c3 + i, low) + Products(c3 + i + 32, high);
            }
            (t0, t1, t2, t3) = (t0 + Total(s0), t1 + Total(s1), t2 + Total(s2), t3 + Total(s3));
        }
        return (t0, t1, t2, t3);
    }

    [MethodImpl(Jit.Hot)]
    public static void Accumulate(in ByteColumns columns, Vector4 factors, float* sums)
    {
        sbyte* c0 = columns.First, c1 = columns.Second, c2 = columns.Third, c3 = columns.Fourth;
        var (f0, f1) = (Vector512.Create(factors.X), Vector512.Create(factors.Y));
        var (f2, f3) = (Vector512.Create(factors.Z), Vector512.Create(factors.W));
        for (nint i = 0, rows = columns.Rows; i < rows; i += Lanes)
        {
            var first = Vector512.MultiplyAddEstimate(Widen(c0 + i), f0, Vector512.Load(sums + i));
            var second = Vector512.MultiplyAddEstimate(Widen(c2 + i), f2, Widen(c3 + i) * f3);
            (Vector512.MultiplyAddEstimate(Widen(c1 + i), f1, first) + second).Store(sums + i);
        }
    }

    [MethodImpl(Jit.Hot)]
    public static ByteRounding<T> Round<T>(T* column, T scale, sbyte* output, T* next, nint rows)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Vector512<float> errors = default;
        Vector512<T> factor = Vector512.Create(scale);
        Lanes512<T> squares = default, otherSquares = default, maxima = default;
        for (nint i = 0; i < rows; i += Lanes)
        {
            Sse.Prefetch0((byte*)(next + i) + PrefetchBytes);
            var ahead = Lanes512<T>.Load(next + i);
            var magnitude = Lanes512<T>.Abs(ahead);
            (squares, otherSquares) = (otherSquares, Lanes512<T>.MultiplyAdd(ahead, ahead, squares));
            var scaled = (Vector512.Load(column + i) * factor).AsSingle();
            if (!Real<T>.IsSingle)
            {
                Sse.Prefetch0((byte*)(next + i) + PrefetchBytes + CacheLine.Bytes);
                ahead = Lanes512<T>.Load(next + i + 8);
                magnitude = Lanes512<T>.Max(magnitude, Lanes512<T>.Abs(ahead));
                (squares, otherSquares) = (otherSquares, Lanes512<T>.MultiplyAdd(ahead, ahead, squares));
                scaled = Vector512.Narrow(scaled.AsDouble(), (Vector512.Load(column + i + 8) * factor).AsDouble());
            }
            maxima = Lanes512<T>.Max(maxima, magnitude);

            var shifted = scaled + Vector512.Create(RoundingShift);
            var error = scaled - (shifted - Vector512.Create(RoundingShift));
            errors = Vector512.MultiplyAddEstimate(error, error, errors);
            Avx512F.ConvertToVector128SByte(shifted.AsInt32()).Store(output + i);
        }
        T largest = T.Zero;
        for (int k = 0; k < Vector512<T>.Count; k++)
            largest = T.MaxNative(largest, maxima.Raw[k]);
        return new(Vector512.Sum(errors), Lanes512<T>.Sum(squares + otherSquares), largest);
    }

    [MethodImpl(Jit.Inline)]
    private static Vector512<float> Widen(sbyte* values) => Vector512.ConvertToSingle(Avx512F.IsSupported
        ? Avx512F.ConvertToVector512Int32(Vector128.Load(values))
        : Vector512.Create(Avx2.ConvertToVector256Int32(values), Avx2.ConvertToVector256Int32(values + 8)));

    [MethodImpl(Jit.Inline)]
    private static long Total(Vector512<int> sums) =>
        Vector512.Sum(Vector512.WidenLower(sums) + Vector512.WidenUpper(sums));

    [MethodImpl(Jit.Inline)]
    private static Vector512<int> Products(sbyte* column, Vector512<short> r) => Avx512BW.IsSupported
        ? Avx512BW.MultiplyAddAdjacent(Avx512BW.ConvertToVector512Int16(Vector256.Load(column)), r)
        : Vector512.Create(
            Avx2.MultiplyAddAdjacent(Avx2.ConvertToVector256Int16(column), r.GetLower()),
            Avx2.MultiplyAddAdjacent(Avx2.ConvertToVector256Int16(column + 16), r.GetUpper()));
}
