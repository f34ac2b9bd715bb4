using System.Diagnostics.CodeAnalysis;

namespace HpcSparse.Selection;

/// <summary>
/// The default solve, which chooses the method and the strength so that the user has nothing to tune. Message passing
/// goes first, since it recovers the most on unrelated columns. Where its result cannot be trusted, the lasso takes
/// over, or on related columns a model selection by cross-validation. A result that is left in doubt is compared with
/// exact fits, in case b is noiseless. Each of these gives a <see cref="Candidate{T}"/>, and <see cref="Choose"/>
/// decides between them.
/// </summary>
internal sealed class DefaultSolve<T> : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // On mildly related columns, message passing is believed only with this many rows, since on fewer it overfits unseen.
    private const int ConvincingRows = 100;

    // It must also leave less than this share of ‖b‖². Otherwise a penalised fit may predict better.
    private const double ConvincingShare = 0.1;

    // Among n columns of noise the best explains about 2·log n rows' worth of b. This much more is no chance.
    private const double ChanceMargin = 8;

    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly SolveOptions options;
    private readonly ExactSupport<T> exact;
    private readonly MessagePassingRoute<T> passing;
    private readonly LassoRoute<T> lasso;
    private readonly SparsestExactFit<T> sparsest;
    private readonly ModelSelection<T> selection;
    private readonly CoherenceProbe<T> probe;
    private readonly ResidualPattern<T> pattern;

    public DefaultSolve(Workbench<T> bench, Regression<T> regression)
    {
        model = bench.Model;
        iterate = bench.Iterate;
        options = regression.Options;
        var subset = new SubsetResult<T>(bench, regression);
        exact = new(model, iterate, options.Sparsity);
        passing = new(bench, options, exact);
        lasso = new(bench, regression, subset, exact);
        sparsest = new(bench, options, exact, passing);
        selection = new(bench, regression, subset);
        probe = new(model, iterate);
        pattern = new(model, iterate);
    }

    private enum Route
    {
        MessagePassing,
        ModelSelection,
        Lasso,
        RefinedLasso,
    }

    public override void Prepare()
    {
        if (!selection.GoesFirst)
            passing.Prepare();
    }

    // What message passing leaves in x between its steps is no estimate of the solution.
    public override Choice<T> Abandon(StopReason reason)
    {
        if (iterate.SquaredResidual > iterate.SquaredB)
            iterate.SetToZero();
        return selection.Abandon(reason) ?? passing.Abandon(reason);
    }

    public override Choice<T> Solve(ReadOnlySpan<T> start) => FindBest().Restore();

    private Candidate<T> FindBest()
    {
        if (iterate.SquaredB <= (options.SquaredNoise ?? 0) || model.Design.Scales.Largest == 0)
            return lasso.Solve().Diagnose();
        if (selection.GoesFirst)
            return SelectModel(null, hasNearCopies: false);

        var firstFit = passing.TryFirst();
        if (IsFinal(firstFit))
            return firstFit;
        var columns = probe.Look();

        // Near copies defeat message passing, so on them it gets a second try only if that is cheap.
        if (firstFit is null && (passing.IsCheap || !columns.HasNearCopies))
        {
            firstFit = passing.TryHarder();
            if (IsFinal(firstFit))
                return firstFit;
        }

        var route = Choose(Examine(firstFit, columns), columns, selection.Applies, lasso.CanRefine);
        var best = route switch
        {
            Route.MessagePassing => firstFit!.Diagnose(),
            Route.ModelSelection => SelectModel(firstFit, columns.HasNearCopies),
            Route.Lasso => lasso.Solve().Diagnose(),
            _ => RefineLasso(firstFit, columns),
        };
        if (!columns.AreRelated && selection.Applies && MayHaveMissedAll(best, columns))
            best = SelectModel(null, hasNearCopies: false);

        // Small entries can pass for noise, so only a clean result on random columns is spared the search for an exact fit.
        bool mayHideEntries = passing.IsSmall && (passing.FoundFaintEntries || columns.HasOrthogonalBlocks);
        if (route == Route.MessagePassing && !columns.AreRelated && !best.IsDoubted && !mayHideEntries)
            return best;
        best = sparsest.Challenge(best);
        return best.WarnIf(IsDiscredited(best, columns), SolveWarnings.TooFewMeasurements);
    }

    // Message passing assumes random columns. On others, its residual must look like noise and its support be unique.
    private static Route Choose(Evidence? firstFit, Coherence columns, bool canSelect, bool canRefine)
    {
        if (firstFit is { MissesColumn: false } evidence && !columns.HasNearCopies
            && (evidence.IsConvincing || !columns.AreRelated)
            && (evidence.IsUnique || !columns.HasOrthogonalBlocks))
        {
            return Route.MessagePassing;
        }
        if (canSelect && (columns.AreRelated || (columns.HasOrthogonalBlocks && !canRefine)))
            return Route.ModelSelection;
        return firstFit is null && !columns.AreStructured ? Route.Lasso : Route.RefinedLasso;
    }

    // An exact fit gets here only if it is not unique, so a sparser one may exist.
    private Evidence? Examine(Candidate<T>? firstFit, Coherence columns)
    {
        if (firstFit is null)
            return null;
        bool missesColumn = exact.IsExact(firstFit.Fit) || pattern.EvidenceOfMissedColumn() > 0;
        bool isConvincing = model.RowsInGroups >= ConvincingRows && firstFit.Fit.UnexplainedShare < ConvincingShare;
        bool needsProof = columns.HasOrthogonalBlocks && !missesColumn;
        return new(missesColumn, isConvincing, IsUnique: needsProof && !firstFit.Fit.ExceedsRows && exact.IsUnique());
    }

    // Message passing ends the solve if it was stopped, or if it found an exact fit that no other of its size can match.
    private bool IsFinal([NotNullWhen(true)] Candidate<T>? firstFit) =>
        firstFit is { Verdict: var verdict }
        && (verdict.IsFatal || verdict.Status == SolveStatus.IterationLimit || (exact.IsExact(firstFit.Fit) && exact.IsUnique()));

    // Structured columns have many large supports that fit b closely, so only an exact fit confirms one of them.
    private bool IsDiscredited(Candidate<T>? found, Coherence columns) =>
        found is { Method: Method.Vamp or Method.Amp, Fit.ExceedsRows: true } && columns.AreStructured && !exact.IsExact(found.Fit);

    private Candidate<T> SelectModel(Candidate<T>? firstFit, bool hasNearCopies) =>
        (selection.Run(firstFit, hasNearCopies) ?? lasso.Solve()).Diagnose();

    // A result that no subset search has confirmed may have put its weight on the wrong ones of some similar columns.
    private Candidate<T> RefineLasso(Candidate<T>? firstFit, Coherence columns)
    {
        var found = lasso.SolveAndRefine(IsDiscredited(firstFit, columns) ? null : firstFit);
        bool isUnrefined = found.Method != Method.Subset && !found.Verdict.IsFatal;
        return found.WarnIf(isUnrefined && columns.AreRelated, SolveWarnings.SimilarColumns).Diagnose();
    }

    // Columns that only help together escape message passing and a lasso, but not a subset search with rows to spare.
    private bool MayHaveMissedAll(Candidate<T> found, Coherence columns)
    {
        double evidence = -model.Design.Rows * Math.Log(Math.Max(1 - columns.BestSingleShare, Real<T>.Epsilon));
        bool hasClearColumn = evidence > 2 * Math.Log(model.Groups.Total) + ChanceMargin;
        bool isEmpty = found.Fit.Nonzeros == 0;
        bool isPoorLasso = found.Method == Method.WorkingSet && (found.Verdict.Warnings & SolveWarnings.PoorFit) != 0;
        return found.Verdict.IsConverged && (model.IsTall ? isEmpty || isPoorLasso : isEmpty && hasClearColumn);
    }

    /// <summary>What was measured on the result of message passing.</summary>
    /// <param name="MissesColumn">Whether an unused column may fit b better.</param>
    /// <param name="IsConvincing">Whether it explains nearly all of b, from many rows.</param>
    /// <param name="IsUnique">Whether its support is small and no other can match it; only tested on orthogonal blocks.</param>
    private readonly record struct Evidence(bool MissesColumn, bool IsConvincing, bool IsUnique);
}
