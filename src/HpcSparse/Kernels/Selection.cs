namespace HpcSparse.Kernels;

internal static class Selection
{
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

    /// <summary>Lists, in order, the positions of the k largest scores above 0, and counts them. Ties go to the earlier.</summary>
    [MethodImpl(Jit.Hot)]
    public static int Largest<T>(ReadOnlySpan<T> scores, int k, Span<T> spare, Span<int> positions) where T : unmanaged, IFloatingPointIeee754<T>
    {
        scores.CopyTo(spare);
        T cut = k < scores.Length ? KthLargest(spare[..scores.Length], k) : T.Zero;
        int ties = cut > T.Zero ? k - VectorKernels<T>.Best.CountAbove(scores, Real<T>.Widen(cut)) : 0, count = 0;
        for (int j = 0; j < scores.Length; j++)
        {
            if (scores[j] > cut || (scores[j] == cut && ties-- > 0))
                positions[count++] = j;
        }
        return count;
    }

    /// <summary>Moves the values above the pivot to the front without branching on them, and counts them.</summary>
    [MethodImpl(Jit.Inline)]
    private static int MoveToFront<T>(Span<T> values, T pivot, bool orEqual) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int front = 0;
        for (int i = 0; i < values.Length; i++)
        {
            T value = values[i];
            values[i] = values[front];
            values[front] = value;
            front += orEqual ? (value < pivot ? 0 : 1) : (value > pivot ? 1 : 0);
        }
        return front;
    }
}
