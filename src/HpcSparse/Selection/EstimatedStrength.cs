namespace HpcSparse.Selection;

/// <summary>A penalty other than ℓ1 with no strength: the lasso estimates the noise, and the discrepancy principle does the rest.</summary>
internal sealed class EstimatedStrength<T>(Runner<T> runner, SolveOptions options) : RecipeStrategy<T>(runner) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly RiskPath<T> lasso = new(Runner<T>.Lasso(runner.Problem, options));
    private readonly StrengthSearch<T> search = new(runner, null);

    public override bool UsesStart => search.UsesStart;

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        var estimate = lasso.Solve([]);
        if (estimate.Noise is not { } noise || estimate.Outcome.IsFatal)
            return estimate;
        Runner.Problem.StartFromZero();
        return search.SolveFor(noise * Math.Sqrt(Runner.Problem.B.Length), start) with { Noise = noise };
    }
}
