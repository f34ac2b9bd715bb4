namespace HpcSparse.Selection;

/// <summary>
/// The default's last resort, which is never far wrong: a lasso that is blind to the columns' scales. On structured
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
    private LevelSolver<T>? solver;
    private RiskPath<T>? path;
    private StrengthSearch<T>? search;
    private QuickFit<T>? fit;
    private SupportRefinement<T>? refinement;
    private ResidualPattern<T>? pattern;
    private Candidate<T>? incumbent;

    /// <summary>Whether the subset search serves this model.</summary>
    public bool CanRefine => model.Reducer.Ranks == 1 && (model.Bounds == Bounds.None || model.Groups.AreSingle);

    private LevelSolver<T> Solver => solver ??= bench.NeutralLasso(options);

    private RiskPath<T> Path => path ??= new(Solver);

    public Choice<T> Solve()
    {
        iterate.SetToZero();
        if (options.Strength is null)
            return Path.Solve([]);
        search ??= new(Solver, options.Strength);
        var choice = search.Solve([]);

        // A λ large enough to hold the support down shrinks it badly.
        if (options.StrengthKind != StrengthKind.Sparsity || choice.Verdict.IsFatal)
            return choice;
        fit ??= new(model, iterate);
        fit.RefitSupport();
        return choice with { Verdict = choice.Verdict.AsHeuristic() };
    }

    /// <summary>Returns the refined subset if it predicts better than the lasso, and otherwise the incumbent.</summary>
    /// <param name="pass">The incumbent, which the iterate holds; or null to have the lasso as the incumbent.</param>
    public Choice<T> SolveAndRefine(Choice<T>? pass)
    {
        if (!CanRefine)
            return pass ?? Solve();
        refinement ??= new(bench, regression);
        incumbent ??= new(model, iterate);
        if (pass is not null)
            incumbent.Keep(pass.Value);

        // The lasso only proposes columns, so it is solved to the tolerance only if it wins.
        iterate.SetToZero();
        if (Path.ChooseLevel() is { } stopped)
            return Path.Finish(stopped);
        if (pass is null)
            incumbent.Keep(Solver.Conclude(default));
        var outcome = refinement.Run(new(subset.Rows, options.Sparsity, options.SquaredNoise), Path.Risk / subset.Rows);
        if (outcome is not null && PredictsBetterThanLasso())
            return Conclude(outcome.Value);
        var restored = incumbent.Restore();
        return pass is not null ? restored : options.Strength is null ? Path.Finish(null) : Solve();
    }

    private Choice<T> Conclude(SubsetOutcome outcome)
    {
        var choice = subset.Conclude(outcome);

        // A smooth residual holds many small entries, which the members that resemble them have partly taken up.
        pattern ??= new(model, iterate);
        bool isAmbiguous = !exact.IsExact && (outcome.Inflation > MostInflation || pattern.IsSmooth());
        return isAmbiguous ? choice.With(SolveWarnings.SimilarColumns) : choice;
    }

    // A lasso pays for its shrinkage where the truth is sparse, and wins where many small entries matter. A subset that
    // is too large for the rows has fitted much of the noise, so its estimated error is too low.
    private bool PredictsBetterThanLasso()
    {
        long nonzeros = reader.CountNonzeros(iterate.X);
        double error = SupportSize.EstimatedError(model, nonzeros, iterate.SquaredResidual);
        return error <= Path.Risk && !SupportSize.IsUnconfirmed(model, nonzeros, error / iterate.SquaredB);
    }
}
