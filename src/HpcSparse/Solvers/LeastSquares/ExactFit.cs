namespace HpcSparse.Solvers;

/// <summary>How far a least-squares fit got. Later members are better.</summary>
internal enum FitQuality
{
    /// <summary>The steps ran out.</summary>
    Unfinished,

    /// <summary>A lower residual exists, but its x would be lost in this precision.</summary>
    BeyondPrecision,

    /// <summary>The correlations are within single precision's rounding, which can hide a large gain.</summary>
    Coarse,
    Exact,
}

/// <summary>
/// Least squares on some groups of x, until their correlations with the residual are no more than rounding error. Any
/// looser test can be met far from the solution on nearly dependent columns. It uses the cheapest of a Cholesky factor,
/// conjugate gradients and a QR factorisation that gets there. It serves the fits that a reported result or a proof
/// rests on: debiasing, the last fit of a greedy method, the unpenalised columns, and a duality gap's projection.
/// </summary>
/// <param name="model">The problem.</param>
/// <param name="iterate">Supplies b.</param>
/// <param name="shared">The caller's own Cholesky factor and conjugate gradients, to be reused; or null.</param>
internal sealed class ExactFit<T>(Model<T> model, Iterate<T> iterate, QuickFit<T>? shared = null)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Well-conditioned columns need about this many steps of conjugate gradients, so a factorisation that costs less
    // goes first. Larger factorises more often.
    private const int UsualSteps = 30;

    // A factorisation of up to this many multiply-adds always goes first, since it is the more reliable and the time
    // does not matter.
    private const double TrivialCost = 1e6;

    // The most rounds of a fit within bounds. The rounds can cycle, so the fit is then reported as unfinished.
    private const int MostExchanges = 20;

    private readonly Design<T> design = model.Design;
    private readonly QuickFit<T> quick = shared ?? new(model, iterate);
    private Scratch<T> correlations;
    private Scratch<bool> isHeld;

    /// <summary>About how many multiply-adds the last fit's iterations took.</summary>
    public double Effort { get; private set; }

    private DirectSolver<T> Direct => field ??= new(model, iterate);

    /// <summary>Minimises the residual over the listed groups of x, whatever the bounds.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">The residual of x, which is kept up to date.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients, if the groups are too many to factorise.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    public FitQuality Improve(
        ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps, ReadOnlySpan<bool> held = default)
    {
        var goal = new FitGoal<T> { ToRounding = true, Held = held, MostSteps = 0 };
        Effort = 0;
        bool isFactored = held.IsEmpty && quick.Factor.TrySolve(groups, x, residual, refines: true);

        // Conjugate gradients return 0 once the goal is met, so with no steps they only test the factor's solution.
        if (isFactored && quick.Iterative.Solve(groups, x, residual, goal) == 0)
            return FitQuality.Exact;

        long count = design.Reducer.Count(groups.Length);
        double cost = DirectCosts.OfFit(model, count);
        double stepCost = 2 * design.ProductCost * (design.Columns is null ? 1 : (double)count / model.Groups.Total);
        bool canFactorize = double.IsFinite(cost);

        // In single precision the iteration cannot tell a solution from a stall, but the QR factorisation works in double.
        bool iteratesFirst = cost > TrivialCost && cost > UsualSteps * stepCost && !(Real<T>.IsSingle && canFactorize);
        if (iteratesFirst)
        {
            int steps = canFactorize ? (int)Math.Min(cost / stepCost, int.MaxValue) : mostSteps;
            bool isDone = quick.Iterative.Solve(groups, x, residual, goal with { MostSteps = steps }) == 0;
            Effort = quick.Iterative.Steps * stepCost;
            if (isDone || !canFactorize)
                return !isDone ? FitQuality.Unfinished : Real<T>.IsSingle ? FitQuality.Coarse : FitQuality.Exact;
        }
        return Direct.Fit(groups, x, residual, Bounds.None, held);
    }

    /// <summary>As <see cref="Improve"/>, but within the model's bounds.</summary>
    public FitQuality ImproveWithinBounds(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps)
    {
        if (model.Bounds == Bounds.None)
            return Improve(groups, x, residual, mostSteps);
        return design.Reducer.Count(groups.Length) > DirectCosts.Capacity(model)
            ? ImproveByExchange(groups, x, residual, mostSteps)
            : Direct.Fit(groups, x, residual, model.Bounds);
    }

    // An active-set method for too many columns to factorise. It fits the entries that are off their bounds or should
    // leave them, clamps any that cross a bound, and repeats.
    private FitQuality ImproveByExchange(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps)
    {
        model.Memory.Grow(ref correlations, x.Length);
        model.Memory.Grow(ref isHeld, x.Length);
        var quality = FitQuality.Unfinished;
        for (int round = 0; round < MostExchanges; round++)
        {
            design.Plan.ApplyAdjoint(residual, correlations);
            bool anyMayLeave = design.Reducer.Any(MarkHeldAtBounds(groups, x, residual));
            if (!anyMayLeave && quality != FitQuality.Unfinished)
                return quality;
            quality = Improve(groups, x, residual, mostSteps, isHeld);
            if (!design.Reducer.Any(model.Bounds.Clamp(x)))
                continue;

            // Clamping has moved x, so its residual is computed anew.
            quality = FitQuality.Unfinished;
            iterate.LossAt(x, residual);
        }
        return FitQuality.Unfinished;
    }

    // Marks the entries that are at a bound and should stay there. Returns whether any other entry at a bound should
    // leave it.
    private bool MarkHeldAtBounds(ReadOnlySpan<int> groups, ReadOnlySpan<T> x, ReadOnlySpan<T> residual)
    {
        var rounding = design.Rounding;
        double norm = Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(residual));
        bool mayLeave = false;
        foreach (int group in groups)
        {
            for (int i = model.Groups.Start(group); i < model.Groups.End(group); i++)
            {
                double value = Real<T>.Widen(x[i]);
                bool pointsInwards =
                    model.Bounds.ProjectedSize(i, Real<T>.Widen(correlations[i]), value) > rounding.ErrorOf(i) * norm;
                isHeld[i] = model.Bounds.IsAtBound(i, value) && !pointsInwards;
                mayLeave |= model.Bounds.IsAtBound(i, value) && pointsInwards;
            }
        }
        return mayLeave;
    }
}
