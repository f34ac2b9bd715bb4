namespace HpcSparse.Kernels;

/// <summary>Single-threaded products with a column-major matrix. An empty column list means all columns.</summary>
internal abstract class DenseKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public static DenseKernels<T> Best { get; } = For(Simd.Widest);

    public abstract SimdWidth Width { get; }

    public static DenseKernels<T> For(SimdWidth width) => Simd.Dispatch<T, Factory, DenseKernels<T>>(width, default);

    /// <summary>result[k] = ⟨column k of the list, r⟩, for every entry of the result.</summary>
    public abstract void Correlate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result);

    /// <summary>y += Σ coefficients[k] · column k of the list.</summary>
    public abstract void Accumulate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y);

    /// <summary>C = AᵀB. With <paramref name="upperOnly"/>, entries far below the diagonal that ends in C's last corner are skipped.</summary>
    public abstract void InnerProducts(in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c, bool upperOnly = false);

    /// <summary>result[j] = ‖column j‖².</summary>
    public abstract void SquaredNorms(in MatrixView<T> a, Span<T> result);

    /// <summary>aᴴr for interleaved complex vectors.</summary>
    public abstract (T Real, T Imaginary) ComplexDot(ReadOnlySpan<T> a, ReadOnlySpan<T> r);

    /// <summary>y += (real + i·imaginary)·a for interleaved complex vectors.</summary>
    public abstract void AddComplexScaled(T real, T imaginary, ReadOnlySpan<T> a, Span<T> y);

    private readonly struct Factory : ILanesVisitor<T, DenseKernels<T>>
    {
        public DenseKernels<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new DenseKernels<T, V>();
    }
}

/// <remarks>
/// A column whose length is no multiple of the width ends in a vector that overlaps the one before, with the
/// repeated lanes masked out. Nothing is read past a column's end, and no sum depends on an address.
/// </remarks>
internal sealed unsafe class DenseKernels<T, V> : DenseKernels<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    private const int LevelOneBytes = 4 << 10;
    private const int LevelTwoBytes = 384 << 10;
    private static readonly T[] LaneNumbers = Fill(lane => lane);
    private static readonly T[] AlternatingSigns = Fill(lane => lane % 2 == 0 ? -1 : 1);

    public override SimdWidth Width => Simd.WidthOf<V>();

    [MethodImpl(Jit.Hot)]
    public override void Correlate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        nint rows = a.Rows, whole = rows & -V.Count;
        int count = result.Length, k = 0;
        fixed (T* pr = r[..a.Rows])
        {
            V tail = whole > 0 ? Tail(pr, rows) : default;
            for (; k + 8 <= count && whole > 0; k += 8)
            {
                T* c0 = At(a, columns, k), c1 = At(a, columns, k + 1), c2 = At(a, columns, k + 2), c3 = At(a, columns, k + 3);
                T* c4 = At(a, columns, k + 4), c5 = At(a, columns, k + 5), c6 = At(a, columns, k + 6), c7 = At(a, columns, k + 7);
                V s0 = default, s1 = default, s2 = default, s3 = default, s4 = default, s5 = default, s6 = default, s7 = default;
                for (nint i = 0; i < rows; i += V.Count)
                {
                    V value = tail;
                    if (i < whole)
                        value = V.Load(pr + i);
                    else
                        i = rows - V.Count;
                    s0 = V.MultiplyAdd(V.Load(c0 + i), value, s0);
                    s1 = V.MultiplyAdd(V.Load(c1 + i), value, s1);
                    s2 = V.MultiplyAdd(V.Load(c2 + i), value, s2);
                    s3 = V.MultiplyAdd(V.Load(c3 + i), value, s3);
                    s4 = V.MultiplyAdd(V.Load(c4 + i), value, s4);
                    s5 = V.MultiplyAdd(V.Load(c5 + i), value, s5);
                    s6 = V.MultiplyAdd(V.Load(c6 + i), value, s6);
                    s7 = V.MultiplyAdd(V.Load(c7 + i), value, s7);
                }
                var sums = result.Slice(k, 8);
                (sums[0], sums[1], sums[2], sums[3]) = (V.Sum(s0), V.Sum(s1), V.Sum(s2), V.Sum(s3));
                (sums[4], sums[5], sums[6], sums[7]) = (V.Sum(s4), V.Sum(s5), V.Sum(s6), V.Sum(s7));
            }
            for (; k < count; k++)
                result[k] = Dot(At(a, columns, k), pr, rows);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Accumulate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y)
    {
        nint rows = a.Rows, whole = rows & -V.Count;
        int k = 0;
        fixed (T* py = y[..a.Rows])
        {
            for (; k + 8 <= coefficients.Length && whole > 0; k += 8)
            {
                T* c0 = At(a, columns, k), c1 = At(a, columns, k + 1), c2 = At(a, columns, k + 2), c3 = At(a, columns, k + 3);
                T* c4 = At(a, columns, k + 4), c5 = At(a, columns, k + 5), c6 = At(a, columns, k + 6), c7 = At(a, columns, k + 7);
                var x = coefficients.Slice(k, 8);
                V x0 = V.Broadcast(x[0]), x1 = V.Broadcast(x[1]), x2 = V.Broadcast(x[2]), x3 = V.Broadcast(x[3]);
                V x4 = V.Broadcast(x[4]), x5 = V.Broadcast(x[5]), x6 = V.Broadcast(x[6]), x7 = V.Broadcast(x[7]);

                // The overlapping lanes are computed twice from the same old values, so both stores agree.
                V oldTail = V.Load(py + rows - V.Count);
                for (nint i = 0; i < rows; i += V.Count)
                {
                    V even = oldTail;
                    if (i < whole)
                        even = V.Load(py + i);
                    else
                        i = rows - V.Count;
                    even = V.MultiplyAdd(V.Load(c0 + i), x0, even);
                    V odd = V.Load(c1 + i) * x1;
                    even = V.MultiplyAdd(V.Load(c2 + i), x2, even);
                    odd = V.MultiplyAdd(V.Load(c3 + i), x3, odd);
                    even = V.MultiplyAdd(V.Load(c4 + i), x4, even);
                    odd = V.MultiplyAdd(V.Load(c5 + i), x5, odd);
                    even = V.MultiplyAdd(V.Load(c6 + i), x6, even);
                    odd = V.MultiplyAdd(V.Load(c7 + i), x7, odd);
                    V.Store(py + i, even + odd);
                }
            }
        }
        for (; k < coefficients.Length; k++)
            VectorKernels<T>.Best.AddScaled(Real<T>.Widen(coefficients[k]), new(At(a, columns, k), a.Rows), y);
    }

    [MethodImpl(Jit.Hot)]
    public override void InnerProducts(in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c, bool upperOnly = false)
    {
        int depthBlocks = Math.Max(1, (int)(((long)a.Rows * sizeof(T) + LevelOneBytes - 1) / LevelOneBytes));
        int diagonal = upperOnly ? a.Columns - b.Columns : a.Columns;
        for (int block = 0; block < depthBlocks; block++)
        {
            // Four columns of B stay in the first-level cache while a panel of A streams from the second.
            var (top, bottom) = ThreadTeam.Range(a.Rows, block, depthBlocks, 16);
            int depth = bottom - top, panel = LevelTwoBytes / (Math.Max(depth, 16) * sizeof(T)) / 3 * 3;
            for (int start = 0; start < a.Columns; start += panel)
            {
                for (int j = 0; j < b.Columns; j += 4)
                {
                    int end = Math.Min(Math.Min(a.Columns, start + panel), diagonal + j + 4);
                    if (start < end)
                        Strip(a.Block(top, depth, start, end - start), b.Block(top, depth, j, Math.Min(4, b.Columns - j)), c.Pointer(j) + start, c.Stride, block > 0);
                }
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void SquaredNorms(in MatrixView<T> a, Span<T> result)
    {
        nint rows = a.Rows, whole = rows & -V.Count;
        int j = 0;
        for (; j + 4 <= a.Columns && whole > 0; j += 4)
        {
            T* c0 = a.Pointer(j), c1 = a.Pointer(j + 1), c2 = a.Pointer(j + 2), c3 = a.Pointer(j + 3);
            V s0 = Square(Tail(c0, rows)), s1 = Square(Tail(c1, rows)), s2 = Square(Tail(c2, rows)), s3 = Square(Tail(c3, rows));
            for (nint i = 0; i < whole; i += V.Count)
            {
                V v0 = V.Load(c0 + i), v1 = V.Load(c1 + i), v2 = V.Load(c2 + i), v3 = V.Load(c3 + i);
                (s0, s1, s2, s3) = (V.MultiplyAdd(v0, v0, s0), V.MultiplyAdd(v1, v1, s1), V.MultiplyAdd(v2, v2, s2), V.MultiplyAdd(v3, v3, s3));
            }
            (result[j], result[j + 1], result[j + 2], result[j + 3]) = (V.Sum(s0), V.Sum(s1), V.Sum(s2), V.Sum(s3));
        }
        for (; j < a.Columns; j++)
            result[j] = Dot(a.Pointer(j), a.Pointer(j), rows);
    }

    [MethodImpl(Jit.Hot)]
    public override (T Real, T Imaginary) ComplexDot(ReadOnlySpan<T> a, ReadOnlySpan<T> r)
    {
        fixed (T* pa = a, pr = r[..a.Length], signs = AlternatingSigns)
        {
            V straight = default, crossed = default;
            nint i = 0;
            for (; V.Count > 1 && i + V.Count <= a.Length; i += V.Count)
            {
                straight = V.MultiplyAdd(V.Load(pa + i), V.Load(pr + i), straight);
                crossed = V.MultiplyAdd(V.SwapPairs(V.Load(pa + i)), V.Load(pr + i), crossed);
            }
            T real = V.Sum(straight), imaginary = V.Sum(crossed * V.Load(signs));
            for (; i < a.Length; i += 2)
            {
                real += pa[i] * pr[i] + pa[i + 1] * pr[i + 1];
                imaginary += pa[i] * pr[i + 1] - pa[i + 1] * pr[i];
            }
            return (real, imaginary);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void AddComplexScaled(T real, T imaginary, ReadOnlySpan<T> a, Span<T> y)
    {
        fixed (T* pa = a, py = y[..a.Length], signs = AlternatingSigns)
        {
            V straight = V.Broadcast(real), crossed = V.Broadcast(imaginary) * V.Load(signs);
            nint i = 0;
            for (; V.Count > 1 && i + V.Count <= a.Length; i += V.Count)
                V.Store(py + i, V.MultiplyAdd(V.SwapPairs(V.Load(pa + i)), crossed, V.MultiplyAdd(V.Load(pa + i), straight, V.Load(py + i))));
            for (; i < a.Length; i += 2)
            {
                py[i] += real * pa[i] - imaginary * pa[i + 1];
                py[i + 1] += real * pa[i + 1] + imaginary * pa[i];
            }
        }
    }

    private static T[] Fill(Func<int, int> value)
    {
        var lanes = new T[16];
        for (int i = 0; i < lanes.Length; i++)
            lanes[i] = Real<T>.From(value(i));
        return lanes;
    }

    [MethodImpl(Jit.Inline)]
    private static V Square(V value) => value * value;

    [MethodImpl(Jit.Inline)]
    private static T* At(in MatrixView<T> a, ReadOnlySpan<int> columns, int k) => a.Pointer(columns.IsEmpty ? k : columns[k]);

    // Set in the lanes of a column's last vector that the whole vectors before it do not cover.
    [MethodImpl(Jit.Inline)]
    private static V TailMask(nint rows) => Unsafe.As<T, V>(ref LaneNumbers[0]) >= V.Of(V.Count - (int)(rows & (V.Count - 1)));

    [MethodImpl(Jit.Inline)]
    private static V Tail(T* column, nint rows) => V.Select(TailMask(rows), V.Load(column + rows - V.Count), default);

    private static T Dot(T* x, T* y, nint length) => Real<T>.From(VectorKernels<T>.Best.Dot(new(x, (int)length), new(y, (int)length)));

    // Up to four columns of B against all of A, three at a time: twelve sums fit the sixteen registers of AVX2.
    [MethodImpl(Jit.Hot)]
    private static void Strip(in MatrixView<T> a, in MatrixView<T> b, T* c, long stride, bool add)
    {
        nint rows = a.Rows, whole = rows & -V.Count;
        int lastB = b.Columns - 1, lastA = a.Columns - 1;
        T* b0 = b.Pointer(0), b1 = b.Pointer(Math.Min(1, lastB)), b2 = b.Pointer(Math.Min(2, lastB)), b3 = b.Pointer(lastB);
        T* sums = stackalloc T[12];
        for (int k = 0; k <= lastA; k += 3)
        {
            T* a0 = a.Pointer(k), a1 = a.Pointer(Math.Min(k + 1, lastA)), a2 = a.Pointer(Math.Min(k + 2, lastA));
            V s00 = default, s01 = default, s02 = default, s03 = default, s10 = default, s11 = default;
            V s12 = default, s13 = default, s20 = default, s21 = default, s22 = default, s23 = default;
            for (nint i = 0; i < whole; i += V.Count)
            {
                V x = V.Load(a0 + i), y = V.Load(a1 + i), z = V.Load(a2 + i);
                AddProducts(x, y, z, V.Load(b0 + i), ref s00, ref s10, ref s20);
                AddProducts(x, y, z, V.Load(b1 + i), ref s01, ref s11, ref s21);
                AddProducts(x, y, z, V.Load(b2 + i), ref s02, ref s12, ref s22);
                AddProducts(x, y, z, V.Load(b3 + i), ref s03, ref s13, ref s23);
            }
            if (whole > 0 && whole < rows)
            {
                nint i = rows - V.Count;
                V x = Tail(a0, rows), y = Tail(a1, rows), z = Tail(a2, rows);
                AddProducts(x, y, z, V.Load(b0 + i), ref s00, ref s10, ref s20);
                AddProducts(x, y, z, V.Load(b1 + i), ref s01, ref s11, ref s21);
                AddProducts(x, y, z, V.Load(b2 + i), ref s02, ref s12, ref s22);
                AddProducts(x, y, z, V.Load(b3 + i), ref s03, ref s13, ref s23);
            }
            (sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]) = (V.Sum(s00), V.Sum(s10), V.Sum(s20), V.Sum(s01), V.Sum(s11), V.Sum(s21));
            (sums[6], sums[7], sums[8], sums[9], sums[10], sums[11]) = (V.Sum(s02), V.Sum(s12), V.Sum(s22), V.Sum(s03), V.Sum(s13), V.Sum(s23));
            for (int j = 0; j <= lastB; j++)
            {
                for (int i = k; i <= Math.Min(k + 2, lastA); i++)
                {
                    T sum = sums[3 * j + i - k];
                    for (nint row = whole > 0 ? rows : 0; row < rows; row++)
                        sum += a.Pointer(i)[row] * b.Pointer(j)[row];
                    c[j * stride + i] = add ? c[j * stride + i] + sum : sum;
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private static void AddProducts(V x, V y, V z, V factor, ref V xSum, ref V ySum, ref V zSum)
    {
        xSum = V.MultiplyAdd(x, factor, xSum);
        ySum = V.MultiplyAdd(y, factor, ySum);
        zSum = V.MultiplyAdd(z, factor, zSum);
    }
}
