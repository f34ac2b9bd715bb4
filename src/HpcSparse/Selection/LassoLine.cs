namespace HpcSparse.Selection;

/// <summary>
/// The last straight piece of the lasso's path. While the support and its signs stay the same, x is linear in λ, ends
/// in least squares on that support at λ = 0, and has ‖r‖² = ‖r₀‖² + cλ², where r is the residual, r₀ is that at λ = 0,
/// and c is a constant. That lets a search for a small residual jump straight to it, and lets basis pursuit end
/// exactly.
/// </summary>
internal sealed class LassoLine<T>(LevelSolver<T> solver) where T : unmanaged, IFloatingPointIeee754<T>
{
    // An entry whose squared effect on Ax is below this share of ‖b‖² is rounding, and so is such a residual.
    private static readonly double NegligibleShare = Math.Pow(1e3 * Real<T>.Epsilon, 2);

    private readonly Iterate<T> iterate = solver.Iterate;
    private readonly Model<T> model = solver.Model;
    private readonly QuickFit<T> fit = new(solver.Model, solver.Iterate);
    private readonly Scratch<T> lasso = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Length);

    /// <summary>
    /// Whether the solver is a plain lasso. A method that was asked for by name keeps to its own steps.
    /// </summary>
    public static bool Serves(LevelSolver<T> solver) =>
        solver.Regularizer is SeparableRegularizer<T> { IsLasso: true } && solver.Model.Groups.AreSingle
        && solver.Model.IsPlain && !solver.Request.IsNamed;

    /// <summary>Moves x to where the residual has this norm, and returns the λ there; or leaves x, and returns null.</summary>
    public double? Jump(double level, double norm)
    {
        double squaredBefore = iterate.SquaredResidual;
        iterate.X.CopyTo(lasso);
        fit.RefitSupport();
        double least = iterate.SquaredResidual;
        if (!(least < norm * norm / 2))
        {
            iterate.Set(lasso);
            return null;
        }
        double share = Math.Sqrt((norm * norm - least) / (squaredBefore - least));
        VectorKernels<T>.Best.Combine(share, lasso, 1 - share, iterate.X, lasso);
        iterate.Set(lasso);
        return share * level;
    }

    /// <summary>Basis pursuit: takes a solution at a tiny λ to the end of its line, if that still meets the tolerance.</summary>
    public Verdict FinishExactly(Verdict verdict)
    {
        double before = Objective();
        double leastNorm = LeastNormOfExactFits();
        iterate.X.CopyTo(lasso);
        fit.RefitSupport();
        fit.RefitWithoutNegligible(NegligibleShare);

        // The dual point stays, so the gap grows by as much as F does.
        double gap = verdict.Certificate.Value + Math.Max(0, 1 - before / Objective());
        if (iterate.SquaredResidual <= NegligibleShare * iterate.SquaredB)
        {
            double excess = 1 - solver.Regularizer.Level * leastNorm / solver.Regularizer.Value(iterate.X);
            gap = Math.Min(gap, Math.Max(excess, Real<T>.Epsilon));
        }
        var moved = Verdict.Of(verdict.Certificate with { Value = gap }, solver.Tolerance);
        if (moved.IsConverged)
            return moved;
        iterate.Set(lasso);
        return verdict;
    }

    private double Objective() => iterate.Loss + solver.Regularizer.Value(iterate.X);

    // Basis pursuit's own dual: every x with Ax = b has ‖x‖₁ ≥ ⟨b, r⟩/‖Aᵀr‖∞.
    private double LeastNormOfExactFits()
    {
        if (model.Groups.TotalUnpenalized > 0)
            return 0;
        iterate.UpdateCorrelations();
        double largest = solver.PenaltyOnX!.TopLevel(iterate.Correlations, 1);
        return largest > 0 ? model.Reducer.Agreed(VectorKernels<T>.Best.Dot(iterate.B, iterate.Residual)) / largest : 0;
    }
}
