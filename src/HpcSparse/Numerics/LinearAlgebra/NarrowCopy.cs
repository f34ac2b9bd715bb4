using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Numerics;

/// <summary>
/// An 8-bit copy of a dense matrix, for estimating Aᵀr at an eighth of the memory traffic.
/// Each estimate comes with a bound that holds for the real matrix:
/// |aⱼᵀr − estimate| ≤ <see cref="RelativeErrors"/>[j]·‖r‖.
/// </summary>
internal sealed unsafe class NarrowCopy<T>(int rows, int columns, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int ColumnRange = 127;
    private const int ResidualRange = 32767;

    // Below these a step's reciprocal nears overflow, so the column is rounded to zeros and counts as all error.
    private const double LeastSingleStep = 1e-36;
    private const double LeastDoubleStep = 1e-300;

    // These cover the single-precision arithmetic that measures the error. Wider margins only loosen the bound.
    private const double ErrorMargin = 1.001;
    private const double ErrorMarginPerRow = 1e-8;
    private const double NormMargin = 1e-6;

    private readonly MatrixView<sbyte> bytes = memory.Matrix<sbyte>(PaddedRows(rows), columns);
    private readonly Scratch<double> steps = memory.Uninitialized<double>(columns);

    public static bool IsSupported => Integers128.IsSupported;

    public Scratch<T> RelativeErrors { get; } = memory.Uninitialized<T>(columns);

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
            (float squaredError, T squaredNorm, largest) =
                RoundAndMeasure(a.Pointer(current), scale, bytes.Pointer(current), a.Pointer(next), a.Rows);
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
            var four = Columns(j0, j1, j2, j3);
            var (t0, t1, t2, t3) = Avx2.IsSupported
                ? WideByteKernels.Correlate(four, rounded.Pointer)
                : ByteKernels128.Correlate(four, rounded.Pointer);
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
            var (j0, f0) = Term(x, unit, j);
            var (j1, f1) = Term(x, unit, j + quarter);
            var (j2, f2) = Term(x, unit, j + 2 * quarter);
            var (j3, f3) = Term(x, unit, j + 3 * quarter);
            if (Avx2.IsSupported)
                WideByteKernels.Accumulate(Columns(j0, j1, j2, j3), new(f0, f1, f2, f3), sums.Pointer);
            else
                ByteKernels128.Accumulate(Columns(j0, j1, j2, j3), new(f0, f1, f2, f3), sums.Pointer);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static ByteRounding<T> RoundAndMeasure(T* column, T scale, sbyte* output, T* next, nint rows)
    {
        nint whole = rows & -IByteKernels.RowsPerStep;

        // With AVX2 the wide loop runs out of registers, and the narrow one is faster.
        var (squaredError, squaredNorm, largest) = Avx512F.IsSupported
            ? WideByteKernels.Round(column, scale, output, next, whole)
            : ByteKernels128.Round(column, scale, output, next, whole);
        for (nint i = whole; i < rows; i++)
        {
            squaredNorm += next[i] * next[i];
            largest = T.MaxNative(largest, T.Abs(next[i]));
            float scaled = (float)Real<T>.Widen(column[i] * scale);
            float rounded = MathF.Round(scaled);
            output[i] = (sbyte)rounded;
            squaredError += (scaled - rounded) * (scaled - rounded);
        }
        return new(squaredError, squaredNorm, largest);
    }

    [MethodImpl(Jit.Inline)]
    private (int Column, float Factor) Term(ReadOnlySpan<T> x, double unit, int column) =>
        column < x.Length ? (column, (float)(Real<T>.Widen(x[column]) * steps[column] / unit)) : default;

    [MethodImpl(Jit.Inline)]
    private ByteColumns Columns(int j0, int j1, int j2, int j3) =>
        new(bytes.Pointer(j0), bytes.Pointer(j1), bytes.Pointer(j2), bytes.Pointer(j3), bytes.Rows);
}
