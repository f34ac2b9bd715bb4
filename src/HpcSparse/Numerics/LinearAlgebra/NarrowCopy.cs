using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>
/// An 8-bit copy of a dense matrix, for estimating Aᵀr at an eighth of the memory traffic.
/// Each estimate comes with a bound that holds for the real matrix:
/// |aⱼᵀr − estimate| ≤ <see cref="RelativeErrors"/>[j]·‖r‖.
/// </summary>
internal sealed unsafe class NarrowCopy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Lanes = 16;
    private const int ColumnRange = 127;
    private const int ResidualRange = 32767;

    // So many products of 127 and 32767, in pairs, still fit each lane's 32-bit sum.
    private const int RowsPerSum = 4096;

    // Below these a step's reciprocal nears overflow, so the column is rounded to zeros and counts as all error.
    private const double LeastSingleStep = 1e-36;
    private const double LeastDoubleStep = 1e-300;

    // These cover the single-precision arithmetic that measures the error. Wider margins only loosen the bound.
    private const double ErrorMargin = 1.001;
    private const double ErrorMarginPerRow = 1e-8;
    private const double NormMargin = 1e-6;

    // Adding 1.5·2²³ rounds to an integer and leaves it in the low bits.
    private const float RoundingShift = 12582912f;

    // Further ahead hides more of memory's latency, but fetches more past the last column.
    private const int PrefetchBytes = 4096;

    private readonly MatrixView<sbyte> bytes;
    private readonly Scratch<double> steps;

    public NarrowCopy(int rows, int columns, Workspace memory)
    {
        int padded = PaddedRows(rows);
        bytes = memory.Matrix<sbyte>(padded, columns);
        steps = memory.Uninitialized<double>(columns);
        RelativeErrors = memory.Uninitialized<T>(columns);
    }

    public static bool IsSupported => Avx2.IsSupported;

    public Scratch<T> RelativeErrors { get; }

    public long Bytes => bytes.Bytes;

    public static int PaddedRows(int rows) => (rows + CacheLine.Bytes - 1) & -CacheLine.Bytes;

    /// <summary>Rounds r to 16 bits, and returns the size of one unit.</summary>
    [MethodImpl(Jit.Hot)]
    public static double Round(ReadOnlySpan<T> r, Span<short> rounded)
    {
        double unit = VectorKernels<T>.Best.LargestMagnitude(r) / ResidualRange;
        double scale = unit > 0 ? 1 / unit : 0;
        for (int i = 0; i < r.Length; i++)
            rounded[i] = (short)double.ConvertToIntegerNative<int>(Math.Round(Real<T>.Widen(r[i]) * scale));
        rounded[r.Length..].Clear();
        return unit;
    }

    /// <summary>Copies a range of columns and measures their squared norms, reading each from memory once.</summary>
    [MethodImpl(Jit.Hot)]
    public void Fill(in MatrixView<T> a, int start, int end, Span<T> squaredNorms)
    {
        // Rounding r moves it by at most √m/2 units, and a unit is at most ‖r‖/32767.
        double residualError = Math.Sqrt(a.Rows) / (2 * ResidualRange) + 4 * Real<T>.Epsilon;
        T largest = T.Zero;
        for (int j = start - 1; j < end; j++)
        {
            // One loop measures the next column while it rounds this one from the cache, so that memory never waits.
            int current = Math.Max(j, start), next = Math.Min(j + 1, end - 1);
            double step = Real<T>.Widen(largest) / ColumnRange;
            T scale = Real<T>.From(step > (Real<T>.IsSingle ? LeastSingleStep : LeastDoubleStep) ? 1 / step : 0);
            float squaredError = RoundAndMeasure(
                a.Pointer(current),
                scale,
                bytes.Pointer(current),
                a.Pointer(next),
                a.Rows,
                out T squaredNorm,
                out largest);
            bytes.Column(current)[a.Rows..].Clear();
            squaredNorms[next] = squaredNorm;

            double norm = Math.Sqrt(Real<T>.Widen(squaredNorms[current]));
            double error = scale == T.Zero
                ? norm
                : step * Math.Sqrt(squaredError) * (ErrorMargin + ErrorMarginPerRow * a.Rows) + NormMargin * norm;
            steps[current] = step;
            RelativeErrors[current] = Real<T>.From(error + residualError * (norm + error));
        }
    }

    /// <summary>Estimates a range of Aᵀr from r as <see cref="Round"/> left it.</summary>
    [MethodImpl(Jit.Hot)]
    public void Correlate(int start, int end, Scratch<short> rounded, double unit, Span<T> result)
    {
        // The four columns lie far apart, so that each is a long stream for the prefetcher.
        int quarter = (end - start + 3) / 4;
        for (int j0 = start; j0 < start + quarter; j0++)
        {
            int j1 = Math.Min(j0 + quarter, end - 1);
            int j2 = Math.Min(j1 + quarter, end - 1);
            int j3 = Math.Min(j2 + quarter, end - 1);
            sbyte* c0 = bytes.Pointer(j0), c1 = bytes.Pointer(j1), c2 = bytes.Pointer(j2), c3 = bytes.Pointer(j3);
            long t0 = 0, t1 = 0, t2 = 0, t3 = 0;
            for (nint i = 0; i < bytes.Rows;)
            {
                Vector512<int> s0 = default, s1 = default, s2 = default, s3 = default;
                for (nint stop = Math.Min(bytes.Rows, i + RowsPerSum); i < stop; i += 64)
                {
                    Vector512<short> low = Vector512.Load(rounded.Pointer + i);
                    Vector512<short> high = Vector512.Load(rounded.Pointer + i + 32);
                    s0 += Products(c0 + i, low) + Products(c0 + i + 32, high);
                    s1 += Products(c1 + i, low) + Products(c1 + i + 32, high);
                    s2 += Products(c2 + i, low) + Products(c2 + i + 32, high);
                    s3 += Products(c3 + i, low) + Products(c3 + i + 32, high);
                }
                (t0, t1, t2, t3) = (t0 + Total(s0), t1 + Total(s1), t2 + Total(s2), t3 + Total(s3));
            }
            result[j0] = Real<T>.From(t0 * unit * steps[j0]);
            result[j1] = Real<T>.From(t1 * unit * steps[j1]);
            result[j2] = Real<T>.From(t2 * unit * steps[j2]);
            result[j3] = Real<T>.From(t3 * unit * steps[j3]);
        }
    }

    /// <summary>Adds the copy times x, over a unit, to sums of <see cref="PaddedRows"/> entries.</summary>
    [MethodImpl(Jit.Hot)]
    public void Accumulate(ReadOnlySpan<T> x, double unit, Scratch<float> sums)
    {
        int quarter = (x.Length + 3) / 4;
        for (int j = 0; j < quarter; j++)
        {
            sbyte* c0 = Term(x, unit, j, out var f0);
            sbyte* c1 = Term(x, unit, j + quarter, out var f1);
            sbyte* c2 = Term(x, unit, j + 2 * quarter, out var f2);
            sbyte* c3 = Term(x, unit, j + 3 * quarter, out var f3);
            for (nint i = 0; i < bytes.Rows; i += Lanes)
            {
                var first = Vector512.MultiplyAddEstimate(Widen(c0 + i), f0, Vector512.Load(sums.Pointer + i));
                var second = Vector512.MultiplyAddEstimate(Widen(c2 + i), f2, Widen(c3 + i) * f3);
                (Vector512.MultiplyAddEstimate(Widen(c1 + i), f1, first) + second).Store(sums.Pointer + i);
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private sbyte* Term(ReadOnlySpan<T> x, double unit, int column, out Vector512<float> factor)
    {
        bool exists = column < x.Length;
        factor = Vector512.Create(exists ? (float)(Real<T>.Widen(x[column]) * steps[column] / unit) : 0);
        return bytes.Pointer(exists ? column : 0);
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

    [MethodImpl(Jit.Hot)]
    private static float RoundAndMeasure(
        T* column, T scale, sbyte* output, T* next, nint rows, out T squaredNorm, out T largest)
    {
        Vector512<float> errors = default;
        Vector512<T> factor = Vector512.Create(scale);
        Lanes512<T> squares = default, otherSquares = default, maxima = default;
        nint i = 0;
        for (; i + Lanes <= rows; i += Lanes)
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
            LowBytes(shifted.AsInt32()).Store(output + i);
        }
        float squaredError = Vector512.Sum(errors);
        squaredNorm = Lanes512<T>.Sum(squares + otherSquares);
        largest = T.Zero;
        for (int k = 0; k < Vector512<T>.Count; k++)
            largest = T.MaxNative(largest, maxima.Raw[k]);
        for (; i < rows; i++)
        {
            squaredNorm += next[i] * next[i];
            largest = T.MaxNative(largest, T.Abs(next[i]));
            float scaled = (float)Real<T>.Widen(column[i] * scale);
            float rounded = MathF.Round(scaled);
            output[i] = (sbyte)rounded;
            squaredError += (scaled - rounded) * (scaled - rounded);
        }
        return squaredError;
    }

    [MethodImpl(Jit.Inline)]
    private static Vector128<sbyte> LowBytes(Vector512<int> values)
    {
        if (Avx512F.IsSupported)
            return Avx512F.ConvertToVector128SByte(values);
        var shorts = Vector256.Narrow(values.GetLower(), values.GetUpper());
        return Vector128.Narrow(shorts.GetLower(), shorts.GetUpper());
    }
}
