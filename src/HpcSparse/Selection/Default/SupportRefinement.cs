namespace HpcSparse.Selection;

/// <summary>
/// The best-subset search where A's columns cannot all be read: it needs only products. It searches among the columns
/// that a lasso chose, and then also among the neighbours of the best subset, until those bring nothing new.
/// </summary>
internal sealed class SupportRefinement<T>(Workbench<T> bench, Regression<T> regression)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each candidate costs a product for its norm, and a row in the search's tables.
    private const int MostCandidates = 4096;

    // A lasso's entry is surely needed if it gains this many times the error in one row. The search holds only 512 columns.
    private const double SureGain = 50;
    private const int MostSureEntries = 400;

    // Where more than this share of the members, and more than a few, were barely admitted, as many again lie just
    // below the bar. The truth is then compressible and not sparse, which suits a lasso better.
    private const double MostMarginalShare = 0.2;
    private const int FewMarginal = 10;

    // A member could give way to this many of the columns most like it, as a pixel could to those around it.
    private const int Neighbours = 8;

    // The subset settles in two or three rounds. One that still moves after this many is not the truth.
    private const int MostRounds = 6;

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly Design<T> design = bench.Model.Design;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly Dictionary<int, int[]> neighbours = [];
    private readonly Dictionary<int, T> squaredNorms = [];
    private Scratch<T> entries;
    private Scratch<T> column;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    // The real numbers in x for each column of A.
    private int Width => design.Length / design.Source.Columns;

    /// <summary>Replaces the iterate's x, whose support gives the first candidates, by the best subset's fit.</summary>
    /// <param name="goal">What the search is told.</param>
    /// <param name="rowError">The squared error that the lasso is expected to have in a new row.</param>
    /// <returns>Null if the truth is not sparse enough for the search, and x is then of no use.</returns>
    public SubsetOutcome? Run(SubsetGoal goal, double rowError)
    {
        int[] candidates = [.. reader.Support(iterate.X)];
        int sure = candidates.Count(group => design.Scales.SquaredSize(iterate.X, [group]) > SureGain * rowError);
        if (candidates.Length == 0 || candidates.Length > MostCandidates || sure * model.Groups.Size > MostSureEntries)
            return null;
        model.Memory.Grow(ref entries, design.Length);
        model.Memory.Grow(ref column, design.Rows);
        goal = goal with { Choices = model.Groups.Total };
        Subset? best = null;
        for (int round = 0; round < MostRounds; round++)
        {
            int[] members = best?.Members ?? [];
            best = SearchAmong(candidates, members, goal);
            if (best is null)
                return null;
            if (best.Members.SequenceEqual(members))
                return Adopt(Regroup(best, goal));
            Adopt(best);
            candidates = [.. best.Members.SelectMany(NeighboursOf).Union(best.Members).Union(BestForResidual(best)).Order()];
        }
        return null;
    }

    // Two close entries look like one between them, or like two further apart, with small entries beside them that
    // correct the difference. No single swap leads from there to the truth. So each cluster is searched again, first
    // without its largest member and then without any.
    private Subset Regroup(Subset found, SubsetGoal goal)
    {
        var sizes = found.Members.Zip(found.Values.Chunk(model.Groups.Size))
            .ToDictionary(member => member.First, member => Kernels.SquaredNorm(member.Second));
        int[] MembersNear(int member) => [.. NeighboursOf(member).Where(other => other != member && sizes.ContainsKey(other))];
        int[] clustered = [.. found.Members.Where(member => MembersNear(member).Length > 0)];
        if (clustered.Length == 0 || found.Outcome.IsExact)
            return found;
        int[] largest = [.. clustered.Where(member => MembersNear(member).All(other => sizes[other] <= sizes[member]))];
        int[] isolated = [.. found.Members.Except(clustered)];
        int[] candidates = [.. clustered.SelectMany(NeighboursOf).Union(found.Members).Order()];
        foreach (int[] barred in (int[][])[largest, clustered])
        {
            if (SearchAmong([.. candidates.Except(barred)], isolated, goal) is not { } other)
                continue;

            // One cluster may gain where another loses, so the search starts from both and drops what it does not need.
            var merged = SearchAmong(candidates, [.. found.Members.Union(other.Members)], goal);
            found = new[] { found, other, merged }.MinBy(subset => subset?.Outcome.Score ?? double.PositiveInfinity)!;
        }
        return found;
    }

    private SubsetOutcome Adopt(Subset subset)
    {
        var x = iterate.Change();
        x.Clear();
        model.Groups.Scatter(subset.Members, subset.Values, x);
        iterate.UpdateResidual();
        return subset.Outcome;
    }

    // The candidates must be in rising order, and include the start.
    private Subset? SearchAmong(int[] candidates, int[] start, SubsetGoal goal)
    {
        int[] columns = [.. reader.ColumnsOf(candidates, Width)];
        bool[] isCandidate = new bool[design.Source.Columns];
        foreach (int index in columns)
            isCandidate[index] = true;
        var restricted = design.Source * Operator.Sampling<T>(isCandidate).Adjoint();
        using var context = design.Context.Borrow(withTeam: true);
        var own = new Workbench<T>(restricted, regression.Options, context, regression.Channels);
        own.Budget.Inherit(bench.Budget);
        own.Model.Design.UseColumnNorms([.. columns.SelectMany(index => Enumerable.Repeat(SquaredNormOf(index), Width))]);
        own.Iterate.Load(iterate.B);

        var search = new SubsetSearch<T>(own.Model, own.Iterate, regression.Channels, goal);
        search.Run([.. start.Select(group => Array.BinarySearch(candidates, group))]);
        bool isCompressible = search.CountMarginal() > Math.Max(FewMarginal, MostMarginalShare * search.Count);
        if (search.WasCutShort || double.IsPositiveInfinity(search.Score) || isCompressible)
            return null;
        int[] places = [.. own.Model.CreateReader().Support(own.Iterate.X)];
        var values = new T[places.Length * model.Groups.Size];
        own.Model.Groups.Gather(places, own.Iterate.X, values);
        return new([.. places.Select(place => candidates[place])], values, search.Outcome());
    }

    private T SquaredNormOf(int index)
    {
        if (design.Columns is { } stored)
            return stored.SquaredNorms[index];
        if (!squaredNorms.TryGetValue(index, out T squared))
        {
            ReadColumn(index * Width);
            squared = Real<T>.From(Kernels.SquaredNorm(column));
            squaredNorms[index] = squared;
        }
        return squared;
    }

    private int[] NeighboursOf(int group)
    {
        if (!neighbours.TryGetValue(group, out int[]? found))
        {
            ReadColumn(model.Groups.Start(group));
            found = MostCorrelated(column, Neighbours + 1);
            neighbours[group] = found;
        }
        return found;
    }

    private int[] BestForResidual(Subset subset) =>
        MostCorrelated(iterate.Residual, Math.Max(subset.Members.Length, Neighbours));

    private int[] MostCorrelated(ReadOnlySpan<T> vector, int count)
    {
        design.Plan.ApplyAdjoint(vector, entries);
        T[] scores = new T[model.Groups.Count];
        model.Groups.Norms(entries, positivePart: false, scores);
        var scales = design.Scales;
        for (int group = 0; group < scores.Length; group++)
        {
            bool isZero = scales.IsZero(Real<T>.Widen(scales.Squared[group]));
            scores[group] = isZero ? T.Zero : T.Abs(scores[group]) / T.Sqrt(scales.Squared[group]);
        }
        return [.. reader.Largest(scores, Math.Min(count, scores.Length))];
    }

    private void ReadColumn(int entry)
    {
        design.Stop.ThrowIfRaised();
        entries.Span.Clear();
        entries[entry] = T.One;
        design.Plan.Apply(entries, column);
    }

    // The members are in rising order, and the values are their entries of x, end to end.
    private sealed record Subset(int[] Members, T[] Values, SubsetOutcome Outcome);
}
