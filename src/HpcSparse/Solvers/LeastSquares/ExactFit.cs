namespace HpcSparse.Solvers;

/// <summary>
/// Least squares on some groups, until rounding explains all that is left of their correlations with the residual.
/// Any looser stop can be met early on nearly dependent columns. The cheapest method that gets there is used.
/// </summary>
internal sealed class ExactFit<T>(Problem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Well-conditioned columns need about this many steps of conjugate gradients. A cheaper factorisation goes first.
    private const int UsualSteps = 30;

    // Below this many multiply-adds the choice does not matter, and the factorisation is the surer.
    private const double TrivialCost = 1e6;

    private const int MostSignRounds = 20;

    private Scratch<T> correlations;

    /// <summary>Minimises the residual over the listed groups of x, whatever their signs.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">Its residual, which stays so.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients, if the groups are too many to factorise.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    /// <returns>Whether the fit is complete.</returns>
    public bool Improve(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps, ReadOnlySpan<bool> held = default)
    {
        var fit = problem.Fit;
        if (held.IsEmpty && fit.TrySolveByFactor(groups, x, residual) && fit.TrySolveToRounding(groups, x, residual, 0, held))
            return true;
        long count = problem.Reducer.Count(groups.Length);
        double cost = DirectSolver<T>.CostOfFit(problem, count);
        if (double.IsInfinity(cost))
            return fit.TrySolveToRounding(groups, x, residual, mostSteps, held);

        double share = problem.Columns is null ? 1 : (double)count / problem.Layout.TotalGroups;
        double equalSteps = cost / (2 * share * problem.ProductCost);
        bool iteratesFirst = cost > TrivialCost && equalSteps > UsualSteps;
        if (!iteratesFirst || !fit.TrySolveToRounding(groups, x, residual, (int)Math.Min(equalSteps, int.MaxValue), held))
            problem.Direct.Fit(groups, x, residual, nonNegative: false, held);
        return true;
    }

    /// <summary>As <see cref="Improve"/>, but under the problem's sign constraint if it has one.</summary>
    public bool ImproveWithinBounds(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps)
    {
        if (!problem.Layout.NonNegative)
            return Improve(groups, x, residual, mostSteps);
        if (problem.Reducer.Count(groups.Length) > DirectSolver<T>.CapacityFor(problem))
            return ImproveByExchange(groups, x, residual, mostSteps);
        problem.Direct.Fit(groups, x, residual, nonNegative: true);
        return true;
    }

    // Fits the entries that are positive or want to be, clips those that turn negative, and repeats.
    private bool ImproveByExchange(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps)
    {
        problem.Memory.Grow(ref correlations, x.Length);
        var held = problem.HeldEntries;
        bool isComplete = false;
        for (int round = 0; round < MostSignRounds; round++)
        {
            problem.Plan.ApplyAdjoint(residual, correlations);
            bool wantsIn = Hold(groups, x, residual, held);
            if (!problem.Reducer.Any(wantsIn) && isComplete)
                return true;
            isComplete = Improve(groups, x, residual, mostSteps, held);
            if (!problem.Reducer.Any(Clip(x)))
                continue;
            isComplete = false;
            problem.ResidualOf(x, residual);
        }
        return false;
    }

    // Holds the entries that rest on 0 and have no cause to leave it. Returns whether any has.
    private bool Hold(ReadOnlySpan<int> groups, ReadOnlySpan<T> x, ReadOnlySpan<T> residual, Span<bool> held)
    {
        var rounding = problem.Rounding;
        double norm = Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(residual));
        int size = problem.Layout.GroupSize;
        bool wantsIn = false;
        foreach (int group in groups)
        {
            for (int i = group * size; i < (group + 1) * size; i++)
            {
                held[i] = x[i] <= T.Zero && Real<T>.Widen(correlations[i]) <= rounding.ErrorOf(i) * norm;
                wantsIn |= x[i] <= T.Zero && !held[i];
            }
        }
        return wantsIn;
    }

    private static bool Clip(Span<T> x)
    {
        bool clipped = false;
        foreach (ref T entry in x)
        {
            clipped |= entry < T.Zero;
            entry = T.Max(entry, T.Zero);
        }
        return clipped;
    }
}
