namespace HpcSparse.Selection;

/// <summary>
/// The default's last resort, which is never far wrong: a lasso, weighted to ignore the columns' scales. On structured
/// columns the lasso spreads each true entry over its neighbours, so there a subset search refines its support.
/// </summary>
internal sealed class LassoRoute<T>(
    Workbench<T> bench, Regression<T> regression, SubsetResult<T> subset, ExactSupport<T> exact)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Members that inflate each other's variance by more than this form a cluster, which others could fit as well.
    private const double MostInflation = 15;

    private readonly SolveOptions options = regression.Options;
    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly Candidate<T> result = new(bench.Model, bench.Iterate);
    private LevelSolver<T>? solver;
    private RiskPath<T>? path;
    private StrengthSearch<T>? search;
    private QuickFit<T>? fit;
    private SupportRefinement<T>? refinement;
    private ResidualPattern<T>? pattern;

    /// <summary>Whether the subset search serves this model.</summary>
    public bool CanRefine => model.Reducer.Ranks == 1 && model.HasEntrywiseBounds;

    private LevelSolver<T> Solver => solver ??= bench.NeutralLasso(options);

    private RiskPath<T> Path => path ??= new(Solver);

    /// <summary>The lasso at the strength that was given, or else at the λ that predicts best.</summary>
    public Candidate<T> Solve()
    {
        iterate.SetToZero();
        if (options.Strength is null)
            return result.Keep(Path.Solve([]));
        search ??= new(Solver, options.Strength);
        var choice = search.Solve([]);
        if (options.StrengthKind != StrengthKind.Sparsity || choice.Verdict.IsFatal)
            return result.Keep(choice);

        // A λ large enough to hold the support down shrinks it badly, so the support is refitted.
        fit ??= new(model, iterate);
        fit.RefitSupport();
        return result.Keep(choice with { Verdict = choice.Verdict.AsHeuristic() });
    }

    /// <summary>The refined subset if it predicts better than the lasso; otherwise the fallback, or else the lasso.</summary>
    public Candidate<T> SolveAndRefine(Candidate<T>? fallback)
    {
        if (!CanRefine)
            return fallback ?? Solve();

        // The lasso only proposes columns, so it is solved to the tolerance only if it wins.
        iterate.SetToZero();
        if (Path.ChooseLevel() is { } stopped)
            return result.Keep(Solver.Conclude(stopped));
        refinement ??= new(bench, regression);
        var outcome = refinement.Run(new(subset.Rows, options.Sparsity, options.SquaredNoise), Path.Risk / subset.Rows);
        if (outcome is not null && PredictsBetterThanLasso())
            return Conclude(outcome.Value);
        return fallback ?? (options.Strength is null ? result.Keep(Path.SolveAtBest()) : Solve());
    }

    // A smooth residual holds many small entries, which the members that resemble them have partly taken up.
    private Candidate<T> Conclude(SubsetOutcome outcome)
    {
        result.Keep(subset.Conclude(outcome));
        pattern ??= new(model, iterate);
        bool isAmbiguous = !exact.IsExact(result.Fit) && (outcome.Inflation > MostInflation || pattern.IsSmooth());
        return result.WarnIf(isAmbiguous, SolveWarnings.SimilarColumns);
    }

    // A lasso pays for its shrinkage where the truth is sparse, and wins where many small entries matter. A subset that
    // is too large for the rows has fitted much of the noise, so its estimated error is too low.
    private bool PredictsBetterThanLasso()
    {
        var refined = FitSummary.Of(model, iterate, reader);
        return refined.Risk <= Path.Risk && !refined.IsUnconfirmed();
    }
}
