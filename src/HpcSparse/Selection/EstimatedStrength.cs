namespace HpcSparse.Selection;

/// <summary>A penalty other than ℓ1 with no strength: the lasso estimates the noise, and the discrepancy principle does the rest.</summary>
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
