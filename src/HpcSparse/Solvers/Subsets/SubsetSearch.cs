namespace HpcSparse.Solvers;

/// <summary>What a subset search is told.</summary>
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
/// Looks for the best few columns: adds the best, swaps while that helps, goes a little too far, and walks back down.
/// It keeps the size with the shortest description, m·log(RSS/m) + k·log m + 2·log C(n, k), which is the extended BIC
/// of Chen and Chen.
/// </summary>
internal sealed class SubsetSearch<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Going past the best size lets a pair in that only helps together, and lets the way down drop early mistakes.
    private const int LeastOvershoot = 4;
    private const double OvershootShare = 0.25;

    // The criterion falls without bound as the subset nears the number of rows.
    private const double MostShareOfRows = 0.5;

    // A single column whose description is this much shorter than none is no chance.
    private const double PlainMargin = 4;

    // The tables may take this much memory, and a search about a second, or this many products with A.
    private const long MostBytes = 64 << 20;
    private const int MostAtoms = 512;
    private const double LeastAllowance = 4e9;
    private const double ProductsAllowed = 100;

    // Eliminations lose more than products do, so a residual below this share of ‖b‖² is not known.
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
    public bool HasPlainColumn { get; private set; }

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
        double price = unknowns * Math.Log(goal.Rows / fit.Channels) + 2 * choices;

        // The fewer rows are left, the more of the noise a search can fit. The criterion assumes that nearly all are.
        double used = Math.Min(unknowns / goal.Rows, MostShareOfRows) / MostShareOfRows;
        return misfit + price * (1 + used * used);
    }

    /// <summary>Searches upwards, and leaves the best subset's fit in the iterate.</summary>
    /// <param name="start">The groups to start from.</param>
    public void Run(ReadOnlySpan<int> start = default)
    {
        Score = double.PositiveInfinity;
        best = [];
        effort = 0;
        moves.Restore(start);
        Improve();
        Climb();
        Descend();
        Settle();
    }

    /// <summary>Searches again from the iterate's largest groups, and leaves the best fit of all in the iterate.</summary>
    /// <returns>Whether it found a better subset.</returns>
    public bool RunFromIterate()
    {
        double before = Score;
        effort = 0;
        moves.RestoreLargest(model.CreateReader().Magnitudes(iterate.X));
        Improve();
        Descend();
        Settle();
        WasCutShort &= Score >= before;
        return Score < before;
    }

    /// <summary>The members of the best subset that gain less than twice what it takes to be admitted.</summary>
    public int CountMarginal()
    {
        double price = ScoreOf(Count + 1, fit.SquaredResidual) - ScoreOf(Count, fit.SquaredResidual);
        return moves.CountWeakerThan(2 * price * fit.SquaredResidual / goal.Rows);
    }

    /// <summary>Describes the best subset.</summary>
    public SubsetOutcome Outcome() => new(
        Count, Score, IsExact, moves.CheapestSwap() - ExactShare * iterate.SquaredB, model.Reducer.Max(fit.LargestInflation()));

    private bool IsSpent => effort + fit.Effort > allowance;

    private void Climb()
    {
        double lowest = ScoreOf(moves.Count, fit.SquaredResidual);
        int lowestAt = moves.Count;
        WasCutShort = false;
        HasPlainColumn = false;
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
            Improve();
            double score = ScoreOf(moves.Count, fit.SquaredResidual);
            HasPlainColumn |= moves.Count == 1 && score < -PlainMargin;
            lowestAt = score < lowest ? moves.Count : lowestAt;
            lowest = Math.Min(lowest, score);
        }
    }

    private void Descend()
    {
        while (moves.Count > Math.Max(1, best.Length - LeastOvershoot))
        {
            moves.DropWorst();
            Improve();
        }
    }

    private void Improve()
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

    // Building it afresh sheds the rounding of all the moves.
    private void Settle()
    {
        moves.Restore(best);
        fit.Store();
    }
}
