namespace HpcSparse.Numerics;

/// <summary>Single-threaded products with a column-major matrix. An empty column list means all columns.</summary>
internal abstract class DenseKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public static DenseKernels<T> Best { get; } = For(Simd.Widest);

    public abstract SimdWidth Width { get; }

    public static DenseKernels<T> For(SimdWidth width) => Simd.Dispatch<T, Factory, DenseKernels<T>>(width, default);

    /// <summary>result[k] = ⟨column k of the list, r⟩, for every entry of the result.</summary>
    public abstract void Correlate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result);

    /// <summary>y += Σ coefficients[k] · column k of the list.</summary>
    public abstract void Accumulate(
        in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y);

    /// <summary>
    /// C = AᵀB. With <paramref name="upperOnly"/>, entries far below the diagonal that ends in C's last corner are
    /// skipped.
    /// </summary>
    public abstract void InnerProducts(
        in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c, bool upperOnly = false);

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
    // The bytes of a column's piece, and of a panel of A. Larger blocks make fewer passes but fall out of the cache.
    private const int LevelOneBytes = 4 << 10;
    private const int LevelTwoBytes = 384 << 10;

    // Floats in the widest vector.
    private const int MostLanes = 16;

    private static readonly T[] AlternatingSigns =
        [.. Enumerable.Range(0, MostLanes).Select(lane => lane % 2 == 0 ? -T.One : T.One)];

    public override SimdWidth Width => Simd.WidthOf<V>();

    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public override void Correlate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        T** eight = stackalloc T*[8];
        fixed (T* pr = r[..a.Rows], output = result)
        {
            if (result.Length < 8 || a.Rows < V.Count)
            {
                for (int k = 0; k < result.Length; k++)
                    result[k] = Dot(At(a, columns, k), pr, a.Rows);
                return;
            }
            for (int k = 0; k < result.Length; k += 8)
            {
                // A ragged end repeats some columns of the block before it.
                k = Math.Min(k, result.Length - 8);
                Locate(a, columns, k, eight);
                CorrelateEight(eight, pr, a.Rows, output + k);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public override void Accumulate(
        in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y)
    {
        T** eight = stackalloc T*[8];
        T* last = stackalloc T[8];
        fixed (T* py = y[..a.Rows], x = coefficients)
        {
            int count = coefficients.Length;
            int k = 0;
            if (a.Rows >= V.Count)
            {
                for (; k + 8 <= count; k += 8)
                {
                    Locate(a, columns, k, eight);
                    AccumulateEight(eight, x + k, a.Rows, py);
                }
            }
            if (count - k > 2 && a.Rows >= V.Count)
            {
                for (int i = 0; i < 8; i++)
                {
                    eight[i] = At(a, columns, Math.Min(k + i, count - 1));
                    last[i] = k + i < count ? x[k + i] : T.Zero;
                }
                AccumulateEight(eight, last, a.Rows, py);
                return;
            }
            for (; k < count; k++)
                VectorKernels<T>.Best.AddScaled(Real<T>.Widen(x[k]), new(At(a, columns, k), a.Rows), y);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void InnerProducts(
        in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c, bool upperOnly = false)
    {
        int depthBlocks = Math.Max(1, (int)(((long)a.Rows * sizeof(T) + LevelOneBytes - 1) / LevelOneBytes));
        int diagonal = upperOnly ? a.Columns - b.Columns : a.Columns;
        for (int block = 0; block < depthBlocks; block++)
        {
            // Three columns of B stay in the first-level cache while a panel of A streams from the second.
            var (top, bottom) = ThreadTeam.Range(a.Rows, block, depthBlocks, MostLanes);
            int depth = bottom - top;
            int panel = LevelTwoBytes / (Math.Max(depth, MostLanes) * sizeof(T)) / 4 * 4;
            for (int start = 0; start < a.Columns; start += panel)
            {
                for (int j = 0; j < b.Columns; j += 3)
                {
                    int end = Math.Min(Math.Min(a.Columns, start + panel), diagonal + j + 3);
                    if (start < end)
                    {
                        Strip(
                            a.Block(top, depth, start, end - start),
                            b.Block(top, depth, j, Math.Min(3, b.Columns - j)),
                            c.Pointer(j) + start,
                            c.Stride,
                            add: block > 0);
                    }
                }
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void SquaredNorms(in MatrixView<T> a, Span<T> result)
    {
        int j = 0;
        fixed (T* output = result[..a.Columns])
        {
            if (a.Rows >= V.Count)
            {
                for (; j + 4 <= a.Columns; j += 4)
                    MeasureFour(a.Pointer(j), (nint)a.Stride, a.Rows, output + j);
            }
        }
        for (; j < a.Columns; j++)
            result[j] = Dot(a.Pointer(j), a.Pointer(j), a.Rows);
    }

    [MethodImpl(Jit.Hot)]
    public override (T Real, T Imaginary) ComplexDot(ReadOnlySpan<T> a, ReadOnlySpan<T> r)
    {
        fixed (T* pa = a, pr = r[..a.Length], signs = AlternatingSigns)
        {
            V straight = default, crossed = default;
            nint i = 0;
            if (V.Count > 1)
            {
                for (; i + V.Count <= a.Length; i += V.Count)
                {
                    straight = V.MultiplyAdd(V.Load(pa + i), V.Load(pr + i), straight);
                    crossed = V.MultiplyAdd(V.SwapPairs(V.Load(pa + i)), V.Load(pr + i), crossed);
                }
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
            if (V.Count > 1)
            {
                for (; i + V.Count <= a.Length; i += V.Count)
                {
                    V partial = V.MultiplyAdd(V.Load(pa + i), straight, V.Load(py + i));
                    V.Store(py + i, V.MultiplyAdd(V.SwapPairs(V.Load(pa + i)), crossed, partial));
                }
            }
            for (; i < a.Length; i += 2)
            {
                py[i] += real * pa[i] - imaginary * pa[i + 1];
                py[i + 1] += real * pa[i + 1] + imaginary * pa[i];
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private static T* At(in MatrixView<T> a, ReadOnlySpan<int> columns, int k) =>
        a.Pointer(columns.IsEmpty ? k : columns[k]);

    [MethodImpl(Jit.Inline)]
    private static void Locate(in MatrixView<T> a, ReadOnlySpan<int> columns, int first, T** eight)
    {
        for (int i = 0; i < 8; i++)
            eight[i] = At(a, columns, first + i);
    }

    // A column's last vector, without the lanes that whole vectors before it cover.
    [MethodImpl(Jit.Inline)]
    private static V Tail(T* column, nint rows) =>
        V.Select(V.Indices >= V.Of((int)(-rows & (V.Count - 1))), V.Load(column + rows - V.Count), default);

    private static T Dot(T* x, T* y, nint length) =>
        Real<T>.From(VectorKernels<T>.Best.Dot(new(x, (int)length), new(y, (int)length)));

    // The loops below are leaves: any call in a method makes the JIT keep its vectors on the stack.
    [MethodImpl(Jit.Hot)]
    private static void CorrelateEight(T** columns, T* r, nint rows, T* result)
    {
        T* c0 = columns[0], c1 = columns[1], c2 = columns[2], c3 = columns[3];
        T* c4 = columns[4], c5 = columns[5], c6 = columns[6], c7 = columns[7];
        nint last = rows - V.Count;
        V s0 = default, s1 = default, s2 = default, s3 = default;
        V s4 = default, s5 = default, s6 = default, s7 = default;
        for (nint i = 0; i < last; i += V.Count)
        {
            V value = V.Load(r + i);
            s0 = V.MultiplyAdd(value, V.Load(c0 + i), s0);
            s1 = V.MultiplyAdd(value, V.Load(c1 + i), s1);
            s2 = V.MultiplyAdd(value, V.Load(c2 + i), s2);
            s3 = V.MultiplyAdd(value, V.Load(c3 + i), s3);
            s4 = V.MultiplyAdd(value, V.Load(c4 + i), s4);
            s5 = V.MultiplyAdd(value, V.Load(c5 + i), s5);
            s6 = V.MultiplyAdd(value, V.Load(c6 + i), s6);
            s7 = V.MultiplyAdd(value, V.Load(c7 + i), s7);
        }
        V tail = Tail(r, rows);
        V.StoreSums(
            result,
            s0 + tail * V.Load(c0 + last), s1 + tail * V.Load(c1 + last),
            s2 + tail * V.Load(c2 + last), s3 + tail * V.Load(c3 + last));
        V.StoreSums(
            result + 4,
            s4 + tail * V.Load(c4 + last), s5 + tail * V.Load(c5 + last),
            s6 + tail * V.Load(c6 + last), s7 + tail * V.Load(c7 + last));
    }

    [MethodImpl(Jit.Hot)]
    private static void AccumulateEight(T** columns, T* x, nint rows, T* y)
    {
        T* c0 = columns[0], c1 = columns[1], c2 = columns[2], c3 = columns[3];
        T* c4 = columns[4], c5 = columns[5], c6 = columns[6], c7 = columns[7];
        V x0 = V.Broadcast(x[0]), x1 = V.Broadcast(x[1]), x2 = V.Broadcast(x[2]), x3 = V.Broadcast(x[3]);
        V x4 = V.Broadcast(x[4]), x5 = V.Broadcast(x[5]), x6 = V.Broadcast(x[6]), x7 = V.Broadcast(x[7]);

        // Each old value is loaded a turn ahead, so the overlapping lanes are computed twice from the same input.
        nint last = rows - V.Count;
        nint i = 0;
        V even = V.Load(y);
        while (true)
        {
            V odd = x1 * V.Load(c1 + i);
            even = V.MultiplyAdd(x0, V.Load(c0 + i), even);
            even = V.MultiplyAdd(x2, V.Load(c2 + i), even);
            odd = V.MultiplyAdd(x3, V.Load(c3 + i), odd);
            even = V.MultiplyAdd(x4, V.Load(c4 + i), even);
            odd = V.MultiplyAdd(x5, V.Load(c5 + i), odd);
            even = V.MultiplyAdd(x6, V.Load(c6 + i), even);
            odd = V.MultiplyAdd(x7, V.Load(c7 + i), odd) + even;
            nint next = Math.Min(i + V.Count, last);
            even = V.Load(y + next);
            V.Store(y + i, odd);
            if (i == last)
                return;
            i = next;
        }
    }

    [MethodImpl(Jit.Hot)]
    private static void MeasureFour(T* c0, nint stride, nint rows, T* result)
    {
        T* c1 = c0 + stride, c2 = c1 + stride, c3 = c2 + stride;
        V s0 = default, s1 = default, s2 = default, s3 = default;
        for (nint i = 0; i < rows - V.Count; i += V.Count)
        {
            V v0 = V.Load(c0 + i), v1 = V.Load(c1 + i), v2 = V.Load(c2 + i), v3 = V.Load(c3 + i);
            s0 = V.MultiplyAdd(v0, v0, s0);
            s1 = V.MultiplyAdd(v1, v1, s1);
            s2 = V.MultiplyAdd(v2, v2, s2);
            s3 = V.MultiplyAdd(v3, v3, s3);
        }
        V t0 = Tail(c0, rows), t1 = Tail(c1, rows), t2 = Tail(c2, rows), t3 = Tail(c3, rows);
        V.StoreSums(result, s0 + t0 * t0, s1 + t1 * t1, s2 + t2 * t2, s3 + t3 * t3);
    }

    // Three columns of B against all of A, four at a time: twelve sums fit the sixteen registers of AVX2.
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    private static void Strip(in MatrixView<T> a, in MatrixView<T> b, T* c, long stride, bool add)
    {
        T** seven = stackalloc T*[7];
        T* sums = stackalloc T[12];
        for (int j = 0; j < 3; j++)
            seven[4 + j] = b.Pointer(Math.Min(j, b.Columns - 1));
        for (int k = 0; k < a.Columns; k += 4)
        {
            for (int i = 0; i < 4; i++)
                seven[i] = a.Pointer(Math.Min(k + i, a.Columns - 1));
            if (a.Rows >= V.Count)
            {
                Tile(seven, a.Rows, sums);
            }
            else
            {
                for (int i = 0; i < 12; i++)
                    sums[i] = Dot(seven[i % 4], seven[4 + i / 4], a.Rows);
            }
            int width = Math.Min(4, a.Columns - k);
            for (int j = 0; j < b.Columns; j++)
            {
                T* to = c + j * stride + k;
                if (width == 4 && !add)
                    Unsafe.CopyBlockUnaligned(to, sums + 4 * j, 4 * (uint)sizeof(T));
                else
                    for (int i = 0; i < width; i++)
                        to[i] = add ? to[i] + sums[4 * j + i] : sums[4 * j + i];
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private static void Tile(T** columns, nint rows, T* sums)
    {
        T* a0 = columns[0], a1 = columns[1], a2 = columns[2], a3 = columns[3];
        T* b0 = columns[4], b1 = columns[5], b2 = columns[6];
        nint last = rows - V.Count;
        V x = Tail(b0, rows), y = Tail(b1, rows), z = Tail(b2, rows);
        V w = V.Load(a0 + last);
        V x0 = x * w, y0 = y * w, z0 = z * w;
        w = V.Load(a1 + last);
        V x1 = x * w, y1 = y * w, z1 = z * w;
        w = V.Load(a2 + last);
        V x2 = x * w, y2 = y * w, z2 = z * w;
        w = V.Load(a3 + last);
        V x3 = x * w, y3 = y * w, z3 = z * w;
        for (nint i = 0; i < last; i += V.Count)
        {
            (x, y, z) = (V.Load(b0 + i), V.Load(b1 + i), V.Load(b2 + i));
            w = V.Load(a0 + i);
            x0 = V.MultiplyAdd(x, w, x0);
            y0 = V.MultiplyAdd(y, w, y0);
            z0 = V.MultiplyAdd(z, w, z0);
            w = V.Load(a1 + i);
            x1 = V.MultiplyAdd(x, w, x1);
            y1 = V.MultiplyAdd(y, w, y1);
            z1 = V.MultiplyAdd(z, w, z1);
            w = V.Load(a2 + i);
            x2 = V.MultiplyAdd(x, w, x2);
            y2 = V.MultiplyAdd(y, w, y2);
            z2 = V.MultiplyAdd(z, w, z2);
            w = V.Load(a3 + i);
            x3 = V.MultiplyAdd(x, w, x3);
            y3 = V.MultiplyAdd(y, w, y3);
            z3 = V.MultiplyAdd(z, w, z3);
        }
        V.StoreSums(sums, x0, x1, x2, x3);
        V.StoreSums(sums + 4, y0, y1, y2, y3);
        V.StoreSums(sums + 8, z0, z1, z2, z3);
    }
}
