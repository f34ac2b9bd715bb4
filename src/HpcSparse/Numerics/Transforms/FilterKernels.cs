namespace HpcSparse.Numerics;

/// <summary>Weighted sums of shifted rows: the loops of convolutions and wavelets.</summary>
internal abstract class FilterKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public static FilterKernels<T> Best { get; } = For(Simd.Widest);

    public static FilterKernels<T> For(SimdWidth width) => Simd.Dispatch<T, Factory, FilterKernels<T>>(width, default);

    /// <summary>result[i] = Σ taps[t]·source[offsets[t] + i], plus its old value if <paramref name="add"/>.</summary>
    public abstract void Filter(
        ReadOnlySpan<T> source, ReadOnlySpan<int> offsets, ReadOnlySpan<T> taps, Span<T> result, bool add = false);

    /// <summary>
    /// <see cref="Filter"/> at four successive places, so that each row is read once for all of them:
    /// result[k·stride + i] = Σ taps[t + 3 − k]·source[offsets[t] + i]. The taps have three zeros at each end.
    /// </summary>
    public abstract void FilterFour(
        ReadOnlySpan<T> source,
        ReadOnlySpan<int> offsets,
        ReadOnlySpan<T> taps,
        Span<T> result,
        int length,
        int stride);

    /// <summary>
    /// Two filters at once, of equal length. Even taps read the first source and odd taps the second.
    /// </summary>
    public abstract void FilterPair(
        ReadOnlySpan<T> even,
        ReadOnlySpan<T> odd,
        ReadOnlySpan<int> offsets,
        ReadOnlySpan<T> firstTaps,
        ReadOnlySpan<T> secondTaps,
        Span<T> first,
        Span<T> second);

    public abstract void Unzip(ReadOnlySpan<T> source, Span<T> even, Span<T> odd);

    public abstract void Zip(ReadOnlySpan<T> even, ReadOnlySpan<T> odd, Span<T> result);

    private readonly struct Factory : ILanesVisitor<T, FilterKernels<T>>
    {
        public FilterKernels<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new FilterKernels<T, V>();
    }
}

internal sealed unsafe class FilterKernels<T, V> : FilterKernels<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    [MethodImpl(Jit.Hot)]
    public override void Filter(
        ReadOnlySpan<T> source, ReadOnlySpan<int> offsets, ReadOnlySpan<T> taps, Span<T> result, bool add = false)
    {
        int length = result.Length;
        int count = taps.Length;
        foreach (int offset in offsets[..count])
            _ = source.Slice(offset, length);
        fixed (T* input = source, weights = taps, output = result)
        fixed (int* shifts = offsets)
        {
            nint i = 0;
            for (; i + 4 * V.Count <= length; i += 4 * V.Count)
            {
                V s0 = default, s1 = default, s2 = default, s3 = default;
                T* to = output + i;
                if (add)
                {
                    s0 = V.Load(to);
                    s1 = V.Load(to + V.Count);
                    s2 = V.Load(to + 2 * V.Count);
                    s3 = V.Load(to + 3 * V.Count);
                }
                for (nint t = 0; t < count; t++)
                {
                    V tap = V.Broadcast(weights[t]);
                    T* from = input + shifts[t] + i;
                    s0 = V.MultiplyAdd(V.Load(from), tap, s0);
                    s1 = V.MultiplyAdd(V.Load(from + V.Count), tap, s1);
                    s2 = V.MultiplyAdd(V.Load(from + 2 * V.Count), tap, s2);
                    s3 = V.MultiplyAdd(V.Load(from + 3 * V.Count), tap, s3);
                }
                V.Store(to, s0);
                V.Store(to + V.Count, s1);
                V.Store(to + 2 * V.Count, s2);
                V.Store(to + 3 * V.Count, s3);
            }
            for (; i + V.Count <= length; i += V.Count)
            {
                V sum = add ? V.Load(output + i) : default;
                for (nint t = 0; t < count; t++)
                    sum = V.MultiplyAdd(V.Load(input + shifts[t] + i), V.Broadcast(weights[t]), sum);
                V.Store(output + i, sum);
            }
            for (; i < length; i++)
            {
                T sum = add ? output[i] : T.Zero;
                for (nint t = 0; t < count; t++)
                    sum += input[shifts[t] + i] * weights[t];
                output[i] = sum;
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void FilterFour(
        ReadOnlySpan<T> source,
        ReadOnlySpan<int> offsets,
        ReadOnlySpan<T> taps,
        Span<T> result,
        int length,
        int stride)
    {
        int count = offsets.Length;
        if (length < 2 * V.Count)
        {
            for (int k = 0; k < 4; k++)
                Filter(source, offsets, taps.Slice(3 - k, count), result.Slice(k * stride, length));
            return;
        }
        foreach (int offset in offsets)
            _ = source.Slice(offset, length);
        fixed (T* input = source, weights = taps[..(count + 3)], output = result[..(3 * stride + length)])
        fixed (int* shifts = offsets)
        {
            for (nint i = 0; i < length; i += 2 * V.Count)
            {
                i = Math.Min(i, length - 2 * V.Count);
                V a0 = default, a1 = default, b0 = default, b1 = default;
                V c0 = default, c1 = default, d0 = default, d1 = default;
                V b = V.Broadcast(weights[2]), c = V.Broadcast(weights[1]), d = V.Broadcast(weights[0]);
                for (nint t = 0; t < count; t++)
                {
                    T* from = input + shifts[t] + i;
                    PrefetchForTwo(from);
                    V x0 = V.Load(from), x1 = V.Load(from + V.Count);
                    V a = V.Broadcast(weights[t + 3]);
                    (a0, a1) = (V.MultiplyAdd(x0, a, a0), V.MultiplyAdd(x1, a, a1));
                    (b0, b1) = (V.MultiplyAdd(x0, b, b0), V.MultiplyAdd(x1, b, b1));
                    (c0, c1) = (V.MultiplyAdd(x0, c, c0), V.MultiplyAdd(x1, c, c1));
                    (d0, d1) = (V.MultiplyAdd(x0, d, d0), V.MultiplyAdd(x1, d, d1));
                    (d, c, b) = (c, b, a);
                }
                StoreTwo(output + i, a0, a1);
                StoreTwo(output + stride + i, b0, b1);
                StoreTwo(output + 2 * stride + i, c0, c1);
                StoreTwo(output + 3 * stride + i, d0, d1);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void FilterPair(
        ReadOnlySpan<T> even,
        ReadOnlySpan<T> odd,
        ReadOnlySpan<int> offsets,
        ReadOnlySpan<T> firstTaps,
        ReadOnlySpan<T> secondTaps,
        Span<T> first,
        Span<T> second)
    {
        int length = first.Length;
        int count = firstTaps.Length;
        for (int t = 0; t < count; t++)
            _ = (t % 2 == 0 ? even : odd).Slice(offsets[t], length);
        fixed (T* evens = even, odds = odd, p = firstTaps, q = secondTaps[..count], one = first, two = second[..length])
        fixed (int* shifts = offsets)
        {
            if (length >= 2 * V.Count)
            {
                for (nint i = 0; i < length; i += 2 * V.Count)
                {
                    // A ragged end is covered by a last block that overlaps the one before.
                    i = Math.Min(i, length - 2 * V.Count);
                    V a0 = default, a1 = default, b0 = default, b1 = default;
                    for (nint t = 0; t < count; t += 2)
                    {
                        T* x = evens + shifts[t] + i, y = odds + shifts[t + 1] + i;
                        PrefetchForTwo(x);
                        PrefetchForTwo(y);
                        V x0 = V.Load(x), x1 = V.Load(x + V.Count), y0 = V.Load(y), y1 = V.Load(y + V.Count);
                        V px = V.Broadcast(p[t]), py = V.Broadcast(p[t + 1]);
                        V qx = V.Broadcast(q[t]), qy = V.Broadcast(q[t + 1]);
                        a0 = V.MultiplyAdd(y0, py, V.MultiplyAdd(x0, px, a0));
                        a1 = V.MultiplyAdd(y1, py, V.MultiplyAdd(x1, px, a1));
                        b0 = V.MultiplyAdd(y0, qy, V.MultiplyAdd(x0, qx, b0));
                        b1 = V.MultiplyAdd(y1, qy, V.MultiplyAdd(x1, qx, b1));
                    }
                    StoreTwo(one + i, a0, a1);
                    StoreTwo(two + i, b0, b1);
                }
                return;
            }
            for (nint i = 0; i < length; i++)
            {
                T a = T.Zero, b = T.Zero;
                for (nint t = 0; t < count; t += 2)
                {
                    T x = evens[shifts[t] + i], y = odds[shifts[t + 1] + i];
                    (a, b) = (a + x * p[t] + y * p[t + 1], b + x * q[t] + y * q[t + 1]);
                }
                (one[i], two[i]) = (a, b);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Unzip(ReadOnlySpan<T> source, Span<T> even, Span<T> odd)
    {
        fixed (T* input = source[..(2 * even.Length)], evens = even, odds = odd[..even.Length])
        {
            nint i = 0;
            for (; i + V.Count <= even.Length; i += V.Count)
            {
                var (first, second) = V.Unzip(V.Load(input + 2 * i), V.Load(input + 2 * i + V.Count));
                V.Store(evens + i, first);
                V.Store(odds + i, second);
            }
            for (; i < even.Length; i++)
                (evens[i], odds[i]) = (input[2 * i], input[2 * i + 1]);
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Zip(ReadOnlySpan<T> even, ReadOnlySpan<T> odd, Span<T> result)
    {
        fixed (T* output = result[..(2 * even.Length)], evens = even, odds = odd[..even.Length])
        {
            nint i = 0;
            for (; i + V.Count <= even.Length; i += V.Count)
            {
                var (first, second) = V.Zip(V.Load(evens + i), V.Load(odds + i));
                StoreTwo(output + 2 * i, first, second);
            }
            for (; i < even.Length; i++)
                (output[2 * i], output[2 * i + 1]) = (evens[i], odds[i]);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static void StoreTwo(T* to, V first, V second)
    {
        V.Store(to, first);
        V.Store(to + V.Count, second);
    }

    [MethodImpl(Jit.Inline)]
    private static void PrefetchForTwo(T* row)
    {
        Simd.PrefetchAhead(row);
        if (2 * sizeof(V) > CacheLine.Bytes)
            Simd.PrefetchAhead(row + V.Count);
    }
}
