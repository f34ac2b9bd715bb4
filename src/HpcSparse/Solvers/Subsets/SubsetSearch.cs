namespace HpcSparse.Solvers;

/// <summary>What a subset search knows beforehand.</summary>
/// <param name="Rows">The number of real measurements behind the residual.</param>
/// <param name="Sparsity">The number of groups to find, if it is known.</param>
/// <param name="SquaredNoise">The squared norm of the noise, if it is known.</param>
internal readonly record struct SubsetGoal(double Rows, int? Sparsity = null, double? SquaredNoise = null)
{
    /// <summary>The groups that could have been chosen, if the search is shown only some of them.</summary>
    public long? Choices { get; init; }
}

/// <summary>What a subset search found, apart from x.</summary>
/// <param name="Count">The groups in the subset.</param>
/// <param name="Score">Its description length.</param>
/// <param name="IsExact">Whether it fits b as exactly as the search can tell.</param>
/// <param name="CheapestSwap">The least rise in the squared residual if a member gave way to a near copy.</param>
/// <param name="Inflation">The largest variance inflation factor among the members.</param>
internal readonly record struct SubsetOutcome(int Count, double Score, bool IsExact, double CheapestSwap, double Inflation);

/// <summary>
/// Best-subset selection by forward and backward stepwise regression with swaps. It adds groups of columns until it is
/// a little past the best size, drops them again, and leaves the best subset's fit in the iterate.
/// </summary>
/// <remarks>
/// Subsets are scored by their description length, m·log(RSS/m) + k·log m + 2·log C(n, k), for k of n columns and m
/// rows. That is the extended BIC of Chen and Chen (2008), and lower is better.
/// </remarks>
internal sealed class SubsetSearch<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The search goes at least this many groups past the best size. That admits pairs which help only together, and
    // lets the backward steps drop early mistakes. More takes longer.
    private const int LeastOvershoot = 4;

    // It also goes this share of the best size further, since a larger subset holds more mistakes.
    private const double OvershootShare = 0.25;

    // The subset is at most this share of the rows. The score falls without bound as the subset nears the number of
    // rows, so larger would choose fits of the noise.
    private const double MostShareOfRows = 0.5;

    // A single column whose score is this far below the empty subset's is not there by chance. Smaller would trust
    // columns that fit noise.
    private const double SignificantScore = 4;

    // The most memory for the fit's tables, which limits the subset's size on wide matrices.
    private const long MostBytes = 64 << 20;

    // The most real columns in the subset. A step's cost grows with their number.
    private const int MostAtoms = 512;

    // A search may always take this many multiply-adds, which is about a second. Smaller cuts more searches short.
    private const double LeastAllowance = 4e9;

    // On a large problem it may take as long as this many products with A.
    private const double ProductsAllowed = 100;

    // A squared residual below this share of ‖b‖² counts as 0. Elimination loses more digits than a product does, so
    // smaller would compare rounding errors.
    private static readonly double ExactShare = Real<T>.IsSingle ? 1e-6 : 1e-13;

    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly SubsetGoal goal;
    private readonly SubsetFit<T> fit;
    private readonly SubsetMoves<T> moves;
    private readonly double allowance;
    private double effort;
    private int[] best = [];

    public SubsetSearch(Model<T> model, Iterate<T> iterate, int channels, SubsetGoal goal)
    {
        this.model = model;
        this.iterate = iterate;
        this.goal = goal;
        int atomsEach = model.Groups.Size / channels;
        double atoms = model.Groups.Total * atomsEach;
        double byRows = Math.Max(MostShareOfRows * goal.Rows / channels, atomsEach);
        double byMemory = Math.Max(Math.Min(MostAtoms, MostBytes / sizeof(double) / atoms), LeastOvershoot * atomsEach);
        fit = new(model.Design, iterate, channels, (int)Math.Min(Math.Min(byRows, atoms), byMemory));
        moves = new(model, fit);
        allowance = Math.Max(LeastAllowance, ProductsAllowed * model.Design.ProductCost);
    }

    public SubsetGoal Goal => goal;

    /// <summary>The description length of the best subset found; infinite if none meets the goal.</summary>
    public double Score { get; private set; }

    /// <summary>The groups in the best subset.</summary>
    public int Count => best.Length;

    /// <summary>Whether the search ran out of room or time while it was still gaining.</summary>
    public bool WasCutShort { get; private set; }

    /// <summary>Whether the best subset fits b as exactly as the search can tell.</summary>
    public bool IsExact => double.IsFinite(Score) && IsExactFit(fit.SquaredResidual);

    /// <summary>Whether one column alone explains b far beyond chance.</summary>
    public bool HasSignificantColumn { get; private set; }

    public bool IsExactFit(double squaredResidual) => squaredResidual <= ExactShare * iterate.SquaredB;

    /// <summary>The description length of any fit.</summary>
    public double ScoreOf(int count, double squaredResidual)
    {
        double floor = ExactShare * iterate.SquaredB;
        double misfit = goal.SquaredNoise is { } noise && noise > floor
            ? goal.Rows * squaredResidual / noise
            : goal.Rows * Math.Log(Math.Max(squaredResidual, floor) / iterate.SquaredB);
        double choices = 0;
        for (int k = 0; k < count; k++)
            choices += Math.Log((double)((goal.Choices ?? model.Groups.Total) - k) / (k + 1));
        double unknowns = (double)count * model.Groups.Size;
        double complexity = unknowns * Math.Log(goal.Rows / fit.Channels) + 2 * choices;

        // The extended BIC assumes far fewer unknowns than rows. Nearer to the rows a search can fit more of the noise,
        // so the charge for complexity is raised, by up to a factor of 2.
        double used = Math.Min(unknowns / goal.Rows, MostShareOfRows) / MostShareOfRows;
        return misfit + complexity * (1 + used * used);
    }

    /// <summary>Searches upwards, and leaves the best subset's fit in the iterate.</summary>
    /// <param name="start">The groups to start from.</param>
    public void Run(ReadOnlySpan<int> start = default)
    {
        Score = double.PositiveInfinity;
        best = [];
        effort = 0;
        moves.Restore(start);
        SwapWhileGaining();
        AddGroups();
        DropGroups();
        StoreBest();
    }

    /// <summary>Searches again from the iterate's largest groups, and leaves the best fit of all in the iterate.</summary>
    /// <returns>Whether it found a better subset.</returns>
    public bool RunFromIterate()
    {
        double before = Score;
        effort = 0;
        moves.RestoreLargest(model.CreateReader().Magnitudes(iterate.X));
        SwapWhileGaining();
        DropGroups();
        StoreBest();
        WasCutShort &= Score >= before;
        return Score < before;
    }

    /// <summary>
    /// The number of members of the best subset that gain less than twice what the score charges for one more group.
    /// </summary>
    public int CountMarginal()
    {
        double complexity = ScoreOf(Count + 1, fit.SquaredResidual) - ScoreOf(Count, fit.SquaredResidual);
        return moves.CountWeakerThan(2 * complexity * fit.SquaredResidual / goal.Rows);
    }

    /// <summary>Describes the best subset.</summary>
    public SubsetOutcome Outcome() => new(
        Count, Score, IsExact, moves.CheapestSwap() - ExactShare * iterate.SquaredB, model.Reducer.Max(fit.LargestInflation()));

    private bool IsSpent => effort + fit.Effort > allowance;

    private void AddGroups()
    {
        double lowest = ScoreOf(moves.Count, fit.SquaredResidual);
        int lowestAt = moves.Count;
        WasCutShort = false;
        HasSignificantColumn = false;
        for (int steps = 0; fit.SquaredResidual > ExactShare * iterate.SquaredB; steps++)
        {
            int wanted = Math.Max(lowestAt, goal.Sparsity ?? 0);
            bool missesNoise = fit.SquaredResidual > goal.SquaredNoise;
            if (moves.Count >= wanted + LeastOvershoot + OvershootShare * wanted && !missesNoise)
                return;
            if (IsSpent || !moves.HasRoom || steps > 2 * fit.Capacity)
            {
                WasCutShort = moves.Count <= lowestAt && moves.Count < model.Groups.Total;
                return;
            }
            if (!moves.AddBest())
                return;
            SwapWhileGaining();
            double score = ScoreOf(moves.Count, fit.SquaredResidual);
            HasSignificantColumn |= moves.Count == 1 && score < -SignificantScore;
            lowestAt = score < lowest ? moves.Count : lowestAt;
            lowest = Math.Min(lowest, score);
        }
    }

    private void DropGroups()
    {
        while (moves.Count > Math.Max(1, best.Length - LeastOvershoot))
        {
            moves.DropWorst();
            SwapWhileGaining();
        }
    }

    private void SwapWhileGaining()
    {
        // Looking at all swaps takes several passes over the tables.
        const double PassesPerLook = 8;
        do
            effort += PassesPerLook * fit.Size * model.Groups.Total * model.Groups.Size;
        while (!IsSpent && fit.SquaredResidual > ExactShare * iterate.SquaredB && moves.SwapBest());
        if (fit.HasDrifted)
        {
            effort += fit.Effort;
            moves.Restore(moves.Snapshot());
        }
        Consider();
    }

    private void Consider()
    {
        bool meetsNoise = !(fit.SquaredResidual > goal.SquaredNoise + ExactShare * iterate.SquaredB);
        if (moves.Count > goal.Sparsity || !meetsNoise)
            return;
        double score = ScoreOf(moves.Count, fit.SquaredResidual);
        if (!(score < Score))
            return;
        Score = score;
        best = moves.Snapshot();
    }

    // Rebuilds the best subset's fit from nothing, which removes the rounding errors of all the moves.
    private void StoreBest()
    {
        moves.Restore(best);
        fit.Store();
    }
}
