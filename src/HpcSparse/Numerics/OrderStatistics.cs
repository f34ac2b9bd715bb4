namespace HpcSparse.Numerics;

internal static class OrderStatistics
{
    // More bits in a round mean fewer exchanges between processes, each of more counts.
    private const int BitsPerRound = 8;
    private const int Bins = 1 << BitsPerRound;

    // The first round takes the bits just below the sign.
    private const int FirstShift = 63 - BitsPerRound;

    /// <summary>The k-th largest value, counting from 1, in expected linear time. Reorders the values.</summary>
    [MethodImpl(Jit.Hot)]
    public static T KthLargest<T>(Span<T> values, int k) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var random = new SeededRandom((ulong)values.Length);
        while (values.Length > 1)
        {
            T pivot = values[random.NextBelow(values.Length)];
            int above = MoveToFront(values, pivot, orEqual: false);
            if (k <= above)
            {
                values = values[..above];
                continue;
            }

            // Ties are set aside, so that many equal values cannot make this quadratic. A NaN pivot takes all.
            int settled = above + MoveToFront(values[above..], pivot, orEqual: true);
            if (k <= settled)
                return pivot;
            values = values[settled..];
            k -= settled;
        }
        return values[0];
    }

    /// <summary>
    /// The k-th largest of the non-negative values of all processes, or 0 if there are fewer. Reorders them.
    /// </summary>
    public static double KthLargest<T>(this Reducer reducer, Span<T> values, int k)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (reducer.Ranks > 1)
            return KthLargestByHistogram(reducer, values, k);
        return k > values.Length ? 0 : Real<T>.Widen(KthLargest(values, k));
    }

    /// <summary>
    /// Lists, in order, the positions of the k largest scores above 0, and counts them. Ties go to the earlier.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static int Largest<T>(ReadOnlySpan<T> scores, int k, Span<T> spare, Span<int> positions)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        scores.CopyTo(spare);
        double cut = k < scores.Length ? Real<T>.Widen(KthLargest(spare[..scores.Length], k)) : 0;
        int ties = cut > 0 ? k - VectorKernels<T>.Best.CountAbove(scores, cut) : 0;
        int count = 0;
        for (int j = 0; j < scores.Length; j++)
        {
            double score = Real<T>.Widen(scores[j]);
            if (score > cut)
            {
                positions[count++] = j;
            }
            else if (score == cut && ties > 0)
            {
                positions[count++] = j;
                ties--;
            }
        }
        return count;
    }

    // Non-negative doubles sort as their bits do, so each round of counts settles eight more bits.
    private static double KthLargestByHistogram<T>(Reducer reducer, Span<T> values, int k)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Span<double> counts = stackalloc double[Bins];
        double wanted = k;
        for (int shift = FirstShift; ; shift = Math.Max(0, shift - BitsPerRound))
        {
            counts.Clear();
            foreach (T value in values)
                counts[Bin(value, shift)]++;
            reducer.Sum(counts);
            int bin = counts.Length - 1;
            for (; bin >= 0 && counts[bin] < wanted; bin--)
                wanted -= counts[bin];
            if (bin < 0)
                return 0;
            int kept = 0;
            for (int i = 0; i < values.Length; i++)
            {
                if (Bin(values[i], shift) != bin)
                    continue;
                (values[kept], values[i]) = (values[i], values[kept]);
                kept++;
            }
            values = values[..kept];
            if (wanted == 1 || shift == 0)
                return reducer.Max(VectorKernels<T>.Best.LargestMagnitude(values));
        }

        static int Bin(T value, int shift) =>
            (int)(BitConverter.DoubleToUInt64Bits(Real<T>.Widen(value)) >> shift) & (Bins - 1);
    }

    /// <summary>Moves the values above the pivot to the front without branching on them, and counts them.</summary>
    [MethodImpl(Jit.Inline)]
    private static int MoveToFront<T>(Span<T> values, T pivot, bool orEqual)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double bar = Real<T>.Widen(pivot);
        int front = 0;
        for (int i = 0; i < values.Length; i++)
        {
            T value = values[i];
            values[i] = values[front];
            values[front] = value;
            double size = Real<T>.Widen(value);
            front += orEqual ? (size < bar ? 0 : 1) : (size > bar ? 1 : 0);
        }
        return front;
    }
}
