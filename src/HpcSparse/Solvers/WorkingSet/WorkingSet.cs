namespace HpcSparse.Solvers;

/// <summary>
/// Solves on a small set of columns, scans all of them for any that want in, and repeats. One iteration is one such
/// round, and the last scan is the certificate.
/// </summary>
internal sealed class WorkingSet<T> : Iteration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // While many columns still want in, solving closely would be wasted.
    private const double RoughReduction = 0.07;

    // A round seeks the tolerance once the violators are at most this few, and one for this many of the support.
    private const int FewViolators = 2;
    private const int SupportPerViolator = 6;

    // Such a round is slow if it leaves this share of the criterion. With at most one violator for this many of the
    // support, the blame is then on its target, which is tightened by a factor in this range.
    private const double SlowShare = 0.3;
    private const int SupportPerBlameless = 100;
    private const double MostTightening = 1e-3;

    // A criterion below this many roundings is the precision's fault, not the Gram matrix's.
    private const double PrecisionFloor = 1e3;

    // A sweep's move, over the correlations' error that a gap allows, and the least share of F that R is taken to be.
    private const double MovePerError = 0.2;
    private const double LeastPenaltyShare = 0.01;

    // Estimates this close to the largest may be the largest.
    private const double NearLargest = 0.9;

    private const int MostIdleRounds = 4;

    // While new columns lower F by this share in a round, the direct solver would bring them in no sooner.
    private const double LeastGain = 1e-4;

    // Among fewer members, copies cost less than looking for them.
    private const int LeastMembersForTwins = 300;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly GroupReader<T> reader;
    private readonly CoordinateSteps<T> steps;
    private readonly Membership members;
    private readonly CorrelationScan<T> scan;
    private readonly Admission<T> admission;
    private readonly InnerSolver<T> inner;
    private readonly ProximalNewton<T>? newton;
    private CoordinateOptimality<T>? optimality;
    private Twins<T>? twins;
    private Scratch<T> saved;
    private int generation;
    private bool isFirstRound;
    private bool wasFinalRound;

    // Whether most of the columns that estimates once called in did not want to come. They could fill every round's quota.
    private bool estimatesProvedWrong;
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
        newton = steps.Rows is null ? null : new(regularizer, iterate, steps, inner);
    }

    public override void Prepare() => steps.Prepare();

    protected override int Patience(int steps) => MostIdleRounds;

    [MethodImpl(Jit.Hot)]
    protected override double TopLevelHere()
    {
        Begin();
        steps.Damping = 1;
        scan.Update();

        // The exact λ of any one column is a lower bound, and only columns that may enter there can raise it.
        var pulls = reader.Magnitudes(Iterate.Correlations);
        var largest = reader.Above(pulls, NearLargest * Kernels.LargestMagnitude(pulls));
        scan.Refine(largest);
        regularizer.Level = LambdaThatHolds(largest, 0);
        scan.ResolveDoubts([]);
        var entering = reader.Above(reader.Magnitudes(Iterate.Correlations), steps.SafeEntryFloor);
        return Reducer.Max(LambdaThatHolds(entering, regularizer.Level));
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

        // A barred column never joins, so nothing else would correct an estimate that puts it above λ.
        bool needsExact = criterion <= tolerance || estimatesProvedWrong || (wasFinalRound && members.Barred > 0);
        if (needsExact && Reducer.Any(Iterate.HasOnlyEstimates))
        {
            scan.ResolveDoubts(members.Flags);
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

        // Just after λ has fallen a little the gap is of second order, and no yardstick for the round.
        criterionBefore = isFirstRound ? double.PositiveInfinity : criterion;
        isFirstRound = false;

        double penalty = regularizer.Value(Iterate.X);
        double objective = Iterate.Loss + penalty;
        double directCost = DirectCosts.OfSolve(regularizer, support + admitted);
        var target = new SweepTarget(TargetMove(support, penalty), wasFinalRound ? 0 : RoughReduction, Math.Max(directCost, Effort));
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
            Retreat();
        Rescan();
        IsAdvancing = regularizer.IsConvex && met && admitted > 0 && Objective < (1 - LeastGain) * objective;
        Diverged = !double.IsFinite(Iterate.Loss);
    }

    // Each b starts from nothing, so that results repeat.
    private void Begin()
    {
        steps.Prepare();
        if (generation == Iterate.Generation)
            return;
        generation = Iterate.Generation;
        inner.Reset();
        members.LiftBars();
        steps.Damping = 1;
        Keep([]);
        if (newton is not null)
            steps.Assume(Iterate.Curvature);
    }

    private void Rescan()
    {
        scan.Update();
        scan.Refine(members.List);
    }

    // A step can only raise F so far if rounding has spoilt the Gram matrix or the correlations.
    private void Retreat()
    {
        Groups.Scatter(members.List, saved, Iterate.Change());
        Settled = inner.NeedsDoubleGram || !inner.HasGram;
        inner.NeedsDoubleGram = true;
    }

    // If a round misses the tolerance though few columns want in, its inner solve stopped too early or met rounding.
    private void TightenInnerTolerance(long violators, long support)
    {
        bool wasSlow = criterion > SlowShare * criterionBefore;
        if (violators > 0 && !(wasSlow && violators <= support / SupportPerBlameless))
            return;

        // A Newton step is not meant to reach the tolerance at once.
        if (newton is not null && (!wasSlow || (newton.MetTolerance && violators > 0)))
            return;
        bool blamesCurvature = newton?.TryBlameCurvature() == true;
        if (Tolerance > 0)
            tightening *= Math.Clamp(SlowShare * Tolerance / criterion, MostTightening, SlowShare);
        bool blamesGram = violators == 0 && wasSlow && !blamesCurvature && (Design.IsDense || (inner.HasGram && Settled));
        inner.NeedsDoubleGram |= blamesGram && criterion > PrecisionFloor * Real<T>.Epsilon;
    }

    private double Measure()
    {
        if (regularizer.HasGap)
            return Certifier.Gap.AtResidual(Tolerance);
        optimality ??= new(regularizer, Iterate, steps, members);
        return optimality.Measure();
    }

    [MethodImpl(Jit.Hot)]
    private double LambdaThatHolds(ReadOnlySpan<int> listed, double lambda)
    {
        var pulls = reader.Magnitudes(Iterate.Correlations);
        foreach (int group in listed)
            lambda = regularizer.RaiseToHold(lambda, group, Math.Abs(Real<T>.Widen(pulls[group])), steps.Step(group));
        return lambda;
    }

    // The gap is about the worst correlation's error, over λ, times R. A sweep's move is about the typical error times
    // the root of the support.
    [MethodImpl(Jit.Hot)]
    private double TargetMove(long support, double penalty)
    {
        double size = Math.Sqrt(Iterate.Curvature * Reducer.Sum(Design.Scales.SquaredSize(Iterate.X, members.List)));
        double move = size / 2;
        if (regularizer.HasGap)
        {
            double share = penalty > 0 ? Math.Max(penalty / (penalty + Iterate.Loss), LeastPenaltyShare) : 1;
            double threshold = regularizer.Level * Groups.SmallestWeight;
            move = MovePerError * threshold * Math.Sqrt(
                (support + 1) / (Iterate.Curvature * TellingSquaredNorm())) / share;
        }
        return Math.Max(tightening * Tolerance * move, Real<T>.Epsilon / 2 * size);
    }

    // The longest member's correlation errs most. Least squares learns that from a cheap round; a Newton round is dear.
    [MethodImpl(Jit.Hot)]
    private double TellingSquaredNorm()
    {
        double largest = Design.Scales.Mean;
        if (newton is null)
            return largest;
        foreach (int group in members.List)
            largest = Math.Max(largest, Real<T>.Widen(steps.PlainCurvatures[group]));
        return Reducer.Max(largest);
    }

    /// <returns>Over all processes, about how many groups wanted in, and how many were added.</returns>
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
        Span<double> totals = [violators, arriving.Length, 2 * confirmed < Math.Min(violators, arriving.Length) ? 1 : 0];
        Reducer.Sum(totals);
        estimatesProvedWrong |= totals[2] > 0;
        if (!arriving.IsEmpty)
            DropCopies();
        return ((long)totals[0], (long)totals[1]);
    }

    private void DropCopies()
    {
        bool isPlain = regularizer.IsLasso && Groups.AreSingle && Groups.Weights.Length == 0 && Model.Bounds.Box is null;
        if (members.Count < LeastMembersForTwins || !isPlain || !inner.HasGram)
            return;
        twins ??= new(Model, Iterate);
        if (twins.Merge(members))
            Keep(admission.Unbarred());
    }

    // A zero column cannot help, and never joins.
    [MethodImpl(Jit.Hot)]
    private void Join(ReadOnlySpan<int> listed)
    {
        foreach (int group in listed)
        {
            if (Real<T>.Widen(steps.PlainCurvatures[group]) > 0)
                members.Add(group);
        }
    }

    private void JoinTheSupport()
    {
        var support = reader.Support(Iterate.X);
        Join(support);
        bool hasStrays = false;
        foreach (int group in support)
            hasStrays |= !members.Contains(group);
        if (!Reducer.Any(hasStrays))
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
