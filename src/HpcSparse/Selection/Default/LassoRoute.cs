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
            ? new RiskPath<T>(CreateLasso())
            : new StrengthSearch<T>(CreateLasso(), options.Strength);
        var choice = lasso.Solve([]);

        // A λ large enough to hold the support down shrinks it badly.
        if (options.StrengthKind != StrengthKind.Sparsity || choice.Verdict.IsFatal)
            return choice;
        fit ??= new(bench.Model, bench.Iterate);
        fit.RefitSupport();
        return choice with { Verdict = choice.Verdict.AsHeuristic() };
    }

    private LevelSolver<T> CreateLasso()
    {
        var model = bench.Model;
        var scales = model.Design.Scales;
        double[] weights = new double[model.Groups.Count];
        for (int group = 0; group < weights.Length; group++)
        {
            double squared = model.Design.HasOrthogonalRows ? 0 : Real<T>.Widen(scales.Squared[group]);
            weights[group] = squared > 0 ? Math.Sqrt(squared / scales.Mean) : 1;
        }
        return bench.Lasso(options, new(model.Design.Length, model.Groups.Size, weights, model.Reducer, model.Memory));
    }
}
