namespace HpcSparse.Solvers;

/// <summary>Decides which groups join a working set, and which may leave it.</summary>
internal sealed class Admission<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, Membership members)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Columns this close to entering are admitted early, which often saves a round.
    private const double Foresight = 1.05;

    // Members this close stay. It exceeds the foresight, so that nothing goes in and out for ever.
    private const double Loyalty = 1.08;

    // With few violators left, at most this many near misses join for each, and a few more.
    private const int PlacesPerViolator = 2;
    private const int SparePlaces = 8;

    // The search for a floor that few columns pass ends once it is known to within this factor.
    private const double FloorAccuracy = 1.15;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private Scratch<double> scores;
    private Scratch<int> chosen;
    private Scratch<int> staying;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>The groups that most want in; none unless one really would enter.</summary>
    /// <param name="quota">The most to choose.</param>
    /// <param name="violators">About how many would enter.</param>
    [MethodImpl(Jit.Hot)]
    public Span<int> Choose(int quota, out int violators)
    {
        var pulls = reader.Magnitudes(iterate.Correlations);
        var candidates = reader.Above(pulls, FloorForScoring(pulls, 2L * quota + members.Count + members.Barred));
        memory.Grow(ref scores, 2 * candidates.Length);
        int scored = 0;
        violators = 0;
        foreach (int group in candidates)
        {
            double pull = Math.Abs(Real<T>.Widen(pulls[group]));
            double score = members.Contains(group) || members.IsBarred(group) ? 0 : steps.SquaredEntry(group, Foresight * pull);
            if (score == 0)
                continue;
            violators += steps.SquaredEntry(group, pull) > 0 ? 1 : 0;
            candidates[scored] = group;
            scores[scored] = score;
            scored++;
        }
        if (violators == 0)
            return [];
        quota = Math.Min(quota, PlacesPerViolator * violators + SparePlaces);
        memory.Grow(ref chosen, Math.Min(quota, scored));
        var best = chosen.First(OrderStatistics.Largest<double>(scores.First(scored), quota, scores.Slice(scored, scored), chosen));
        foreach (ref int position in best)
            position = candidates[position];
        return best;
    }

    /// <summary>How many of these groups would leave 0.</summary>
    [MethodImpl(Jit.Hot)]
    public int CountViolators(ReadOnlySpan<int> listed)
    {
        var pulls = reader.Magnitudes(iterate.Correlations);
        int count = 0;
        foreach (int group in listed)
            count += steps.SquaredEntry(group, Real<T>.Widen(pulls[group])) > 0 ? 1 : 0;
        return count;
    }

    /// <summary>The positions of the members that are not barred.</summary>
    public Span<int> Unbarred()
    {
        memory.Grow(ref staying, members.Count);
        int kept = 0;
        for (int k = 0; k < members.Count; k++)
        {
            if (!members.IsBarred(members.List[k]))
                staying[kept++] = k;
        }
        return staying.First(kept);
    }

    /// <summary>The positions of the members that are nonzero, unpenalised or close to entering.</summary>
    [MethodImpl(Jit.Hot)]
    public Span<int> Staying()
    {
        var pulls = reader.Magnitudes(iterate.Correlations);
        var x = iterate.X;
        memory.Grow(ref staying, members.Count);
        int kept = 0;
        for (int k = 0; k < members.Count; k++)
        {
            int group = members.List[k];
            bool isNeeded = groups.Weight(group) == 0 || !groups.IsZero(x, group);
            if (isNeeded || steps.SquaredEntry(group, Loyalty * Real<T>.Widen(pulls[group])) > 0)
                staying[kept++] = k;
        }
        return staying.First(kept);
    }

    // Far from the solution most columns qualify, and only the strongest are worth scoring. Weights, or a threshold
    // that depends on the column's norm, could hide the best among the weak.
    [MethodImpl(Jit.Hot)]
    private double FloorForScoring(ReadOnlySpan<T> pulls, long plenty)
    {
        double floor = steps.EntryFloor / Foresight;
        bool isUniform = groups.Weights.Length == 0 && regularizer.IsConvex;
        if (!isUniform || Kernels.CountAbove(pulls, floor) <= 2 * plenty)
            return floor;
        double ceiling = Kernels.LargestMagnitude(pulls);
        while (ceiling > FloorAccuracy * floor)
        {
            double middle = Math.Max(Math.Sqrt(floor * ceiling), ceiling / 4);
            if (Kernels.CountAbove(pulls, middle) > plenty)
                floor = middle;
            else
                ceiling = middle;
        }
        return floor;
    }
}
