namespace HpcSparse.Selection;

/// <summary>
/// The solve with nothing to tune. It starts with message passing, whose run is called a pass, and which recovers the
/// most on unrelated columns. The lasso takes over where that fails. On related columns no method is always best, so
/// cross-validation selects one. A result that is left in doubt is compared with exact fits, in case b is noiseless.
/// </summary>
internal sealed class DefaultSolve<T> : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // On mildly related columns, a pass needs no cross-validation if it has this many rows and leaves only this share of b.
    private const int ConvincingRows = 100;
    private const double ConvincingShare = 0.1;

    // Among n columns of noise the best explains about 2·log n rows' worth of b. This much more is no chance.
    private const double ChanceMargin = 8;

    // With this much evidence that a pass has missed a column, other routes are tried. Few noisy problems have it.
    private const double SuspectEvidence = 0;

    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly SolveOptions options;
    private readonly ExactSupport<T> exact;
    private readonly PassingRoute<T> passing;
    private readonly LassoRoute<T> lasso;
    private readonly SparsestExactFit<T> sparsest;
    private readonly ModelSelection<T> selection;
    private readonly CoherenceProbe<T> probe;
    private readonly ResidualPattern<T> pattern;
    private readonly Diagnosis<T> diagnosis;

    public DefaultSolve(Workbench<T> bench, Regression<T> regression)
    {
        model = bench.Model;
        iterate = bench.Iterate;
        options = regression.Options;
        var subset = new SubsetResult<T>(bench, regression);
        exact = new(model, iterate);
        passing = new(bench, options, exact);
        lasso = new(bench, regression, subset, exact);
        sparsest = new(bench, options, exact, passing);
        selection = new(bench, regression, subset);
        probe = new(model, iterate);
        pattern = new(model, iterate);
        diagnosis = new(model, iterate);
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

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        if (selection.Applies && selection.GoesFirst)
            return SelectModel(null, Coherence.Mild);
        if (iterate.SquaredB <= (options.SquaredNoise ?? 0) || model.Design.Scales.Largest == 0)
            return diagnosis.Judge(lasso.Solve());
        var pass = passing.Applies ? passing.TryFirst() : null;
        if (IsFinal(pass))
            return pass!.Value;
        var coherence = probe.Look();
        if (pass is null && passing.Applies && (passing.IsCheap || coherence != Coherence.Twins))
        {
            pass = passing.TryHarder();
            if (IsFinal(pass))
                return pass!.Value;
        }
        bool stands = pass is not null && PassStands(coherence);
        var choice = stands ? diagnosis.Judge(pass!.Value) : TryOtherRoutes(pass, coherence);
        if (coherence == Coherence.None && selection.Applies && choice.Verdict.IsConverged && MayHaveMissedAll(choice))
            choice = SelectModel(null, coherence);
        bool mayHideEntries = sparsest.IsCheap && (passing.FoundFaintEntries || probe.FoundOrthogonalBlocks);
        if (stands && coherence == Coherence.None && !IsDoubted(choice) && !mayHideEntries)
            return choice;
        choice = sparsest.Challenge(choice, IsDoubted(choice));
        return IsStructured(coherence) && IsCrowdedPass(choice) ? choice.With(SolveWarnings.TooFewMeasurements) : choice;
    }

    private static bool IsDoubted(Choice<T> choice) =>
        (choice.Verdict.Warnings & (SolveWarnings.TooFewMeasurements | SolveWarnings.PoorFit)) != 0;

    private bool IsStructured(Coherence coherence) => coherence != Coherence.None || probe.FoundOrthogonalBlocks;

    // Structured columns have many large supports that fit b closely, so only an exact fit confirms one.
    private bool IsCrowdedPass(Choice<T> choice) =>
        choice.Method is Method.Vamp or Method.Amp && !exact.IsExact && SupportSize.ExceedsRows(model, diagnosis.Nonzeros);

    // A pass ends the solve if it was stopped, or if it found an exact fit that no other of its size can match.
    private bool IsFinal(Choice<T>? pass)
    {
        if (pass is not { Verdict: var verdict })
            return false;
        return verdict.IsFatal || verdict.Status == SolveStatus.IterationLimit || (exact.IsExact && exact.IsUnique());
    }

    // Message passing assumes random columns. On others, its residual must look like noise and its support be unique.
    private bool PassStands(Coherence coherence)
    {
        if (exact.IsExact || coherence == Coherence.Twins)
            return false;
        bool isConvincing = model.RowsInGroups >= ConvincingRows && diagnosis.UnexplainedShare() < ConvincingShare;
        if (coherence == Coherence.Mild && !isConvincing)
            return false;
        if (pattern.EvidenceOfMissedColumn() > SuspectEvidence)
            return false;
        return !probe.FoundOrthogonalBlocks || (!SupportSize.ExceedsRows(model, diagnosis.Nonzeros) && exact.IsUnique());
    }

    private Choice<T> TryOtherRoutes(Choice<T>? pass, Coherence coherence)
    {
        bool needsSelection = coherence != Coherence.None || (probe.FoundOrthogonalBlocks && !lasso.CanRefine);
        if (needsSelection && selection.Applies)
            return SelectModel(pass, coherence);
        if (pass is null && !IsStructured(coherence))
            return diagnosis.Judge(lasso.Solve());
        bool isDiscredited = pass is { } found && IsStructured(coherence) && IsCrowdedPass(found);
        var choice = lasso.SolveAndRefine(isDiscredited ? null : pass);
        bool isUnrefined = choice.Method != Method.Subset && !choice.Verdict.IsFatal;
        if (isUnrefined && (coherence != Coherence.None || probe.LookAtSmallestEntries() != Coherence.None))
            choice = choice.With(SolveWarnings.SimilarColumns);
        return diagnosis.Judge(choice);
    }

    private Choice<T> SelectModel(Choice<T>? pass, Coherence coherence) =>
        diagnosis.Judge(selection.Run(pass, hasTwins: coherence == Coherence.Twins) ?? lasso.Solve());

    // With rows to spare, columns that only help together can be found too.
    private bool MayHaveMissedAll(Choice<T> choice)
    {
        double evidence = -model.Design.Rows * Math.Log(Math.Max(1 - probe.BestSingleShare, Real<T>.Epsilon));
        bool hasPlainColumn = evidence > 2 * Math.Log(model.Groups.Total) + ChanceMargin;
        bool isEmpty = diagnosis.Nonzeros == 0;
        bool isPoorLasso = choice.Method == Method.WorkingSet && (choice.Verdict.Warnings & SolveWarnings.PoorFit) != 0;
        return 2 * model.Groups.Total <= model.RowsInGroups ? isEmpty || isPoorLasso : isEmpty && hasPlainColumn;
    }
}
