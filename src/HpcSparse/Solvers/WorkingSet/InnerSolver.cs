namespace HpcSparse.Solvers;

/// <summary>
/// Chooses how to solve the problem on a working set's members, the few groups of columns that a round solves on, and
/// how fast the set may grow. It uses coordinate descent on their Gram matrix where that pays and fits, and otherwise
/// on the columns themselves. Newton's method on the dual takes over where the sweeps are too slow.
/// </summary>
/// <remarks>
/// The quota is the number of groups that may join in one round. A larger quota needs fewer scans of A, but each member
/// costs products with all the others. The constants were tuned on the benchmark's workloads.
/// </remarks>
internal sealed class InnerSolver<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The smallest quota, in columns. Smaller spends more scans on small problems.
    private const int LeastQuota = 16;

    // The smallest quota in groups, however many columns each has.
    private const int LeastGroupQuota = 4;

    // With a Gram matrix, the largest quota while the support is small. Larger builds entries for members that stay 0.
    private const int MostGramQuota = 160;

    // The same without a Gram matrix, where an idle member costs only its own column.
    private const int MostColumnQuota = 4096;

    // Without a Gram matrix the quota is the number of rows over this, since the support can be as large as the rows
    // are many.
    private const int RowsPerColumnPlace = 8;

    // With a Gram matrix the quota is at most the number of rows over this.
    private const int RowsPerGramPlace = 5;

    // Once a lasso's support nears the number of rows, the set may still grow by the rows over this. Larger makes the
    // last columns trickle in.
    private const int RowsPerPlaceWhenFull = 4;

    // The divisor of the rows when AᵀA is stored. Scans are then cheap, so fewer groups join at once.
    private const int RowsPerPlaceWithNormalMatrix = 16;

    // With a Gram matrix the quota is also at most this times the square root of the number of groups, since fewer
    // columns make a scan cheaper.
    private const double PlacesPerRootOfColumns = 2.5;

    // Moving one entry of the Gram matrix takes as long as this many multiply-adds. Larger keeps idle members longer.
    private const double MoveCost = 60;

    // The sweeps still to come take about this many multiply-adds for each entry of the Gram matrix. Larger drops idle
    // members sooner.
    private const double SweepCost = 500;

    // A sweep takes as long over one stored entry of a sparse column as over this many entries of a Gram matrix. Larger
    // considers a Gram matrix for shorter columns.
    private const double GramEntriesPerStored = 20;

    // Building a sparse matrix's Gram matrix costs each member this many multiply-adds for each row. Larger delays the
    // build.
    private const double BuildCostPerRow = 1;

    // It also costs each member this many multiply-adds for each stored entry of the other members.
    private const double BuildCostPerStored = 0.05;

    // Up to this many columns a Gram matrix is always used, since it is then small and cheap.
    private const int LeastGramColumns = 256;

    // Beyond this many columns for each row, 16-bit columns are faster to sweep than a Gram matrix is to build and
    // sweep.
    private const double GramColumnsPerRow = 0.6;

    // A rough solve ends soon and has less time to repay a Gram matrix, so the cost of building one counts this many
    // times.
    private const double RoughCostFactor = 8;

    private readonly Design<T> design = regularizer.Model.Design;
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly ColumnAccess<T>? gramColumns =
        regularizer.Model.Reducer.Ranks == 1 ? steps.Columns.OfOneChannel : null;

    private bool sparseGramPays;
    private double effortOnColumns;
    private bool outgrewGram;
    private bool sweepsAreSlow;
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

    // Without a ridge or groups to spread x over the columns, sweeps become very slow once the nonzeros are nearly as
    // many as the rows. Such a problem keeps its Gram matrix, which the Newton steps need.
    private bool NeedsNewton => groups.AreSingle && regularizer.Rule.L1Share is not < 1;

    private double MostForGram => NeedsNewton
        ? Gram.Capacity
        : Math.Min(Gram.Capacity, Math.Max(LeastGramColumns, GramColumnsPerRow * gramColumns!.Rows) / ColumnsPerGroup);

    /// <summary>Forgets what was learnt from the last b, so that results repeat.</summary>
    public void Reset()
    {
        NeedsDoubleGram = false;
        sparseGramPays = false;
        outgrewGram = false;
        sweepsAreSlow = false;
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

        // A lasso needs no more nonzeros than rows, and each one too many is expensive to remove.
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
        if (sweepsAreSlow && double.IsFinite(newtonCost))
        {
            dualNewton ??= new(regularizer, iterate, steps);
            var solved = dualNewton.Solve(members, target);
            sweepsAreSlow = solved.Met;
            return solved;
        }
        var result = Sweep(members, target with { MostEffort = Math.Min(target.MostEffort, newtonCost) }, isRough);
        effortMissed = result.Met ? 0 : effortMissed + result.Effort;
        sweepsAreSlow = effortMissed >= newtonCost / 2;
        return result;
    }

    private SweepResult Sweep(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        bool isSparse = gramColumns is { IsDense: false } && groups.AreSingle;
        double buildCost = isSparse ? CostOfSparseGram(members) : double.PositiveInfinity;
        buildCost *= isRough ? RoughCostFactor : 1;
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

    // The cost of building the members' Gram matrix; infinite if it would not pay. It pays for long, correlated columns
    // such as the common words of a text, which need many sweeps.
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
