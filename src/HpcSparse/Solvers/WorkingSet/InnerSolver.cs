namespace HpcSparse.Solvers;

/// <summary>Solves on a working set's members: from a Gram matrix where that pays and fits, else from the columns.</summary>
internal sealed class InnerSolver<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The quotas were tuned on the benchmark's workloads. With a Gram matrix each member costs products with all the
    // others, so the cheaper a scan is, the fewer are admitted at once.
    private const int LeastQuota = 16;
    private const int LeastGroupQuota = 4;
    private const int MostGramQuota = 160;
    private const int MostColumnQuota = 4096;
    private const int RowsPerColumnPlace = 8;
    private const int RowsPerGramPlace = 5;
    private const int RowsPerPlaceWhenFull = 4;
    private const int RowsPerPlaceWithNormalMatrix = 16;
    private const double PlacesPerRootOfColumns = 2.5;

    // Moving one entry of the Gram matrix takes as long as this many of its multiply-adds, and the sweeps still to come
    // take this many for each entry.
    private const double MoveCost = 60;
    private const double SweepCost = 500;

    // A sweep takes as long over one stored entry of a sparse column as over this many of a Gram matrix. For each
    // member, building that takes this many of a sweep's multiply-adds for each row and each stored entry of the others.
    private const double GramEntriesPerStored = 20;
    private const double BuildCostPerRow = 1;
    private const double BuildCostPerStored = 0.05;

    // Beyond so many columns, and so many for each row, the columns themselves are swept sooner than a Gram matrix.
    private const int LeastOutgrowing = 256;
    private const double GramColumnsPerRow = 0.6;

    // A rough solve ends soon, so the Gram matrix has less time to repay its cost.
    private const double RoughReluctance = 8;

    private readonly Design<T> design = regularizer.Model.Design;
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly ColumnAccess<T>? gramColumns =
        regularizer.Model.Reducer.Ranks == 1 ? steps.Columns.OfOneChannel : null;

    private bool sparseGramPays;
    private double effortOnColumns;
    private bool outgrewGram;
    private bool sweepsCrawl;
    private double effortMissed;
    private DualNewton<T>? dualNewton;
    private CachedDescent<T>? shortGram;
    private CachedDescent<T>? doubleGram;
    private CachedDescent<T>? shortColumns;
    private ColumnDescent<T>? columnDescent;

    /// <summary>Whether the members are swept through their Gram matrix, if it fits.</summary>
    public bool HasGram => gramColumns is not null && (gramColumns.IsDense || sparseGramPays);

    /// <summary>Whether the columns have proved too nearly dependent for a Gram matrix from 16 bits.</summary>
    public bool NeedsDoubleGram { get; set; }

    private double ColumnsPerGroup => groups.MeanSize / design.Columns!.Width;

    private bool HasSingleSweeps => groups.AreSingle && regularizer.Model.Bounds.Box is null;

    private CachedDescent<T> Gram => NeedsDoubleGram || !ShortKernels.IsSupported
        ? doubleGram ??= Create<double, double>()
        : shortGram ??= Create<short, float>();

    private bool CanRoundColumns => gramColumns is { IsDense: true } && ShortKernels.IsSupported && !NeedsDoubleGram;

    private CachedDescent<T> ShortColumns => shortColumns ??=
        new BlockDescent<T, float>(regularizer, iterate, steps, new RowCoupling<T>(gramColumns!, design.Context.Team));

    // Without a ridge or groups to spread x, sweeps crawl once the nonzeros near the rows.
    private bool NeedsNewton => groups.AreSingle && regularizer.Rule.L1Share is not < 1;

    private double MostForGram => NeedsNewton
        ? Gram.Capacity
        : Math.Min(Gram.Capacity, Math.Max(LeastOutgrowing, GramColumnsPerRow * gramColumns!.Rows) / ColumnsPerGroup);

    /// <summary>Forgets what the last b taught, so that results repeat.</summary>
    public void Reset()
    {
        NeedsDoubleGram = false;
        sparseGramPays = false;
        outgrewGram = false;
        sweepsCrawl = false;
        effortMissed = 0;
        effortOnColumns = 0;
    }

    /// <summary>How many groups may join in one round, over all processes.</summary>
    public long Quota(long support)
    {
        int rows = (int)regularizer.Model.RowsInGroups;
        if (gramColumns?.IsDense != true)
            return Math.Max(Math.Clamp(rows / RowsPerColumnPlace, LeastQuota, MostColumnQuota), support);
        int byRows = rows / (iterate.UsesNormalMatrix ? RowsPerPlaceWithNormalMatrix : RowsPerGramPlace);
        int byColumns = (int)(PlacesPerRootOfColumns * Math.Sqrt(groups.Count));
        int least = Math.Max((int)(LeastQuota / ColumnsPerGroup), LeastGroupQuota);
        long growth = support / 2;

        // A lasso needs no more nonzeros than rows, and each one too many is dear to get rid of.
        if (NeedsNewton)
            growth = Math.Min(growth, Math.Max((rows - support) / 2, rows / RowsPerPlaceWhenFull));
        return Math.Max(Math.Clamp(Math.Min(byRows, byColumns), least, MostGramQuota), growth);
    }

    /// <summary>Whether dropping idle members saves more than the rearranging costs.</summary>
    public bool DroppingPays(int members, int dropped, int arriving) =>
        !HasGram
        || outgrewGram
        || members + arriving > Gram.Capacity
        || dropped * ((double)arriving * gramColumns!.Rows + SweepCost * members) > MoveCost * members * members;

    /// <summary>Call when the list of members shrinks, with the old positions of those that stay.</summary>
    public void Keep(ReadOnlySpan<int> positions)
    {
        shortGram?.Keep(NeedsDoubleGram || outgrewGram ? [] : positions);
        doubleGram?.Keep(positions);
        shortColumns?.Keep(positions);
    }

    /// <summary>Improves x on the members, where its correlations must be exact.</summary>
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        // Newton's method takes over once sweeps that missed their target have cost about as much as it does.
        bool hasOwnNewton = regularizer.IsLasso && HasSingleSweeps && HasGram && members.Length <= Gram.Capacity;
        double newtonCost = hasOwnNewton ? double.PositiveInfinity : DualNewton<T>.CostOf(regularizer, groups.Length(members));
        if (sweepsCrawl && double.IsFinite(newtonCost))
        {
            dualNewton ??= new(regularizer, iterate, steps);
            var solved = dualNewton.Solve(members, target);
            sweepsCrawl = solved.Met;
            return solved;
        }
        var result = Sweep(members, target with { MostEffort = Math.Min(target.MostEffort, newtonCost) }, isRough);
        effortMissed = result.Met ? 0 : effortMissed + result.Effort;
        sweepsCrawl = effortMissed >= newtonCost / 2;
        return result;
    }

    private SweepResult Sweep(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        bool isSparse = gramColumns is { IsDense: false } && groups.AreSingle;
        double buildCost = isSparse ? CostOfSparseGram(members) : double.PositiveInfinity;
        buildCost *= isRough ? RoughReluctance : 1;
        sparseGramPays = double.IsFinite(buildCost) && (sparseGramPays || effortOnColumns >= buildCost);
        outgrewGram = CanRoundColumns && ((outgrewGram && !NeedsNewton) || members.Length > MostForGram);
        if (outgrewGram)
            return ShortColumns.Solve(members, target);
        if (HasGram && members.Length <= Gram.Capacity)
            return Gram.Solve(members, target);
        columnDescent ??= new(regularizer, iterate, steps);
        var result = columnDescent.Solve(members, target with { MostEffort = Math.Min(target.MostEffort, buildCost) });
        effortOnColumns += result.Effort;
        return result;
    }

    private CachedDescent<T> Create<TCopy, TGram>()
        where TCopy : unmanaged
        where TGram : unmanaged, IFloatingPointIeee754<TGram> => HasSingleSweeps
            ? new GramDescent<T, TCopy, TGram>(regularizer, iterate, steps)
            : new BlockDescent<T, TGram>(
                regularizer, iterate, steps, new GramCache<T, TCopy, TGram>(gramColumns!, design.Context.Team));

    // The common words of a text are long columns that say much the same, and need many sweeps. Short ones never pay.
    private double CostOfSparseGram(ReadOnlySpan<int> members)
    {
        double stored = 0;
        foreach (int member in members)
            stored += design.Columns!.LengthOf(member);
        double count = members.Length;
        return count * count < GramEntriesPerStored * stored && count <= Gram.Capacity
            ? count * (BuildCostPerRow * design.Rows + BuildCostPerStored * stored)
            : double.PositiveInfinity;
    }
}
