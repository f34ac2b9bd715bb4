namespace HpcSparse.Tuning;

/// <summary>A penalty other than ℓ1 with no strength: the lasso estimates the noise, and the discrepancy principle does the rest.</summary>
internal sealed class EstimatedStrength<T>(Runner<T> runner, SolveOptions options) : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly RiskPath<T> lasso = new(Runner<T>.Lasso(runner.Problem, options));
    private readonly StrengthSearch<T> search = new(runner, null);

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        var estimate = lasso.Solve([]);
        if (estimate.Noise is not { } noise || estimate.Outcome.IsFatal)
            return estimate;
        runner.Problem.StartFromZero();
        return search.SolveFor(noise * Math.Sqrt(runner.Problem.B.Length), start) with { Noise = noise };
    }
}
