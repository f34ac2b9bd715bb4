namespace HpcSparse.Selection;

/// <summary>
/// The solve with nothing to tune. Message passing goes first, because it recovers the most. Its result stands if it
/// fits b exactly or passes a check; otherwise the lasso, which is never far wrong, takes over.
/// </summary>
internal sealed class DefaultSolve<T>(Workbench<T> bench, Regression<T> regression) : Strategy<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly SolveOptions options = regression.Options;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly PassingRoute<T> passing = new(bench, regression.Options);
    private readonly Scratch<T> candidate = bench.Model.Memory.Uninitialized<T>(bench.Model.Design.Length);
    private Strategy<T>? lasso;
    private QuickFit<T>? fit;

    public override void Prepare() => passing.Prepare();

    // What message passing leaves in x between its steps is no estimate of the solution.
    public override Choice<T> Abandon(StopReason reason)
    {
        if (iterate.SquaredResidual > iterate.SquaredB)
            iterate.SetToZero();
        return passing.Abandon(reason);
    }

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        bool passes = passing.Applies;
        var choice = Judge((passes ? passing.TryFirst() ?? passing.TryHarder() : null) ?? SafeRoute());
        if (!passes || !choice.Verdict.IsConverged || choice.Verdict.Warnings == SolveWarnings.None)
            return choice;
        iterate.X.CopyTo(candidate);
        var retry = passing.TryWithoutNoise();
        if (retry is { Verdict.IsConverged: true } exact)
            return exact;
        iterate.Set(candidate);
        return retry is { Verdict.IsFatal: true } stopped ? choice with { Verdict = choice.Verdict.Overruled(stopped.Verdict.Status) } : choice;
    }

    private Choice<T> SafeRoute()
    {
        iterate.SetToZero();
        lasso ??= options.Strength is null ? new RiskPath<T>(CreateLasso()) : new StrengthSearch<T>(CreateLasso(), options.Strength);
        var choice = lasso.Solve([]);

        // A λ large enough to hold the support down shrinks it badly.
        if (options.StrengthKind != StrengthKind.Sparsity || choice.Verdict.IsFatal)
            return choice;
        fit ??= new(model, iterate);
        fit.RefitSupport();
        return choice with { Verdict = choice.Verdict.AsHeuristic() };
    }

    // Weighting by the column norms makes the lasso blind to their scale.
    private LevelSolver<T> CreateLasso()
    {
        var scales = model.Design.Scales;
        double[] weights = new double[model.Groups.Count];
        for (int group = 0; group < weights.Length; group++)
        {
            double squared = model.Design.HasOrthogonalRows ? 0 : Real<T>.Widen(scales.Squared[group]);
            weights[group] = squared > 0 ? Math.Sqrt(squared / scales.Mean) : 1;
        }
        return bench.Lasso(options, new(model.Design.Length, model.Groups.Size, weights, model.Reducer, model.Memory));
    }

    private Choice<T> Judge(Choice<T> choice)
    {
        iterate.UpdateResidual();
        double support = reader.CountNonzeros(iterate.X);
        double rows = model.RowsInGroups;
        if (!choice.Verdict.IsConverged || iterate.SquaredB == 0)
            return choice;
        double unexplained = support >= rows ? 1 : iterate.SquaredResidual / Math.Pow(1 - support / rows, 2) / iterate.SquaredB;
        bool tooFew = unexplained > 5e-3 && support > 0 && rows < 1.7 * support * (1 + Math.Log(model.Groups.Total / support) / model.Groups.Size);
        var warnings = (tooFew ? SolveWarnings.TooFewMeasurements : SolveWarnings.None) | (unexplained > 0.25 ? SolveWarnings.PoorFit : SolveWarnings.None);
        return choice with { Verdict = choice.Verdict.With(warnings) };
    }
}
