namespace HpcSparse.Selection;

/// <summary>The default's last resort, which is never far wrong: a lasso that is blind to the columns' scales.</summary>
internal sealed class LassoRoute<T>(Workbench<T> bench, SolveOptions options)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private Strategy<T>? lasso;
    private QuickFit<T>? fit;

    public Choice<T> Solve()
    {
        bench.Iterate.SetToZero();
        lasso ??= options.Strength is null
            ? new RiskPath<T>(bench.NeutralLasso(options))
            : new StrengthSearch<T>(bench.NeutralLasso(options), options.Strength);
        var choice = lasso.Solve([]);

        // A λ large enough to hold the support down shrinks it badly.
        if (options.StrengthKind != StrengthKind.Sparsity || choice.Verdict.IsFatal)
            return choice;
        fit ??= new(bench.Model, bench.Iterate);
        fit.RefitSupport();
        return choice with { Verdict = choice.Verdict.AsHeuristic() };
    }
}
