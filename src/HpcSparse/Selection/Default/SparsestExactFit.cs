namespace HpcSparse.Selection;

/// <summary>
/// The default's last step, in case b is noiseless. It looks for exact fits, by message passing and by basis pursuit, and
/// keeps the sparsest. A result that none of them beats comes back as it was.
/// </summary>
internal sealed class SparsestExactFit<T>(
    Workbench<T> bench, SolveOptions options, ExactSupport<T> exact, MessagePassingRoute<T> passing)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly BasisPursuitRoute<T> basisPursuit = new(bench, options, exact, passing.IsSmall);
    private readonly Candidate<T> sparsest = new(bench.Model, bench.Iterate);

    /// <summary>Returns the sparsest exact fit, or the given candidate if there is none.</summary>
    public Candidate<T> Challenge(Candidate<T> first)
    {
        if (first.Verdict.IsFatal || options.SquaredNoise > 0)
            return first;
        first.Restore();
        var leader = new Leader(first, IsExact: false, IsUnique: true);
        try
        {
            leader = Examine(first);
            bool isCrowded = first.IsPenalized || first.Fit.ExceedsRows;
            bool looksNoiseless = leader.IsExact || (first.Fit.IsClose && isCrowded);
            if (!leader.IsExact && first.IsDoubted)
                leader = Sparser(leader, passing.TryWithoutNoise());
            if (!leader.IsSettled && (passing.IsSmall || looksNoiseless))
                leader = Sparser(leader, basisPursuit.Solve(looksNoiseless));
            if (!leader.IsSettled && basisPursuit.IsAffordable && (looksNoiseless || leader.IsExact))
                leader = Sparser(leader, basisPursuit.SolveInFull());
            return leader.Candidate.WarnIf(!leader.IsUnique, SolveWarnings.SimilarColumns);
        }
        catch (InterruptedException interruption)
        {
            leader.Candidate.Choice = leader.Candidate.Choice.Overruled(Verdict.StatusOf(interruption.Reason));
            return leader.Candidate;
        }
    }

    // A search has found an exact fit and left its x in the iterate, or has returned null.
    private Leader Sparser(Leader leader, Choice<T>? found)
    {
        found?.Verdict.ThrowIfInterrupted();
        bool wins = found is { Verdict.IsConverged: true }
            && !(leader.IsExact && reader.CountNonzeros(iterate.X) > leader.Candidate.Fit.Nonzeros);
        return wins ? Examine(sparsest.Keep(found!.Value)) : leader;
    }

    // The iterate must hold the candidate's x. Uniqueness is only in question for an exact fit.
    private Leader Examine(Candidate<T> candidate)
    {
        bool isExact = exact.IsExact(candidate.Fit);
        return new(candidate, isExact, IsUnique: !isExact || exact.IsUnique());
    }

    private readonly record struct Leader(Candidate<T> Candidate, bool IsExact, bool IsUnique)
    {
        public bool IsSettled => IsExact && IsUnique;
    }
}
