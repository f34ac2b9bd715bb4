namespace HpcSparse.Modeling;

/// <summary>How x divides into the groups that a penalty sees, with their weights and the sign constraint.</summary>
internal sealed class Layout<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private int lastWeighted;
    private Scratch<T> norms;
    private Scratch<T> spare;

    public Layout(int length, int groupSize, ReadOnlySpan<double> weights, bool nonNegative, Reducer reducer, Workspace memory)
    {
        (GroupSize, Groups, NonNegative, Reducer, Memory) = (groupSize, length / groupSize, nonNegative, reducer, memory);
        TotalGroups = reducer.Count(Groups);
        Indices = memory.Uninitialized<int>(Groups);
        SetWeights(weights);
    }

    /// <summary>The real numbers in one group.</summary>
    public int GroupSize { get; }

    public int Groups { get; }

    /// <summary>The groups of all processes.</summary>
    public long TotalGroups { get; }

    public bool NonNegative { get; }

    public Reducer Reducer { get; }

    public Workspace Memory { get; }

    /// <summary>Empty if all are 1.</summary>
    public Scratch<T> Weights { get; private set; }

    /// <summary>1/w, and 0 where w is 0.</summary>
    public Scratch<T> InverseWeights { get; private set; }

    /// <summary>The smallest weight above 0, over all processes.</summary>
    public double SmallestWeight { get; private set; }

    public Scratch<int> Unpenalized { get; private set; }

    public long TotalUnpenalized { get; private set; }

    /// <summary>Room for a list of groups, free for any caller's short use.</summary>
    public Scratch<int> Indices { get; }

    /// <summary>Room for one number for each group, free for any caller's short use.</summary>
    public Span<T> Spare
    {
        get
        {
            Memory.Grow(ref spare, Groups);
            return spare;
        }
    }

    /// <summary>Call before any solver that uses weights is built.</summary>
    public void SetWeights(ReadOnlySpan<double> weights)
    {
        Weights = Memory.Uninitialized<T>(weights.Length);
        InverseWeights = Memory.Uninitialized<T>(weights.Length);
        int free = 0;
        double smallest = weights.IsEmpty && Groups > 0 ? 1 : double.PositiveInfinity;
        for (int j = 0; j < weights.Length; j++)
        {
            Weights[j] = Real<T>.From(weights[j]);
            InverseWeights[j] = Weights[j] == T.Zero ? T.Zero : T.One / Weights[j];
            if (Weights[j] == T.Zero)
                Indices[free++] = j;
            else
                smallest = Math.Min(smallest, weights[j]);
        }
        lastWeighted = weights.LastIndexOfAnyExcept(1.0);
        Unpenalized = Memory.Copy<int>(Indices.First(free));
        TotalUnpenalized = Reducer.Count(free);
        smallest = -Reducer.Max(-smallest);
        SmallestWeight = double.IsFinite(smallest) ? smallest : 1;
    }

    [MethodImpl(Jit.Inline)]
    public double Weight(int group) => Weights.Length == 0 ? 1 : Real<T>.Widen(Weights[group]);

    /// <summary>A range of the weights, or nothing if they are all 1, as most of a wavelet basis's are.</summary>
    public ReadOnlySpan<T> WeightsOfPiece(int start, int length) => start > lastWeighted ? default : Weights.Slice(start, length);

    /// <summary>
    /// One number for each group whose absolute value is the group's norm, of its positive part if x must be non-negative.
    /// Valid until the next call.
    /// </summary>
    public ReadOnlySpan<T> Magnitudes(ReadOnlySpan<T> x)
    {
        if (GroupSize == 1 && !NonNegative)
            return x;
        Memory.Grow(ref norms, Groups);
        GroupKernels<T>.Best.Norms(x, GroupSize, NonNegative, norms);
        return norms;
    }

    /// <summary>The groups that are not zero, in <see cref="Indices"/>.</summary>
    public Span<int> Support(ReadOnlySpan<T> x) => Indices.First(VectorKernels<T>.Best.IndicesAbove(Magnitudes(x), 0, Indices));

    /// <summary>The matrix columns that these groups cover, when one column's coefficient takes <paramref name="width"/> numbers.</summary>
    public ReadOnlySpan<int> ColumnsOf(ReadOnlySpan<int> groups, int width, ref Scratch<int> room)
    {
        int each = GroupSize / width;
        if (each == 1)
            return groups;
        Memory.Grow(ref room, groups.Length * each);
        for (int i = 0; i < groups.Length * each; i++)
            room[i] = groups[i / each] * each + i % each;
        return room.First(groups.Length * each);
    }

    /// <summary>The sums of x's magnitudes over all processes.</summary>
    public MagnitudeTotals Totals(ReadOnlySpan<T> x)
    {
        MagnitudeTotals totals = default;
        foreach (T magnitude in Magnitudes(x))
        {
            if (magnitude != T.Zero)
                totals.Add(Math.Abs(Real<T>.Widen(magnitude)));
        }
        totals.Share(Reducer);
        return totals;
    }

    public long CountNonzeros(ReadOnlySpan<T> x) => Reducer.Count(VectorKernels<T>.Best.CountAbove(Magnitudes(x), 0));

    /// <summary>The k-th largest magnitude over all processes, or 0 if there are fewer.</summary>
    /// <param name="magnitudes">Not in <see cref="Spare"/>. Signs are ignored.</param>
    /// <param name="k">The rank, from 1.</param>
    /// <param name="guess">A value near the answer, which spares looking at most entries; or 0.</param>
    [MethodImpl(Jit.Hot)]
    public double KthLargest(ReadOnlySpan<T> magnitudes, int k, double guess = 0)
    {
        double floor = 0.8 * guess;
        int count = VectorKernels<T>.Best.IndicesAbove(magnitudes, floor, Indices);
        for (int tries = 0; floor > 0 && Reducer.Count(count) < k; tries++)
            count = VectorKernels<T>.Best.IndicesAbove(magnitudes, floor = tries == 0 ? floor / 2 : 0, Indices);
        var candidates = Spare[..count];
        for (int i = 0; i < candidates.Length; i++)
            candidates[i] = T.Abs(magnitudes[Indices[i]]);
        return Reducer.KthLargest(candidates, k);
    }
}
