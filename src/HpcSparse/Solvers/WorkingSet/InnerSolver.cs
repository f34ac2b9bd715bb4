namespace HpcSparse.Solvers;

/// <summary>Solves on a working set's members: from a Gram matrix where that pays and fits, else from the columns.</summary>
internal sealed class InnerSolver<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The quotas were tuned on the benchmark's workloads. With a Gram matrix each member costs products with all the
    // others, so the cheaper a scan is, the fewer are admitted at once.
    private const int LeastQuota = 16;
    private const int MostGramQuota = 160;
    private const int MostColumnQuota = 4096;
    private const int RowsPerColumnPlace = 8;
    private const int RowsPerGramPlace = 5;
    private const int RowsPerPlaceWithNormalMatrix = 16;
    private const double PlacesPerRootOfColumns = 2.5;

    // Moving one entry of the Gram matrix takes as long as this many of its multiply-adds, and the sweeps still to come
    // take this many for each entry.
    private const double MoveCost = 60;
    private const double SweepCost = 500;

    private readonly Design<T> design = regularizer.Model.Design;
    private GramDescent<T>? shortGram;
    private GramDescent<T>? doubleGram;
    private ColumnDescent<T>? columnDescent;

    public bool HasGram { get; } =
        regularizer.Model.Design.IsDense && regularizer.Model.Groups.AreSingle && regularizer.Model.Reducer.Ranks == 1;

    /// <summary>Whether the columns have proved too nearly dependent for a Gram matrix from 16 bits.</summary>
    public bool NeedsDoubleGram { get; set; }

    private GramDescent<T> Gram => NeedsDoubleGram || !ShortKernels.IsSupported
        ? doubleGram ??= new GramDescent<T, double, double>(regularizer, iterate, steps)
        : shortGram ??= new GramDescent<T, short, float>(regularizer, iterate, steps);

    /// <summary>How many groups may join in one round, over all processes.</summary>
    public long Quota(long support)
    {
        if (!HasGram)
            return Math.Max(Math.Clamp(design.Rows / RowsPerColumnPlace, LeastQuota, MostColumnQuota), support);
        int byRows = design.Rows / (iterate.UsesNormalMatrix ? RowsPerPlaceWithNormalMatrix : RowsPerGramPlace);
        int byColumns = (int)(PlacesPerRootOfColumns * Math.Sqrt(design.Length));
        return Math.Max(Math.Clamp(Math.Min(byRows, byColumns), LeastQuota, MostGramQuota), support / 2);
    }

    /// <summary>Whether dropping idle members saves more than the rearranging costs.</summary>
    public bool DroppingPays(int members, int dropped, int arriving) =>
        !HasGram
        || members + arriving > Gram.Capacity
        || dropped * ((double)arriving * design.Rows + SweepCost * members) > MoveCost * members * members;

    /// <summary>Call when the list of members shrinks, with the old positions of those that stay.</summary>
    public void Keep(ReadOnlySpan<int> positions)
    {
        shortGram?.Keep(NeedsDoubleGram ? [] : positions);
        doubleGram?.Keep(positions);
    }

    /// <summary>Improves x on the members, where its correlations must be exact.</summary>
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        if (HasGram && members.Length <= Gram.Capacity)
            return Gram.Solve(members, target);
        columnDescent ??= new(regularizer, iterate, steps);
        return columnDescent.Solve(members, target);
    }
}
