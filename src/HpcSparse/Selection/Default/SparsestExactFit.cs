namespace HpcSparse.Selection;

/// <summary>
/// The default's last step, in case b is noiseless. It looks for exact fits by message passing and by basis pursuit,
/// and keeps the sparsest. A result that none of them beats comes back as it was.
/// </summary>
internal sealed class SparsestExactFit<T>(
    Workbench<T> bench, SolveOptions options, ExactSupport<T> exact, PassingRoute<T> passing)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A result that leaves less than this share of ‖b‖² hints at noiseless data, which is worth a dearer search.
    private const double CloseShare = 1e-4;

    // Columns that are nearly dependent fit b to this share without being the truth.
    private const double AllButExactShare = 1e-10;

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly BasisPursuitRoute<T> basisPursuit = new(bench, options, exact);
    private readonly Candidate<T> leader = new(bench.Model, bench.Iterate);
    private bool isExact;
    private bool isUnique;

    /// <summary>Whether the problem is so small that a search costs little.</summary>
    public bool IsCheap => basisPursuit.IsCheap;

    private bool IsSettled => isExact && isUnique;

    /// <param name="choice">The result so far, whose x the iterate holds.</param>
    /// <param name="isDoubted">Whether its support or its fit has drawn a warning.</param>
    public Choice<T> Challenge(Choice<T> choice, bool isDoubted)
    {
        if (choice.Verdict.IsFatal || options.SquaredNoise > 0)
            return choice;
        leader.Keep(choice);
        try
        {
            JudgeLeader(choice);
            TryRoutes(choice, isDoubted);
        }
        catch (InterruptedException interruption)
        {
            choice = leader.Restore();
            return choice with { Verdict = choice.Verdict.Overruled(Verdict.StatusOf(interruption.Reason)) };
        }
        return leader.Restore().With(isUnique ? SolveWarnings.None : SolveWarnings.SimilarColumns);
    }

    private void TryRoutes(in Choice<T> first, bool isDoubted)
    {
        bool isClose = leader.SquaredResidual < CloseShare * iterate.SquaredB;
        bool isCrowded = first.Regularizer.Level > 0 || SupportSize.ExceedsRows(model, leader.Nonzeros);
        bool looksNoiseless = isExact || !isUnique || (isClose && isCrowded);
        if (!isExact && isDoubted && passing.Applies)
            KeepIfSparser(passing.TryWithoutNoise());
        if (!IsSettled && (IsCheap || looksNoiseless))
            KeepIfSparser(basisPursuit.Solve(looksNoiseless));
        if (!IsSettled && basisPursuit.IsAffordable && (looksNoiseless || isExact))
            KeepIfSparser(basisPursuit.SolveInFull());
    }

    private void KeepIfSparser(Choice<T>? found)
    {
        if (found is { Verdict.IsInterrupted: true })
            throw new InterruptedException(model.Design.Stop.Check());
        if (found is not { Verdict.IsConverged: true } fit || (isExact && reader.CountNonzeros(iterate.X) > leader.Nonzeros))
            return;
        leader.Keep(fit);
        JudgeLeader(fit);
    }

    // The iterate must hold the leader's x. Uniqueness is only in question for a close fit with no penalty.
    private void JudgeLeader(in Choice<T> choice)
    {
        isExact = exact.IsExact;
        bool isAllButExact = choice.Regularizer.Level == 0 && leader.SquaredResidual <= AllButExactShare * iterate.SquaredB;
        isUnique = !(isExact || isAllButExact) || exact.IsUnique();
    }
}
