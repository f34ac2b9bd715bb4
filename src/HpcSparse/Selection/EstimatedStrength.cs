namespace HpcSparse.Selection;

/// <summary>
/// Chooses λ for a non-convex penalty, or the radius of an ℓ1 ball, when the user gave none. A lasso, tuned by
/// generalised cross-validation, estimates the noise. That strength is then the one whose residual has that noise's
/// norm, which is the discrepancy principle.
/// </summary>
internal sealed class EstimatedStrength<T>(LevelSolver<T> solver, LevelSolver<T> lasso) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly RiskPath<T> estimator = new(lasso);
    private readonly StrengthSearch<T> search = new(solver, null);

    public override bool UsesStart => search.UsesStart;

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        var estimate = estimator.Solve([]);
        if (estimate.Noise is not { } noise || estimate.Verdict.IsFatal)
            return estimate;
        Iterate.SetToZero();
        return search.SolveFor(noise * Math.Sqrt(Model.Design.Rows), start) with { Noise = noise };
    }
}
