using System.Runtime.Intrinsics;

namespace HpcSparse.Numerics;

/// <summary>The 8-bit loops in NEON or SSE.</summary>
internal readonly unsafe struct ByteKernels128 : IByteKernels
{
    private const int Lanes = 16;

    [MethodImpl(Jit.Hot)]
    public static (long, long, long, long) Correlate(in ByteColumns columns, short* r)
    {
        sbyte* c0 = columns.First, c1 = columns.Second, c2 = columns.Third, c3 = columns.Fourth;
        long t0 = 0, t1 = 0, t2 = 0, t3 = 0;
        for (nint i = 0; i < columns.Rows;)
        {
            Vector128<int> low0 = default, low1 = default, low2 = default, low3 = default;
            Vector128<int> high0 = default, high1 = default, high2 = default, high3 = default;
            for (nint stop = Math.Min(columns.Rows, i + IByteKernels.RowsPerSum); i < stop; i += Lanes)
            {
                Vector128<short> low = Vector128.Load(r + i);
                Vector128<short> high = Vector128.Load(r + i + Lanes / 2);
                AddProducts(Vector128.Load(c0 + i), low, high, ref low0, ref high0);
                AddProducts(Vector128.Load(c1 + i), low, high, ref low1, ref high1);
                AddProducts(Vector128.Load(c2 + i), low, high, ref low2, ref high2);
                AddProducts(Vector128.Load(c3 + i), low, high, ref low3, ref high3);
            }
            t0 += Integers128.WideTotal(low0) + Integers128.WideTotal(high0);
            t1 += Integers128.WideTotal(low1) + Integers128.WideTotal(high1);
            t2 += Integers128.WideTotal(low2) + Integers128.WideTotal(high2);
            t3 += Integers128.WideTotal(low3) + Integers128.WideTotal(high3);
        }
        return (t0, t1, t2, t3);
    }

    [MethodImpl(Jit.Hot)]
    public static void Accumulate(in ByteColumns columns, Vector4 factors, float* sums)
    {
        sbyte* c0 = columns.First, c1 = columns.Second, c2 = columns.Third, c3 = columns.Fourth;
        var (f0, f1) = (Vector128.Create(factors.X), Vector128.Create(factors.Y));
        var (f2, f3) = (Vector128.Create(factors.Z), Vector128.Create(factors.W));
        for (nint i = 0, rows = columns.Rows; i < rows; i += Lanes)
        {
            float* at = sums + i;
            var (s0, s1) = (Vector128.Load(at), Vector128.Load(at + 4));
            var (s2, s3) = (Vector128.Load(at + 8), Vector128.Load(at + 12));
            AddScaled(Vector128.Load(c0 + i), f0, ref s0, ref s1, ref s2, ref s3);
            AddScaled(Vector128.Load(c1 + i), f1, ref s0, ref s1, ref s2, ref s3);
            AddScaled(Vector128.Load(c2 + i), f2, ref s0, ref s1, ref s2, ref s3);
            AddScaled(Vector128.Load(c3 + i), f3, ref s0, ref s1, ref s2, ref s3);
            s0.Store(at);
            s1.Store(at + 4);
            s2.Store(at + 8);
            s3.Store(at + 12);
        }
    }

    [MethodImpl(Jit.Hot)]
    public static ByteRounding<T> Round<T>(T* column, T scale, sbyte* output, T* next, nint rows)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Vector128<float> errors = default, otherErrors = default;
        Vector128<T> factor = Vector128.Create(scale);
        Lanes128<T> squares = default, otherSquares = default, maxima = default, otherMaxima = default;
        for (nint i = 0; i < rows; i += Lanes / 2)
        {
            Simd.PrefetchAhead(next + i);
            Measure(next + i, ref squares, ref maxima);
            Measure(next + i + Lanes128<T>.Count, ref otherSquares, ref otherMaxima);
            if (!Real<T>.IsSingle)
            {
                Measure(next + i + 4, ref squares, ref maxima);
                Measure(next + i + 6, ref otherSquares, ref otherMaxima);
            }
            var shorts = Vector128.Narrow(
                Nearest(Integers128.ScaledSingles(column + i, factor), ref errors),
                Nearest(Integers128.ScaledSingles(column + i + 4, factor), ref otherErrors));
            *(long*)(output + i) = Vector128.Narrow(shorts, shorts).AsInt64().ToScalar();
        }
        var tops = Lanes128<T>.Max(maxima, otherMaxima).Raw;
        T largest = T.Zero;
        for (int k = 0; k < Vector128<T>.Count; k++)
            largest = T.MaxNative(largest, tops[k]);
        return new(Vector128.Sum(errors + otherErrors), Lanes128<T>.Sum(squares + otherSquares), largest);
    }

    [MethodImpl(Jit.Inline)]
    private static void AddProducts(
        Vector128<sbyte> column,
        Vector128<short> low,
        Vector128<short> high,
        ref Vector128<int> lowSums,
        ref Vector128<int> highSums)
    {
        lowSums = Integers128.MultiplyAdd(Vector128.WidenLower(column), low, lowSums);
        highSums = Integers128.MultiplyAdd(Vector128.WidenUpper(column), high, highSums);
    }

    [MethodImpl(Jit.Inline)]
    private static void AddScaled(
        Vector128<sbyte> column,
        Vector128<float> factor,
        ref Vector128<float> s0,
        ref Vector128<float> s1,
        ref Vector128<float> s2,
        ref Vector128<float> s3)
    {
        var (low, high) = (Vector128.WidenLower(column), Vector128.WidenUpper(column));
        s0 = Vector128.MultiplyAddEstimate(Integers128.LowerSingles(low), factor, s0);
        s1 = Vector128.MultiplyAddEstimate(Integers128.UpperSingles(low), factor, s1);
        s2 = Vector128.MultiplyAddEstimate(Integers128.LowerSingles(high), factor, s2);
        s3 = Vector128.MultiplyAddEstimate(Integers128.UpperSingles(high), factor, s3);
    }

    [MethodImpl(Jit.Inline)]
    private static void Measure<T>(T* values, ref Lanes128<T> squares, ref Lanes128<T> maxima) where T : unmanaged
    {
        var loaded = Lanes128<T>.Load(values);
        squares = Lanes128<T>.MultiplyAdd(loaded, loaded, squares);
        maxima = Lanes128<T>.Max(maxima, Lanes128<T>.Abs(loaded));
    }

    [MethodImpl(Jit.Inline)]
    private static Vector128<int> Nearest(Vector128<float> scaled, ref Vector128<float> errors)
    {
        var rounded = Integers128.Nearest(scaled);
        var error = scaled - Vector128.ConvertToSingle(rounded);
        errors = Vector128.MultiplyAddEstimate(error, error, errors);
        return rounded;
    }
}
