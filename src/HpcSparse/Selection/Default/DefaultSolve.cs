namespace HpcSparse.Selection;

/// <summary>
/// The solve with nothing to tune. On unrelated columns message passing recovers the most, and the lasso stands behind
/// it. On related ones no method is always best, so they hold a contest. Cheap checks decide which is needed.
/// </summary>
internal sealed class DefaultSolve<T> : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // With this many rows, a settled pass that explains all but this share of b needs no contest unless columns are twins.
    private const int ConvincingRows = 100;
    private const double ConvincingShare = 0.1;

    // An exact fit by more columns than this share of the rows may be a long way to say what a few twins would.
    private const double PlainExactShare = 0.1;

    // Among n columns of noise the best explains about 2·log n rows' worth of b. This much more is no chance.
    private const double ChanceMargin = 8;

    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly PassingRoute<T> passing;
    private readonly LassoRoute<T> lasso;
    private readonly Contest<T> contest;
    private readonly CoherenceProbe<T> probe;
    private readonly Diagnosis<T> diagnosis;
    private readonly Scratch<T> candidate;

    public DefaultSolve(Workbench<T> bench, Regression<T> regression)
    {
        model = bench.Model;
        iterate = bench.Iterate;
        passing = new(bench, regression.Options);
        lasso = new(bench, regression.Options);
        contest = new(bench, regression);
        probe = new(model, iterate);
        diagnosis = new(model, iterate);
        candidate = model.Memory.Uninitialized<T>(model.Design.Length);
    }

    public override void Prepare()
    {
        if (!contest.GoesFirst)
            passing.Prepare();
    }

    // What message passing leaves in x between its steps is no estimate of the solution.
    public override Choice<T> Abandon(StopReason reason)
    {
        if (iterate.SquaredResidual > iterate.SquaredB)
            iterate.SetToZero();
        return contest.Abandon(reason) ?? passing.Abandon(reason);
    }

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        if (contest.Applies && contest.GoesFirst)
            return Hold(null, Coherence.Mild);
        var first = passing.Applies ? passing.TryFirst() : null;
        if (!contest.Applies)
            return Finish(first);
        if (first is { Verdict.IsConverged: false } stopped)
            return stopped;
        if (first is { } exact && passing.FoundExactFit && diagnosis.Nonzeros <= PlainExactShare * model.RowsInGroups)
            return exact;
        var coherence = probe.Look();
        if (coherence != Coherence.None)
            return SolveRelated(first, coherence);
        var choice = Finish(first);
        return choice.Verdict.IsConverged && MayHaveMissedAll(choice) ? Hold(null, coherence) : choice;
    }

    private Choice<T> Finish(Choice<T>? first)
    {
        var pass = first ?? (passing.Applies ? passing.TryHarder() : null);
        return RetryIfDoubted(diagnosis.Judge(pass ?? lasso.Solve()));
    }

    private Choice<T> SolveRelated(Choice<T>? first, Coherence coherence)
    {
        bool deservesMore = passing.Applies && (passing.IsCheap || coherence == Coherence.Mild);
        var pass = first ?? (deservesMore ? passing.TryHarder() : null);
        if (pass is { } settled && (!settled.Verdict.IsConverged || (coherence == Coherence.Mild && IsConvincing())))
            return RetryIfDoubted(diagnosis.Judge(settled));
        return RetryIfDoubted(Hold(pass, coherence));
    }

    private Choice<T> Hold(Choice<T>? pass, Coherence coherence) =>
        diagnosis.Judge(contest.Run(pass, hasTwins: coherence == Coherence.Twins) ?? lasso.Solve());

    private bool IsConvincing()
    {
        iterate.UpdateResidual();
        return passing.FoundExactFit
            || (model.RowsInGroups >= ConvincingRows && diagnosis.UnexplainedShare() < ConvincingShare);
    }

    // With rows to spare, columns that only help together can be found too.
    private bool MayHaveMissedAll(Choice<T> choice)
    {
        double evidence = -model.Design.Rows * Math.Log(Math.Max(1 - probe.BestSingleShare, Real<T>.Epsilon));
        bool hasPlainColumn = evidence > 2 * Math.Log(model.Groups.Total) + ChanceMargin;
        bool isEmpty = diagnosis.Nonzeros == 0;
        bool isPoorLasso = choice.Method == Method.WorkingSet && (choice.Verdict.Warnings & SolveWarnings.PoorFit) != 0;
        return 2 * model.Groups.Total <= model.RowsInGroups ? isEmpty || isPoorLasso : isEmpty && hasPlainColumn;
    }

    private Choice<T> RetryIfDoubted(Choice<T> choice)
    {
        const SolveWarnings Doubts = SolveWarnings.TooFewMeasurements | SolveWarnings.PoorFit;
        if (!passing.Applies || !choice.Verdict.IsConverged || (choice.Verdict.Warnings & Doubts) == 0)
            return choice;
        iterate.X.CopyTo(candidate);
        var retry = passing.TryWithoutNoise();
        if (retry is { Verdict.IsConverged: true } exact)
            return exact;
        iterate.Set(candidate);
        return retry is { Verdict.IsFatal: true } stopped
            ? choice with { Verdict = choice.Verdict.Overruled(stopped.Verdict.Status) }
            : choice;
    }
}
