namespace HpcSparse.Modeling;

/// <summary>
/// How this process's part of x divides into the groups that a penalty treats as one, and each group's weight, which is
/// its factor of λ. A group is consecutive in x. It is usually a single entry; a complex number is a group of two, and
/// a row of a joint recovery is a group too.
/// </summary>
internal sealed class Groups<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each group's first entry, and then x's length; null if all have one size.
    private readonly int[]? starts;
    private int lastWeighted;

    /// <param name="length">The real numbers in x.</param>
    /// <param name="size">The real numbers in one group.</param>
    /// <param name="weights">A factor of λ for each group; empty means all 1.</param>
    /// <param name="reducer">The processes that hold the other groups.</param>
    /// <param name="memory">Where the weights live.</param>
    /// <param name="starts">For unequal groups, each one's first entry and then the length. The size is then the largest.</param>
    public Groups(int length, int size, ReadOnlySpan<double> weights, Reducer reducer, Workspace memory, int[]? starts = null)
    {
        this.starts = starts;
        Size = size;
        Count = starts is null ? length / size : starts.Length - 1;
        MeanSize = starts is null ? size : (double)length / Count;
        Total = reducer.Count(Count);
        Weights = memory.Uninitialized<T>(weights.Length);
        InverseWeights = memory.Uninitialized<T>(weights.Length);
        lastWeighted = weights.LastIndexOfAnyExcept(1.0);

        List<int> unpenalized = [];
        double smallest = weights.IsEmpty && Count > 0 ? 1 : double.PositiveInfinity;
        for (int group = 0; group < weights.Length; group++)
        {
            T weight = Real<T>.From(weights[group]);
            Weights[group] = weight;
            InverseWeights[group] = weight == T.Zero ? T.Zero : T.One / weight;
            if (weight == T.Zero)
                unpenalized.Add(group);
            else
                smallest = Math.Min(smallest, weights[group]);
        }
        Unpenalized = memory.Copy<int>([.. unpenalized]);
        TotalUnpenalized = reducer.Count(unpenalized.Count);
        smallest = -reducer.Max(-smallest);
        SmallestWeight = double.IsFinite(smallest) ? smallest : 1;
    }

    /// <summary>The number of real values in the largest group.</summary>
    public int Size { get; }

    public double MeanSize { get; }

    public bool AreEqual => starts is null;

    /// <summary>Whether each group is one real number, which most loops have a fast path for.</summary>
    public bool AreSingle => Size == 1;

    public int Count { get; }

    /// <summary>The number of groups over all processes.</summary>
    public long Total { get; }

    /// <summary>Each group's weight; empty if all are 1.</summary>
    public Scratch<T> Weights { get; }

    /// <summary>1/w, and 0 where w is 0.</summary>
    public Scratch<T> InverseWeights { get; }

    /// <summary>The smallest weight above 0, over all processes.</summary>
    public double SmallestWeight { get; private set; }

    /// <summary>This process's groups whose weight is 0.</summary>
    public Scratch<int> Unpenalized { get; }

    /// <summary>The number of such groups over all processes.</summary>
    public long TotalUnpenalized { get; }

    /// <summary>The group's first entry in x.</summary>
    [MethodImpl(Jit.Inline)]
    public int Start(int group) => starts is null ? group * Size : starts[group];

    /// <summary>The entry after its last.</summary>
    [MethodImpl(Jit.Inline)]
    public int End(int group) => Start(group + 1);

    [MethodImpl(Jit.Inline)]
    public int Length(int group) => starts is null ? Size : starts[group + 1] - starts[group];

    /// <summary>The number of real values in the listed groups.</summary>
    public int Length(ReadOnlySpan<int> listed)
    {
        if (starts is null)
            return listed.Length * Size;
        int length = 0;
        foreach (int group in listed)
            length += Length(group);
        return length;
    }

    /// <summary>The same groups with other weights.</summary>
    public Groups<T> With(ReadOnlySpan<double> weights, Reducer reducer, Workspace memory) =>
        new(Start(Count), Size, weights, reducer, memory, starts);

    /// <inheritdoc cref="GroupKernels{T}.Norms"/>
    public void Norms(ReadOnlySpan<T> x, bool positivePart, Span<T> norms)
    {
        if (starts is null)
            GroupKernels<T>.Best.Norms(x, Size, positivePart, norms);
        for (int group = 0; starts is not null && group < Count; group++)
            GroupKernels<T>.Best.Norms(Of(x, group), Length(group), positivePart, norms[group..]);
    }

    /// <inheritdoc cref="GroupKernels{T}.Rescale"/>
    public void Rescale(ReadOnlySpan<T> x, bool positivePart, ReadOnlySpan<T> before, ReadOnlySpan<T> after, Span<T> result)
    {
        var kernels = GroupKernels<T>.Best;
        if (starts is null)
            kernels.Rescale(x, Size, positivePart, before, after, result);
        for (int group = 0; starts is not null && group < Count; group++)
            kernels.Rescale(Of(x, group), Length(group), positivePart, before[group..], after[group..], Of(result, group));
    }

    [MethodImpl(Jit.Inline)]
    public Span<T> Of(Span<T> x, int group) => x.Slice(Start(group), Length(group));

    [MethodImpl(Jit.Inline)]
    public ReadOnlySpan<T> Of(ReadOnlySpan<T> x, int group) => x.Slice(Start(group), Length(group));

    [MethodImpl(Jit.Inline)]
    public bool IsZero(ReadOnlySpan<T> x, int group) =>
        Size == 1 ? Real<T>.Widen(x[group]) == 0 : !Of(x, group).ContainsAnyExcept(default(T));

    [MethodImpl(Jit.Inline)]
    public double Weight(int group) => Weights.Length == 0 ? 1 : Real<T>.Widen(Weights[group]);

    /// <summary>A range of the weights, or nothing if they are all 1, as most of a wavelet basis's are.</summary>
    public ReadOnlySpan<T> WeightsOfPiece(int start, int length) =>
        start > lastWeighted ? default : Weights.Slice(start, length);

    /// <summary>
    /// Sets each weight to 1 − factor·|reduction|, but to no less than a floor above 0. There must be weights already.
    /// </summary>
    public void Reweight(ReadOnlySpan<T> reductions, double factor, double floor, Reducer reducer)
    {
        double smallest = 1;
        for (int group = 0; group < Count; group++)
        {
            double weight = Math.Max(1 - factor * Math.Abs(Real<T>.Widen(reductions[group])), floor);
            Weights[group] = Real<T>.From(weight);
            InverseWeights[group] = T.One / Weights[group];
            smallest = Math.Min(smallest, weight);
        }
        lastWeighted = Count - 1;
        SmallestWeight = -reducer.Max(-smallest);
    }

    /// <summary>Copies the listed groups of x, end to end.</summary>
    public void Gather(ReadOnlySpan<int> listed, ReadOnlySpan<T> x, Span<T> packed)
    {
        int next = 0;
        foreach (int group in listed)
        {
            if (AreSingle)
                packed[next] = x[group];
            else
                Of(x, group).CopyTo(packed[next..]);
            next += Length(group);
        }
    }

    /// <summary>The reverse of <see cref="Gather"/>. The other groups are left as they are.</summary>
    public void Scatter(ReadOnlySpan<int> listed, ReadOnlySpan<T> packed, Span<T> x)
    {
        int next = 0;
        foreach (int group in listed)
        {
            packed.Slice(next, Length(group)).CopyTo(Of(x, group));
            next += Length(group);
        }
    }
}
