namespace HpcSparse.Numerics;

/// <summary>
/// Loops over vectors. They stand in for TensorPrimitives inside solvers: its sums depend on where a span lies in
/// memory, and it starts in the JIT's slow tier. An output may be one of the inputs.
/// </summary>
internal abstract class VectorKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public static VectorKernels<T> Best { get; } = For(Simd.Widest);

    public abstract SimdWidth Width { get; }

    public static VectorKernels<T> For(SimdWidth width) => Simd.Dispatch<T, Factory, VectorKernels<T>>(width, default);

    /// <summary>Σ xᵢyᵢ. Single precision is summed in short blocks, and cannot overflow or vanish.</summary>
    public abstract double Dot(ReadOnlySpan<T> x, ReadOnlySpan<T> y);

    /// <summary>Σ (aᵢ − bᵢ)(cᵢ − dᵢ).</summary>
    public abstract double DotOfDifferences(ReadOnlySpan<T> a, ReadOnlySpan<T> b, ReadOnlySpan<T> c, ReadOnlySpan<T> d);

    public abstract double Sum(ReadOnlySpan<T> x);

    /// <summary>Σ wᵢ|xᵢ|. No weights means all 1.</summary>
    public abstract double WeightedMagnitudes(ReadOnlySpan<T> x, ReadOnlySpan<T> weights = default);

    /// <summary>max wᵢ|xᵢ|. No weights means all 1.</summary>
    public abstract double LargestMagnitude(ReadOnlySpan<T> x, ReadOnlySpan<T> weights = default);

    /// <summary>result = αx + βy.</summary>
    public abstract void Combine(double alpha, ReadOnlySpan<T> x, double beta, ReadOnlySpan<T> y, Span<T> result);

    /// <summary>y ← b − y, and returns its squared norm.</summary>
    public double SubtractFrom(ReadOnlySpan<T> b, Span<T> y)
    {
        // In pieces, so that the norm finds each still in the cache.
        const int Piece = 2048;
        double sum = 0;
        for (int start = 0; start < y.Length; start += Piece)
        {
            var piece = y.Slice(start, Math.Min(Piece, y.Length - start));
            Combine(-1, piece, 1, b[start..], piece);
            sum += SquaredNorm(piece);
        }
        return sum;
    }

    /// <summary>y += αx.</summary>
    public abstract void AddScaled(double alpha, ReadOnlySpan<T> x, Span<T> y);

    /// <summary>result = x⊙y.</summary>
    public abstract void Multiply(ReadOnlySpan<T> x, ReadOnlySpan<T> y, Span<T> result);

    /// <summary>Lists, in order, the entries whose magnitude is above the floor or is NaN, and counts them.</summary>
    public abstract int IndicesAbove(ReadOnlySpan<T> x, double floor, Span<int> indices);

    public abstract int CountAbove(ReadOnlySpan<T> x, double floor);

    /// <summary>(x, y) ← (cx + sy, cy − sx).</summary>
    public abstract void Rotate(double cosine, double sine, Span<T> x, Span<T> y);

    public double SquaredNorm(ReadOnlySpan<T> x) => Dot(x, x);

    /// <summary>‖x‖₂. Most groups are a single entry, which needs no square root.</summary>
    public double Norm(ReadOnlySpan<T> x) => x.Length == 1 ? Math.Abs(Real<T>.Widen(x[0])) : Math.Sqrt(SquaredNorm(x));

    public double SquaredDistance(ReadOnlySpan<T> x, ReadOnlySpan<T> y) => DotOfDifferences(x, y, x, y);

    public void Scale(double factor, ReadOnlySpan<T> x, Span<T> result) => Combine(factor, x, 0, x, result);

    private readonly struct Factory : ILanesVisitor<T, VectorKernels<T>>
    {
        public VectorKernels<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new VectorKernels<T, V>();
    }
}

internal sealed unsafe class VectorKernels<T, V> : VectorKernels<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    // Sums move to double precision after this many entries: more often is more accurate, and slower.
    private const int SumBlock = 2048;

    // A single-precision sum below this may have lost terms to underflow.
    private const double LeastTrustedSingleSum = 1e-25;

    private interface ITerm
    {
        static abstract V Add(V sum, T* a, T* b, T* c, T* d, nint i);

        static abstract double Exact(T* a, T* b, T* c, T* d, nint i);
    }

    public override SimdWidth Width => Simd.WidthOf<V>();

    public override double Dot(ReadOnlySpan<T> x, ReadOnlySpan<T> y) => Reduce<Product>(x, y, x, x);

    public override double DotOfDifferences(
        ReadOnlySpan<T> a, ReadOnlySpan<T> b, ReadOnlySpan<T> c, ReadOnlySpan<T> d) =>
        Reduce<ProductOfDifferences>(a, b, c, d);

    public override double Sum(ReadOnlySpan<T> x) => Reduce<Entry>(x, x, x, x);

    public override double WeightedMagnitudes(ReadOnlySpan<T> x, ReadOnlySpan<T> weights = default) =>
        weights.IsEmpty ? Reduce<Magnitude>(x, x, x, x) : Reduce<WeightedMagnitude>(x, weights, x, x);

    [MethodImpl(Jit.Hot)]
    public override double LargestMagnitude(ReadOnlySpan<T> x, ReadOnlySpan<T> weights = default)
    {
        fixed (T* p = x, w = weights.IsEmpty ? [] : weights[..x.Length])
        {
            V even = default, odd = default;
            nint i = 0;
            for (; i + 2 * V.Count <= x.Length; i += 2 * V.Count)
            {
                V first = V.Load(p + i), second = V.Load(p + i + V.Count);
                if (w is not null)
                    (first, second) = (first * V.Load(w + i), second * V.Load(w + i + V.Count));
                (even, odd) = (V.Max(V.Abs(first), even), V.Max(V.Abs(second), odd));
            }
            V lanes = V.Max(even, odd);
            T largest = T.Zero;
            for (int k = 0; k < V.Count; k++)
                largest = T.MaxNative(((T*)&lanes)[k], largest);
            for (; i < x.Length; i++)
                largest = T.MaxNative(T.Abs(w is null ? p[i] : p[i] * w[i]), largest);
            return Real<T>.Widen(largest);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Combine(double alpha, ReadOnlySpan<T> x, double beta, ReadOnlySpan<T> y, Span<T> result)
    {
        fixed (T* px = x, py = y[..x.Length], output = result[..x.Length])
        {
            V a = V.Of(alpha), b = V.Of(beta);
            nint i = 0;
            for (; i + V.Count <= x.Length; i += V.Count)
            {
                Simd.PrefetchAhead(px + i);
                Simd.PrefetchAhead(py + i);
                V.Store(output + i, V.MultiplyAdd(b, V.Load(py + i), a * V.Load(px + i)));
            }
            for (; i < x.Length; i++)
                output[i] = T.MultiplyAddEstimate(Real<T>.From(beta), py[i], Real<T>.From(alpha) * px[i]);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void AddScaled(double alpha, ReadOnlySpan<T> x, Span<T> y)
    {
        fixed (T* px = x, py = y[..x.Length])
        {
            V a = V.Of(alpha);
            nint i = 0;
            for (; i + V.Count <= x.Length; i += V.Count)
                V.Store(py + i, V.MultiplyAdd(a, V.Load(px + i), V.Load(py + i)));
            for (; i < x.Length; i++)
                py[i] = T.MultiplyAddEstimate(Real<T>.From(alpha), px[i], py[i]);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Multiply(ReadOnlySpan<T> x, ReadOnlySpan<T> y, Span<T> result)
    {
        fixed (T* px = x, py = y[..x.Length], output = result[..x.Length])
        {
            nint i = 0;
            for (; i + V.Count <= x.Length; i += V.Count)
                V.Store(output + i, V.Load(px + i) * V.Load(py + i));
            for (; i < x.Length; i++)
                output[i] = px[i] * py[i];
        }
    }

    [MethodImpl(Jit.Hot)]
    public override int IndicesAbove(ReadOnlySpan<T> x, double floor, Span<int> indices)
    {
        fixed (T* p = x)
        {
            V limit = V.Of(floor);
            int count = 0;
            int i = 0;

            // Masks are collected 64 at a time, because the loop over set bits mispredicts once for each word.
            while (i + V.Count <= x.Length)
            {
                int start = i;
                ulong found = 0;
                for (int end = Math.Min(x.Length - V.Count, start + 63); i <= end; i += V.Count)
                    found |= (ulong)(V.Bits(V.Abs(V.Load(p + i)) <= limit) ^ ((1u << V.Count) - 1)) << (i - start);
                for (; found != 0; found &= found - 1)
                    indices[count++] = start + BitOperations.TrailingZeroCount(found);
            }
            for (; i < x.Length; i++)
            {
                if (!(T.Abs(p[i]) <= Real<T>.From(floor)))
                    indices[count++] = i;
            }
            return count;
        }
    }

    [MethodImpl(Jit.Hot)]
    public override int CountAbove(ReadOnlySpan<T> x, double floor)
    {
        fixed (T* p = x)
        {
            V limit = V.Of(floor);
            int below = 0;
            int i = 0;
            for (; i + V.Count <= x.Length; i += V.Count)
                below += BitOperations.PopCount(V.Bits(V.Abs(V.Load(p + i)) <= limit));
            for (; i < x.Length; i++)
                below += T.Abs(p[i]) <= Real<T>.From(floor) ? 1 : 0;
            return x.Length - below;
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Rotate(double cosine, double sine, Span<T> x, Span<T> y)
    {
        fixed (T* px = x, py = y[..x.Length])
        {
            V c = V.Of(cosine), s = V.Of(sine);
            nint i = 0;
            for (; i + V.Count <= x.Length; i += V.Count)
            {
                V first = V.Load(px + i), second = V.Load(py + i);
                V.Store(px + i, V.MultiplyAdd(c, first, s * second));
                V.Store(py + i, c * second - s * first);
            }
            T scalarC = Real<T>.From(cosine), scalarS = Real<T>.From(sine);
            for (; i < x.Length; i++)
                (px[i], py[i]) = (scalarC * px[i] + scalarS * py[i], scalarC * py[i] - scalarS * px[i]);
        }
    }

    [MethodImpl(Jit.Hot)]
    private static double Reduce<TTerm>(
        ReadOnlySpan<T> first, ReadOnlySpan<T> second, ReadOnlySpan<T> third, ReadOnlySpan<T> fourth)
        where TTerm : struct, ITerm
    {
        int length = first.Length;
        fixed (T* a = first, b = second[..length], c = third[..length], d = fourth[..length])
        {
            double total = 0;
            nint i = 0;
            while (i + V.Count <= length)
            {
                nint end = Math.Min(length, i + SumBlock);
                V s0 = default, s1 = default, s2 = default, s3 = default;
                for (; i + 4 * V.Count <= end; i += 4 * V.Count)
                {
                    s0 = TTerm.Add(s0, a, b, c, d, i);
                    s1 = TTerm.Add(s1, a, b, c, d, i + V.Count);
                    s2 = TTerm.Add(s2, a, b, c, d, i + 2 * V.Count);
                    s3 = TTerm.Add(s3, a, b, c, d, i + 3 * V.Count);
                }
                for (; i + V.Count <= end; i += V.Count)
                    s0 = TTerm.Add(s0, a, b, c, d, i);
                total += Real<T>.Widen(V.Sum(s0 + s1 + (s2 + s3)));
            }

            // Products of floats may have left their range; doubles hold them all.
            if (V.IsSingle && !(Math.Abs(total) is > LeastTrustedSingleSum and < double.PositiveInfinity))
            {
                total = 0;
                i = 0;
            }
            for (; i < length; i++)
                total += TTerm.Exact(a, b, c, d, i);
            return total;
        }
    }

    private readonly struct Product : ITerm
    {
        [MethodImpl(Jit.Inline)]
        public static V Add(V sum, T* a, T* b, T* c, T* d, nint i) => V.MultiplyAdd(V.Load(a + i), V.Load(b + i), sum);

        [MethodImpl(Jit.Inline)]
        public static double Exact(T* a, T* b, T* c, T* d, nint i) => Real<T>.Widen(a[i]) * Real<T>.Widen(b[i]);
    }

    private readonly struct ProductOfDifferences : ITerm
    {
        [MethodImpl(Jit.Inline)]
        public static V Add(V sum, T* a, T* b, T* c, T* d, nint i)
        {
            Simd.PrefetchAhead(d + i);
            return V.MultiplyAdd(V.Load(a + i) - V.Load(b + i), V.Load(c + i) - V.Load(d + i), sum);
        }

        [MethodImpl(Jit.Inline)]
        public static double Exact(T* a, T* b, T* c, T* d, nint i) =>
            Real<T>.Widen(a[i] - b[i]) * Real<T>.Widen(c[i] - d[i]);
    }

    private readonly struct Entry : ITerm
    {
        [MethodImpl(Jit.Inline)]
        public static V Add(V sum, T* a, T* b, T* c, T* d, nint i) => sum + V.Load(a + i);

        [MethodImpl(Jit.Inline)]
        public static double Exact(T* a, T* b, T* c, T* d, nint i) => Real<T>.Widen(a[i]);
    }

    private readonly struct Magnitude : ITerm
    {
        [MethodImpl(Jit.Inline)]
        public static V Add(V sum, T* a, T* b, T* c, T* d, nint i) => sum + V.Abs(V.Load(a + i));

        [MethodImpl(Jit.Inline)]
        public static double Exact(T* a, T* b, T* c, T* d, nint i) => Math.Abs(Real<T>.Widen(a[i]));
    }

    private readonly struct WeightedMagnitude : ITerm
    {
        [MethodImpl(Jit.Inline)]
        public static V Add(V sum, T* a, T* b, T* c, T* d, nint i) =>
            V.MultiplyAdd(V.Abs(V.Load(a + i)), V.Load(b + i), sum);

        [MethodImpl(Jit.Inline)]
        public static double Exact(T* a, T* b, T* c, T* d, nint i) =>
            Math.Abs(Real<T>.Widen(a[i])) * Real<T>.Widen(b[i]);
    }
}
