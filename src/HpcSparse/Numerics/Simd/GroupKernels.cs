namespace HpcSparse.Numerics;

/// <summary>Norms and rescaling of consecutive equal-sized groups. A complex number is a group of two.</summary>
internal abstract class GroupKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public static GroupKernels<T> Best { get; } = For(Simd.Widest);

    public static GroupKernels<T> For(SimdWidth width) => Simd.Dispatch<T, Factory, GroupKernels<T>>(width, default);

    /// <summary>
    /// Each group's Euclidean norm; with <paramref name="positivePart"/>, negative entries count as 0.
    /// </summary>
    public abstract void Norms(ReadOnlySpan<T> x, int size, bool positivePart, Span<T> norms);

    /// <summary>Scales each group from its old norm to its new one. A zero group stays zero.</summary>
    public abstract void Rescale(
        ReadOnlySpan<T> x,
        int size,
        bool positivePart,
        ReadOnlySpan<T> oldNorms,
        ReadOnlySpan<T> newNorms,
        Span<T> result);

    private readonly struct Factory : ILanesVisitor<T, GroupKernels<T>>
    {
        public GroupKernels<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new GroupKernels<T, V>();
    }
}

internal sealed unsafe class GroupKernels<T, V> : GroupKernels<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    [MethodImpl(Jit.Hot)]
    public override void Norms(ReadOnlySpan<T> x, int size, bool positivePart, Span<T> norms)
    {
        int groups = x.Length / size;
        int g = 0;
        V lowest = V.Of(positivePart ? 0 : double.NegativeInfinity);
        fixed (T* p = x, output = norms[..groups])
        {
            if (size == 1)
            {
                for (; g + V.Count <= groups; g += V.Count)
                    V.Store(output + g, V.Abs(V.Max(lowest, V.Load(p + g))));
            }
            else if (size == 2)
            {
                for (; g + V.Count <= groups; g += V.Count)
                {
                    var (even, odd) = V.Unzip(
                        V.Max(lowest, V.Load(p + 2L * g)), V.Max(lowest, V.Load(p + 2L * g + V.Count)));
                    V.Store(output + g, Hypotenuse(even, odd));
                }
            }
            for (; g < groups; g++)
            {
                double sum = 0;
                foreach (T entry in x.Slice(g * size, size))
                    sum += positivePart && entry < T.Zero ? 0 : Real<T>.Widen(entry) * Real<T>.Widen(entry);
                output[g] = Real<T>.From(Math.Sqrt(sum));
            }
        }
    }

    // Gradients have the size of A times b, so their squares can leave single precision.
    // A power of two brings them back.
    [MethodImpl(Jit.Inline)]
    private static V Hypotenuse(V first, V second)
    {
        if (!V.IsSingle)
            return V.Sqrt(V.MultiplyAdd(first, first, second * second));
        const double Shift = 1L << 62, Large = 1L << 50;
        V size = V.Abs(first) + V.Abs(second);
        V isLarge = size > V.Of(Large);
        V isSmall = size < V.Of(1 / Large);
        V inward = V.Select(isLarge, V.Of(1 / (16 * Shift)), V.Select(isSmall, V.Of(16 * Shift), V.Of(1)));
        V outward = V.Select(isLarge, V.Of(16 * Shift), V.Select(isSmall, V.Of(1 / (16 * Shift)), V.Of(1)));
        first *= inward;
        second *= inward;
        return outward * V.Sqrt(V.MultiplyAdd(first, first, second * second));
    }

    [MethodImpl(Jit.Hot)]
    public override void Rescale(
        ReadOnlySpan<T> x,
        int size,
        bool positivePart,
        ReadOnlySpan<T> oldNorms,
        ReadOnlySpan<T> newNorms,
        Span<T> result)
    {
        int groups = x.Length / size;
        int g = 0;
        V lowest = V.Of(positivePart ? 0 : double.NegativeInfinity);
        V zero = default;
        fixed (T* p = x, before = oldNorms[..groups], after = newNorms[..groups], output = result[..x.Length])
        {
            if (size == 2)
            {
                for (; g + V.Count <= groups; g += V.Count)
                {
                    V factor = V.Select(V.Load(after + g) <= zero, zero, V.Load(after + g) / V.Load(before + g));
                    var (first, second) = V.Zip(factor, factor);
                    V.Store(output + 2L * g, V.MultiplyAdd(first, V.Max(lowest, V.Load(p + 2L * g)), zero));
                    V.Store(
                        output + 2L * g + V.Count,
                        V.MultiplyAdd(second, V.Max(lowest, V.Load(p + 2L * g + V.Count)), zero));
                }
            }
            for (; g < groups; g++)
            {
                T factor = after[g] <= T.Zero ? T.Zero : after[g] / before[g];
                for (int i = g * size; i < (g + 1) * size; i++)
                    output[i] = positivePart && p[i] < T.Zero ? T.Zero : factor * p[i] + T.Zero;
            }
        }
    }
}
