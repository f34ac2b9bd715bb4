namespace HpcSparse.Solvers;

/// <summary>
/// x ← prox(x + t·Aᴴ(b − Ax)), with or without momentum. With the right regulariser and schedule this one iteration is
/// ISTA, FISTA, IpTA, HV, PG, ST, AIT, ARIT, IHT and IIHT.
/// </summary>
/// <remarks>
/// The loss's gradient step is affine in x, so momentum is applied to its results. Both products are then taken at x
/// itself, and the objective and the gap come at no extra product.
/// </remarks>
internal sealed class ProximalGradient<T>(
    Regularizer<T> regularizer,
    Iterate<T> iterate,
    Budget budget,
    Schedule<T> schedule,
    Screen<T>? screen,
    bool momentum,
    double? fixedStep)
    : Iteration<T>(regularizer, iterate, budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostBacktracks = 40;

    // A shortened step is this share of the longest that the failed move allows, so that the next try is likely the last.
    private const double BacktrackShare = 0.9;
    private const double MostStepChange = 10;
    private const double DescentSlack = 1.0001;

    // A fixed step has diverged once the squared residual has grown this much.
    private const double BlowUp = 1e8;

    // The rounding of a move or of a residual, in units of the precision.
    private const double RoundingUnits = 32;

    // A gap costs several passes over x. After the first steps, one this far from the tolerance stays so for a while.
    private const double FarGap = 30;
    private const int StepsBeforeSkipping = 8;
    private const int GapPeriod = 4;

    // A move with momentum can be this many plain steps long.
    private const double MomentumGain = 100;

    // AᵀA costs about one product with A for this many of its columns.
    private const int ColumnsPerProduct = 8;

    private readonly Stationarity<T> stationarity = new(regularizer, iterate);
    private readonly Proposal<T> proposal = new(regularizer, iterate, schedule, momentum, momentum ? screen : null);

    private double step;
    private double inertia;
    private double lastMove;
    private double lastGap;
    private double lastLongestStep;
    private double objective;
    private double blowUp;
    private int steps;

    protected override bool KeepsLevel => schedule.KeepsLevel;

    private bool UsesGap => Regularizer.HasGap && schedule.KeepsLevel;

    // Momentum can raise an F that is not convex or has another loss, so such steps are checked.
    private bool WatchesObjective => momentum && !(Regularizer.IsConvex && Model.Loss.IsSquared);

    // The correlation up to which the last proposal kept a zero entry out.
    private double Threshold => Math.Max(Regularizer.LastDeadZone / step, schedule.EntryBar);

    // After an opening, a gap often ends the run before any step is taken.
    public override void Prepare()
    {
        if (Opening is null || !Regularizer.IsConvex)
            FirstStep();
    }

    protected override double TopLevelHere()
    {
        Iterate.UpdateCorrelations();
        return Regularizer.TopLevel(Iterate.Correlations, Regularizer.HasStepFreeTop ? 1 : FirstStep());
    }

    protected override void Start()
    {
        Iterate.UpdateCorrelations();
        screen?.Start(Iterate);
        inertia = 1;
        lastMove = 0;
        steps = 0;
        step = 0;

        // A gap needs no step, so a start that is already optimal is spared the estimate of ‖A‖.
        if (!UsesGap)
            ChooseStep();
        blowUp = BlowUp * Math.Max(Iterate.SquaredB, Iterate.SquaredResidual);
        objective = WatchesObjective ? Objective : 0;
    }

    // Screened correlations can only show that x is not done yet. A schedule may set λ from them, which is undone.
    protected override double Criterion(double tolerance)
    {
        if (screen is not null && !Iterate.HasCorrelations)
        {
            double level = Regularizer.Level;
            double estimate = Measure(tolerance);
            Regularizer.Level = level;
            if (estimate > tolerance)
                return estimate;
            Iterate.UpdateCorrelations();
        }
        return Measure(tolerance);
    }

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        if (step == 0)
            ChooseStep();
        Effort += 2 * (screen?.Effort ?? Design.ProductCost);
        steps++;

        // By now AᵀA costs about what the products so far did. Only this solve's count decides, so results repeat.
        if (steps == Design.Length / ColumnsPerProduct + ColumnsPerProduct && Iterate.CanUseNormalMatrix)
            Iterate.UseNormalMatrix();
        schedule.Advance();
        if (fixedStep is null)
            step = Lengthened(schedule.NextStep(step));
        for (int backtracks = 0; !TryStep(); backtracks++)
        {
            inertia = 1;
            Diverged |= backtracks == MostBacktracks;
            if (Diverged)
                return;
        }
        Regularizer.Step = step;
        screen?.Expect(Threshold);
        if (screen is null || !momentum)
            Correlate();
    }

    // With momentum a screened step takes its correlations elsewhere, so these wait until a criterion needs them.
    private void Correlate()
    {
        if (screen is null || Iterate.UsesNormalMatrix)
            Iterate.UpdateCorrelations();
        else if (!Iterate.HasCorrelations && !Iterate.IsScreened)
            Iterate.CorrelateThrough(screen);
    }

    private double Measure(double tolerance)
    {
        if (UsesGap)
        {
            bool isFar = steps > StepsBeforeSkipping && lastGap > FarGap * tolerance;
            if (isFar && steps % GapPeriod != 0)
                return lastGap;
            Correlate();
            lastGap = Certifier.Gap.AtResidual(Tolerance);
            return lastGap;
        }
        if (!schedule.IsReady)
            return Math.Max(lastMove, 1);
        if (lastMove > (momentum ? MomentumGain : 1) * tolerance)
            return lastMove;
        Correlate();
        double move = stationarity.OfStep(proposal.PeekPlain(step), step, schedule.KeepsLevel);
        return Math.Max(move, Regularizer.Infeasibility(Iterate.X));
    }

    // The threshold is known only after the step. If it fell further than the screen allowed for, the step is
    // redone, from the λ that the schedule had before.
    private Trial Propose(double weight)
    {
        double level = Regularizer.Level;
        var trial = proposal.Try(step, weight, measuresChange: fixedStep is null);
        while ((momentum || Iterate.IsScreened) && screen?.Widen(Threshold) == true)
        {
            if (!momentum)
                Iterate.CorrelateThrough(screen);
            Regularizer.Level = level;
            trial = proposal.Try(step, weight, measuresChange: fixedStep is null);
        }
        return trial;
    }

    // A loss's curvature changes along the way. A longer step breaks the momentum, so it is tried ever more seldom.
    private double Lengthened(double proposed)
    {
        bool isDue = steps >= StepsBeforeSkipping && BitOperations.IsPow2(steps);
        if (Model.Loss.IsSquared || !isDue || !Regularizer.IsConvex || !(lastLongestStep > 2 * proposed))
            return proposed;
        inertia = 1;
        return Math.Min(lastLongestStep / 2, MostStepChange * proposed);
    }

    private double FirstStep() => fixedStep ?? schedule.FirstStep() / Iterate.Curvature;

    private void ChooseStep()
    {
        step = fixedStep ?? 1 / (1 / FirstStep() + Regularizer.SmoothCurvature);
        Regularizer.Step = step;
        schedule.Start(step);
    }

    // Returns whether x moved.
    [MethodImpl(Jit.Hot)]
    private bool TryStep()
    {
        double nextInertia = (1 + Math.Sqrt(1 + 4 * inertia * inertia)) / 2;
        double weight = momentum ? (inertia - 1) / nextInertia : 0;
        var trial = Propose(weight);
        bool hasBlownUp = fixedStep is not null && trial.SquaredResidual > blowUp;
        if (hasBlownUp || !double.IsFinite(trial.SquaredResidual + trial.SquaredSize))
        {
            Diverged = true;
            return false;
        }
        if (fixedStep is null && IsTooLong(trial))
        {
            double shorter = trial.SquaredMove > 0 ? BacktrackShare * trial.SquaredMove / trial.SquaredChange : step / 2;
            step = Model.Loss.IsSquared || shorter > step / MostStepChange ? shorter : step / MostStepChange;
            Regularizer.Step = step;
            objective = double.PositiveInfinity;
            return false;
        }
        if (WatchesObjective)
        {
            double value = trial.SquaredResidual / 2 + Regularizer.Value(proposal.Next);
            if (weight > 0 && value > objective)
                return false;
            objective = value;
        }

        // O'Donoghue and Candès: restart when the momentum overshot the direction of descent.
        inertia = weight * trial.Alignment > trial.SquaredMove ? 1 : nextInertia;
        lastMove = trial.RelativeMove;
        Settled = lastMove <= RoundingUnits * Real<T>.Epsilon;
        proposal.Accept(trial);
        lastLongestStep = trial.SquaredMove / trial.SquaredChange;
        return true;
    }

    // ‖AΔx‖² ≤ ‖Δx‖²/t guarantees descent. If it fails by more than rounding, the step was too long.
    private bool IsTooLong(in Trial trial)
    {
        double rounding = RoundingUnits * Real<T>.Epsilon * (Math.Sqrt(Iterate.SquaredB) + Math.Sqrt(trial.SquaredSize / step));
        return Math.Sqrt(trial.SquaredChange) > DescentSlack * Math.Sqrt(trial.SquaredMove / step) + rounding;
    }
}
