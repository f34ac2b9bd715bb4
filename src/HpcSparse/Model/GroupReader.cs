namespace HpcSparse.Modeling;

/// <summary>
/// Reads a vector group by group: the groups' magnitudes, the nonzero groups, the largest ones, and so on. A group is a
/// single entry, a complex number, or several entries that a penalty treats as one.
/// </summary>
/// <remarks>
/// It writes into buffers of its own, so each user owns a reader, and a span that it returns lasts only until the next
/// call that returns the same kind of list.
/// </remarks>
internal sealed class GroupReader<T>(Groups<T> groups, Bounds bounds, Reducer reducer, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The k-th largest magnitude seldom falls below this share of its last value in one step, so only entries above
    // that are searched first. Closer to 1 repeats the search more often.
    private const double UsualFall = 0.8;

    private Scratch<T> norms;
    private Scratch<T> allowed;
    private Scratch<T> candidates;
    private Scratch<int> listed;
    private Scratch<int> columns;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>For each group, a number whose absolute value is its norm, leaving out what the bounds forbid.</summary>
    public ReadOnlySpan<T> Magnitudes(ReadOnlySpan<T> x)
    {
        if (groups.AreSingle && bounds == Bounds.None)
            return x;
        memory.Grow(ref norms, groups.Count);
        groups.Norms(bounds.Box is null ? x : WithinBox(x), bounds.NonNegative, norms);
        return norms;
    }

    /// <summary>The groups whose magnitude is above the floor, in order.</summary>
    public Span<int> Above(ReadOnlySpan<T> magnitudes, double floor)
    {
        memory.Grow(ref listed, groups.Count);
        return listed.First(Kernels.IndicesAbove(magnitudes, floor, listed));
    }

    /// <summary>The groups that are not zero, in order.</summary>
    public Span<int> Support(ReadOnlySpan<T> x) => Above(Magnitudes(x), 0);

    /// <summary>Every group, in order.</summary>
    public Span<int> All()
    {
        memory.Grow(ref listed, groups.Count);
        for (int group = 0; group < groups.Count; group++)
            listed[group] = group;
        return listed;
    }

    /// <summary>The k groups with the largest scores above 0, in order.</summary>
    public Span<int> Largest(ReadOnlySpan<T> scores, int k)
    {
        memory.Grow(ref listed, groups.Count);
        memory.Grow(ref candidates, groups.Count);
        return listed.First(OrderStatistics.Largest(scores, k, candidates, listed));
    }

    /// <summary>The number of nonzero groups over all processes.</summary>
    public long CountNonzeros(ReadOnlySpan<T> x) => reducer.Count(Kernels.CountAbove(Magnitudes(x), 0));

    /// <summary>The sums of x's magnitudes over all processes.</summary>
    [MethodImpl(Jit.Hot)]
    public MagnitudeTotals Totals(ReadOnlySpan<T> x)
    {
        MagnitudeTotals totals = default;
        var magnitudes = Magnitudes(x);
        foreach (int group in Above(magnitudes, 0))
            totals.Add(Math.Abs(Real<T>.Widen(magnitudes[group])));
        totals.Share(reducer);
        return totals;
    }

    /// <summary>The k-th largest magnitude over all processes, or 0 if there are fewer.</summary>
    /// <param name="magnitudes">Signs are ignored.</param>
    /// <param name="k">The rank, from 1.</param>
    /// <param name="guess">A value near the answer, which spares looking at most entries; or 0.</param>
    [MethodImpl(Jit.Hot)]
    public double KthLargest(ReadOnlySpan<T> magnitudes, int k, double guess = 0)
    {
        var above = Above(magnitudes, UsualFall * guess);
        if (guess > 0 && reducer.Count(above.Length) < k)
        {
            above = Above(magnitudes, UsualFall * guess / 2);
            if (reducer.Count(above.Length) < k)
                above = Above(magnitudes, 0);
        }
        memory.Grow(ref candidates, groups.Count);
        for (int i = 0; i < above.Length; i++)
            candidates[i] = T.Abs(magnitudes[above[i]]);
        return reducer.KthLargest(candidates.First(above.Length), k);
    }

    /// <summary>The matrix columns that these groups cover, when one column's coefficient takes this many numbers.</summary>
    public ReadOnlySpan<int> ColumnsOf(ReadOnlySpan<int> chosen, int width)
    {
        if (groups.Size == width)
            return chosen;
        memory.Grow(ref columns, groups.Length(chosen) / width);
        int count = 0;
        foreach (int group in chosen)
        {
            for (int column = groups.Start(group) / width; column < groups.End(group) / width; column++)
                columns[count++] = column;
        }
        return columns.First(count);
    }

    // Drops each entry whose sign the box forbids.
    [MethodImpl(Jit.Hot)]
    private ReadOnlySpan<T> WithinBox(ReadOnlySpan<T> x)
    {
        memory.Grow(ref allowed, x.Length);
        for (int i = 0; i < x.Length; i++)
            allowed[i] = bounds.ProjectedSize(i, Real<T>.Widen(x[i])) > 0 ? x[i] : T.Zero;
        return allowed;
    }
}
