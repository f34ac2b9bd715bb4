namespace HpcSparse.Solvers;

/// <summary>
/// Decides which groups of columns join a working set, and which may leave it. A violator is a zero group whose
/// correlation with the residual is large enough for a coordinate step to make it nonzero. Violators are ranked by how
/// far that step would move Ax. A list that it returns lasts only until the next call.
/// </summary>
internal sealed class Admission<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, Membership members)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A group is admitted if it would be a violator with its correlation multiplied by this, which often saves a round.
    // Larger fills the set with groups that stay 0.
    private const double EarlyEntryFactor = 1.05;

    // A zero member stays if it would be a violator with its correlation multiplied by this. It must exceed the factor
    // for entry, or a group could join and leave for ever.
    private const double StayFactor = 1.08;

    // At most this many groups join for each true violator, so that near violators do not swell the set in the last
    // rounds.
    private const int PlacesPerViolator = 2;

    // This many more may always join, so that the last few violators bring their near rivals along. Fewer needs more
    // rounds.
    private const int SparePlaces = 8;

    // The bisection for a floor on the correlations ends once it is known to within this factor. Closer to 1 costs more
    // passes over the correlations; larger leaves more groups to score.
    private const double FloorAccuracy = 1.15;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private Scratch<double> scores;
    private Scratch<int> chosen;
    private Scratch<int> staying;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Lists the worst violators and near violators; none if there is no true violator.</summary>
    /// <param name="quota">The most groups to list.</param>
    /// <param name="violators">About how many violators there are.</param>
    [MethodImpl(Jit.Hot)]
    public Span<int> Choose(int quota, out int violators)
    {
        var correlations = reader.Magnitudes(iterate.Correlations);

        // Members and excluded columns pass the floor too. Twice the quota leaves room for the scores to reorder the rest.
        double floor = FloorForScoring(correlations, 2L * quota + members.Count + members.ExcludedCount);
        var candidates = reader.Above(correlations, floor);

        // The second half of the scores is scratch space for selecting the largest.
        memory.Grow(ref scores, 2 * candidates.Length);
        int scored = 0;
        violators = 0;
        foreach (int group in candidates)
        {
            double correlation = Math.Abs(Real<T>.Widen(correlations[group]));
            double score = members.Contains(group) || members.IsExcluded(group) ? 0
                : steps.SquaredMoveFromZero(group, EarlyEntryFactor * correlation);
            if (score == 0)
                continue;
            violators += steps.SquaredMoveFromZero(group, correlation) > 0 ? 1 : 0;
            candidates[scored] = group;
            scores[scored] = score;
            scored++;
        }
        if (violators == 0)
            return [];
        quota = Math.Min(quota, PlacesPerViolator * violators + SparePlaces);
        memory.Grow(ref chosen, Math.Min(quota, scored));
        int count = OrderStatistics.Largest<double>(scores.First(scored), quota, scores.Slice(scored, scored), chosen);
        var best = chosen.First(count);
        foreach (ref int position in best)
            position = candidates[position];
        return best;
    }

    /// <summary>How many of the listed groups are violators.</summary>
    [MethodImpl(Jit.Hot)]
    public int CountViolators(ReadOnlySpan<int> listed)
    {
        var correlations = reader.Magnitudes(iterate.Correlations);
        int count = 0;
        foreach (int group in listed)
            count += steps.SquaredMoveFromZero(group, Real<T>.Widen(correlations[group])) > 0 ? 1 : 0;
        return count;
    }

    /// <summary>The positions of the members that have not been excluded as duplicates.</summary>
    public Span<int> NotExcluded()
    {
        memory.Grow(ref staying, members.Count);
        int kept = 0;
        for (int k = 0; k < members.Count; k++)
        {
            if (!members.IsExcluded(members.List[k]))
                staying[kept++] = k;
        }
        return staying.First(kept);
    }

    /// <summary>The positions of the members that are nonzero, unpenalised or close to entering.</summary>
    [MethodImpl(Jit.Hot)]
    public Span<int> Staying()
    {
        var correlations = reader.Magnitudes(iterate.Correlations);
        var x = iterate.X;
        memory.Grow(ref staying, members.Count);
        int kept = 0;
        for (int k = 0; k < members.Count; k++)
        {
            int group = members.List[k];
            bool isNeeded = groups.Weight(group) == 0 || !groups.IsZero(x, group);
            if (isNeeded || steps.SquaredMoveFromZero(group, StayFactor * Real<T>.Widen(correlations[group])) > 0)
                staying[kept++] = k;
        }
        return staying.First(kept);
    }

    // Far from the solution most groups are violators, so only those above a floor that enough of them pass are scored.
    // With weights, or a threshold that depends on the column's norm, the worst violator may have a small correlation,
    // and then all are scored.
    [MethodImpl(Jit.Hot)]
    private double FloorForScoring(ReadOnlySpan<T> correlations, long enough)
    {
        double floor = steps.EntryFloor / EarlyEntryFactor;
        bool isUniform = groups.Weights.Length == 0 && regularizer.IsConvex;
        if (!isUniform || Kernels.CountAbove(correlations, floor) <= 2 * enough)
            return floor;
        double ceiling = Kernels.LargestMagnitude(correlations);
        while (ceiling > FloorAccuracy * floor)
        {
            double middle = Math.Max(Math.Sqrt(floor * ceiling), ceiling / 4);
            if (Kernels.CountAbove(correlations, middle) > enough)
                floor = middle;
            else
                ceiling = middle;
        }
        return floor;
    }
}
