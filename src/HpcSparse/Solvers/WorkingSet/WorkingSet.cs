namespace HpcSparse.Solvers;

/// <summary>
/// The working-set method for a separable penalty on a stored matrix, in the manner of Blitz (Johnson and Guestrin,
/// 2015) and Celer (Massias, Gramfort and Salmon, 2018). Each round solves the problem on a few groups of columns, the
/// members, and then scans the correlations Aᴴr of all columns for violators: zero groups that break the optimality
/// conditions. The worst violators join the next round, and the last scan gives the certificate.
/// </summary>
/// <remarks>
/// It moves the iterate's x towards the minimum of F = loss + R, where R is the penalty. A "final" round is one with so
/// few violators that it tries to reach the tolerance. On a large matrix a scan reads an 8-bit copy of A, so its
/// correlations are only estimates. They are made exact, or "refined", wherever they could decide something.
/// </remarks>
internal sealed class WorkingSet<T> : Iteration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A round that is not final stops once a sweep moves x by this share of the first sweep's move. Smaller wastes
    // sweeps on a set that is about to change; larger needs more scans.
    private const double RoughReduction = 0.07;

    // A round is final if there are at most this many violators, plus the allowance below. Larger solves closely on
    // sets that are still incomplete.
    private const int FewViolators = 2;

    // A final round allows one more violator for this many nonzero groups. Larger delays the final round, which costs
    // scans.
    private const int SupportPerViolator = 6;

    // A final round is slow if it leaves more than this share of the criterion, and the inner tolerance is then
    // multiplied by at most this. Smaller tightens too eagerly; larger tolerates many weak rounds.
    private const double SlowShare = 0.3;

    // One violator for this many nonzero groups cannot explain a slow round, so the inner tolerance is taken to be the
    // cause. Smaller tightens it when only columns were missing.
    private const int SupportPerNegligibleViolator = 100;

    // One round multiplies the inner tolerance by no less than this, so that one bad round cannot demand sweeps down to
    // rounding.
    private const double MostTightening = 1e-3;

    // A criterion below this many roundings is limited by the precision of T, so a Gram matrix in double precision
    // would not help. Smaller builds one in vain.
    private const double PrecisionFloor = 1e3;

    // The sweeps stop at a move of this share of the error in the correlations that the tolerance allows. Larger misses
    // the tolerance and needs another round; smaller wastes sweeps.
    private const double MovePerError = 0.2;

    // The penalty is taken to be at least this share of F when that error is worked out. Smaller would let a tiny
    // penalty make the inner tolerance very loose.
    private const double LeastPenaltyShare = 0.01;

    // To find λmax, estimates above this share of the largest are made exact first. This gives only a lower bound, so
    // the value affects speed and not the result.
    private const double NearLargest = 0.9;

    // After this many rounds without progress the run counts as stalled. Fewer gives up before the inner tolerance has
    // been tightened.
    private const int MostRoundsWithoutProgress = 4;

    // While new members lower F by more than this share in a round, the direct solver is not tried, since it would have
    // to bring in the same columns. Smaller delays it on problems that need it.
    private const double LeastGain = 1e-4;

    // Duplicate columns are looked for from this many members up. Among fewer, they cost less than the search for them.
    private const int LeastMembersForDuplicates = 300;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly GroupReader<T> reader;
    private readonly CoordinateSteps<T> steps;
    private readonly Membership members;
    private readonly CorrelationScan<T> scan;
    private readonly Admission<T> admission;
    private readonly InnerSolver<T> inner;
    private readonly ProximalNewton<T>? newton;
    private CoordinateOptimality<T>? optimality;
    private DuplicateColumns<T>? duplicates;
    private Scratch<T> saved;
    private int generation;
    private bool isFirstRound;
    private bool wasFinalRound;

    // Whether most columns that were admitted on estimated correlations turned out not to be violators. Such columns
    // could fill every round's quota, so the estimates are then refined first.
    private bool estimatesProvedWrong;

    // A factor of the inner tolerance, which falls after each final round that misses the tolerance.
    private double tightening;

    private double criterion;
    private double criterionBefore;

    public WorkingSet(SeparableRegularizer<T> regularizer, Iterate<T> iterate, Budget budget)
        : base(regularizer, iterate, budget)
    {
        this.regularizer = regularizer;
        reader = Model.CreateReader();
        steps = new(regularizer, iterate);
        members = new(Groups.Count, Model.Memory);
        scan = new(Model, iterate, steps);
        admission = new(regularizer, iterate, steps, members);
        inner = new(regularizer, iterate, steps);
        newton = Model.Loss.IsSquared ? null : new(regularizer, iterate, steps, inner);
    }

    public override void Prepare() => steps.Prepare();

    protected override int Patience(int steps) => MostRoundsWithoutProgress;

    // Finds λmax, the smallest λ at which every penalised group stays 0.
    [MethodImpl(Jit.Hot)]
    protected override double TopLevelHere()
    {
        Begin();
        steps.StepDivisor = 1;
        scan.Update();

        // The exact λ of any one column is a lower bound on λmax, and only columns that may be nonzero at that λ can
        // raise it.
        var correlations = reader.Magnitudes(Iterate.Correlations);
        var largest = reader.Above(correlations, NearLargest * Kernels.LargestMagnitude(correlations));
        scan.Refine(largest);
        regularizer.Level = LambdaThatZeroes(largest, 0);
        scan.RefineUncertain([]);
        var entering = reader.Above(reader.Magnitudes(Iterate.Correlations), steps.SafeEntryFloor);
        return Reducer.Max(LambdaThatZeroes(entering, regularizer.Level));
    }

    [MethodImpl(Jit.Hot)]
    protected override void Start()
    {
        Begin();
        JoinTheSupport();
        Join(Groups.Unpenalized);
        Rescan();
        tightening = 1;
        wasFinalRound = false;
        estimatesProvedWrong = false;
        isFirstRound = true;
        criterion = double.PositiveInfinity;
    }

    [MethodImpl(Jit.Hot)]
    protected override double Criterion(double tolerance)
    {
        criterion = Measure();

        // An excluded duplicate never joins the set, so nothing else would correct an estimate that puts it above λ.
        bool needsExact = criterion <= tolerance || estimatesProvedWrong || (wasFinalRound && members.ExcludedCount > 0);
        if (needsExact && Reducer.Any(Iterate.HasOnlyEstimates))
        {
            scan.RefineUncertain(members.Flags);
            criterion = Measure();
        }
        return criterion;
    }

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        long support = reader.CountNonzeros(Iterate.X);
        var (violators, admitted) = Admit(support);
        if (wasFinalRound)
            TightenInnerTolerance(violators, support);
        wasFinalRound = violators <= FewViolators + support / SupportPerViolator && support > 0;

        // Just after a small fall of λ the gap is of second order, so it is too small to judge the first round against.
        criterionBefore = isFirstRound ? double.PositiveInfinity : criterion;
        isFirstRound = false;

        double penalty = regularizer.Value(Iterate.X);
        double objective = Iterate.Loss + penalty;
        double directCost = DirectCosts.OfSolve(regularizer, support + admitted);
        var target = new SweepTarget(
            TargetMove(support, penalty), wasFinalRound ? 0 : RoughReduction, MostEffort: Math.Max(directCost, Effort));

        // A final round moves x so little that the next scan may be able to reuse these correlations.
        if (wasFinalRound && Tolerance > 0)
            scan.ExpectSmallMove();
        Model.Memory.Grow(ref saved, Groups.Length(members.List));
        Groups.Gather(members.List, Iterate.X, saved);
        var (met, work) = newton?.Solve(members.List, target, wasFinalRound ? Tolerance : 0, Certifier.IsRough)
            ?? inner.Solve(members.List, target, Certifier.IsRough);
        Effort += Reducer.Sum(work) + Design.ProductCost;
        Settled = met && admitted == 0;
        Iterate.UpdateResidual();
        if (!(Iterate.Loss <= 2 * objective))
            UndoRound();
        Rescan();
        IsAdvancing = regularizer.IsConvex && met && admitted > 0 && Objective < (1 - LeastGain) * objective;
        Diverged = !double.IsFinite(Iterate.Loss);
    }

    // Forgets what was learnt from an earlier b, so that a result does not depend on the solves before it.
    private void Begin()
    {
        steps.Prepare();
        if (generation == Iterate.Generation)
            return;
        generation = Iterate.Generation;
        inner.Reset();
        members.ClearExclusions();
        steps.StepDivisor = 1;
        Keep([]);
        if (newton is not null)
            steps.SetRowCurvature(Iterate.Curvature);
    }

    private void Rescan()
    {
        scan.Update();
        scan.Refine(members.List);
    }

    // A round can only raise the loss to twice the old F if rounding has spoilt the Gram matrix or the correlations. So
    // x is restored, and the next round uses a Gram matrix in double precision. If that is no change, nothing more can
    // be done, and the run counts as settled.
    private void UndoRound()
    {
        Groups.Scatter(members.List, saved, Iterate.Change());
        Settled = inner.NeedsDoubleGram || !inner.HasGram;
        inner.NeedsDoubleGram = true;
    }

    // If a final round misses the tolerance although there are few violators, its inner solve stopped too early or was
    // limited by rounding.
    private void TightenInnerTolerance(long violators, long support)
    {
        bool wasSlow = criterion > SlowShare * criterionBefore;
        bool isInnerAtFault = violators == 0 || (wasSlow && violators <= support / SupportPerNegligibleViolator);
        if (!isInnerAtFault)
            return;

        // A Newton step is not meant to reach the tolerance at once.
        if (newton is not null && (!wasSlow || (newton.MetTolerance && violators > 0)))
            return;

        // Under a loss other than least squares, the cause may be outdated row weights, which the next step then renews.
        bool isCurvatureStale = newton?.TryRequestRenewal() == true;
        if (Tolerance > 0)
            tightening *= Math.Clamp(SlowShare * Tolerance / criterion, MostTightening, SlowShare);
        bool isGramTooCoarse =
            violators == 0 && wasSlow && !isCurvatureStale && (Design.IsDense || (inner.HasGram && Settled));
        inner.NeedsDoubleGram |= isGramTooCoarse && criterion > PrecisionFloor * Real<T>.Epsilon;
    }

    private double Measure()
    {
        if (regularizer.HasGap)
            return Certifier.Gap.AtResidual(Tolerance);
        optimality ??= new(regularizer, Iterate, steps, members);
        return optimality.Measure();
    }

    // Raises λ until it keeps every listed group at 0.
    [MethodImpl(Jit.Hot)]
    private double LambdaThatZeroes(ReadOnlySpan<int> listed, double lambda)
    {
        var correlations = reader.Magnitudes(Iterate.Correlations);
        foreach (int group in listed)
            lambda = regularizer.RaiseToZero(lambda, group, Real<T>.Widen(correlations[group]), steps.Step(group));
        return lambda;
    }

    // The move of one sweep at which the inner solve may stop. The duality gap is about R times the largest error of a
    // correlation over λ, and a sweep's move is about the typical error times the square root of the number of
    // nonzeros.
    [MethodImpl(Jit.Hot)]
    private double TargetMove(long support, double penalty)
    {
        double size = Math.Sqrt(Iterate.Curvature * Reducer.Sum(Design.Scales.SquaredSize(Iterate.X, members.List)));

        // With no gap the criterion is a step's size relative to x, and half of that leaves a margin.
        double move = size / 2;
        if (regularizer.HasGap)
        {
            double share = penalty > 0 ? Math.Max(penalty / (penalty + Iterate.Loss), LeastPenaltyShare) : 1;
            double threshold = regularizer.Level * Groups.SmallestWeight;
            move = MovePerError * threshold * Math.Sqrt(
                (support + 1) / (Iterate.Curvature * TypicalSquaredNorm())) / share;
        }
        return Math.Max(tightening * Tolerance * move, Real<T>.Epsilon / 2 * size);
    }

    // The longest member's correlation has the largest error. Under least squares a miss costs only one cheap round, so
    // the mean norm is used. A Newton round is expensive, so it gets the largest norm.
    [MethodImpl(Jit.Hot)]
    private double TypicalSquaredNorm()
    {
        if (newton is null)
            return Design.Scales.Mean;
        double largest = Design.Scales.Mean;
        foreach (int group in members.List)
            largest = Math.Max(largest, Real<T>.Widen(steps.SquaredGroupNorms[group]));
        return Reducer.Max(largest);
    }

    /// <summary>Adds the worst violators to the set, and drops idle members if that pays.</summary>
    /// <returns>Over all processes, about how many violators there were, and how many groups were added.</returns>
    [MethodImpl(Jit.Hot)]
    private (long Violators, long Admitted) Admit(long support)
    {
        int quota = (int)Math.Max(1, inner.Quota(support) / Reducer.Ranks);
        var arriving = admission.Choose(quota, out int violators);
        if (!arriving.IsEmpty)
        {
            var staying = admission.Staying();
            if (inner.DroppingPays(members.Count, members.Count - staying.Length, arriving.Length))
                Keep(staying);
            Join(arriving);
            scan.Refine(arriving);
        }
        int confirmed = Iterate.HasOnlyEstimates ? admission.CountViolators(arriving) : arriving.Length;
        bool wereMostWrong = 2 * confirmed < Math.Min(violators, arriving.Length);

        // One sum over the processes serves both counts and the flag.
        Span<double> totals = [violators, arriving.Length, wereMostWrong ? 1 : 0];
        Reducer.Sum(totals);
        estimatesProvedWrong |= totals[2] > 0;
        if (!arriving.IsEmpty)
            DropDuplicates();
        return ((long)totals[0], (long)totals[1]);
    }

    private void DropDuplicates()
    {
        bool isPlain = regularizer.IsLasso && Groups.AreSingle && Groups.Weights.Length == 0 && Model.Bounds.Box is null;
        if (members.Count < LeastMembersForDuplicates || !isPlain || !inner.HasGram)
            return;
        duplicates ??= new(Model, Iterate);
        if (duplicates.Merge(members))
            Keep(admission.NotExcluded());
    }

    // A zero column cannot help, and never joins.
    [MethodImpl(Jit.Hot)]
    private void Join(ReadOnlySpan<int> listed)
    {
        foreach (int group in listed)
        {
            if (Real<T>.Widen(steps.SquaredGroupNorms[group]) > 0)
                members.Add(group);
        }
    }

    // Makes every nonzero group a member. A start may be nonzero on a zero column, which cannot join, so such entries
    // are cleared.
    private void JoinTheSupport()
    {
        var support = reader.Support(Iterate.X);
        Join(support);
        bool hasZeroColumns = false;
        foreach (int group in support)
            hasZeroColumns |= !members.Contains(group);
        if (!Reducer.Any(hasZeroColumns))
            return;
        var x = Iterate.Change();
        foreach (int group in support)
        {
            if (!members.Contains(group))
                Groups.Of(x, group).Clear();
        }
        Model.Bounds.Clamp(x);
    }

    private void Keep(ReadOnlySpan<int> positions)
    {
        members.Keep(positions);
        inner.Keep(positions);
    }
}
