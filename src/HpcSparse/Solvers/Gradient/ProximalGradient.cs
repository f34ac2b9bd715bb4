namespace HpcSparse.Solvers;

/// <summary>
/// The proximal gradient method, x ← prox(x + t·Aᴴr), where r is the residual, with backtracking on the step t. With
/// momentum it is FISTA (Beck and Teboulle, 2009), restarted as O'Donoghue and Candès (2015) do. The penalty and the
/// schedule of steps and thresholds make this one iteration serve every thresholding method that a user can name: ISTA,
/// FISTA, IpTA, HV, PG, ST, AIT, ARIT, IHT and IIHT. The Method enumeration describes each.
/// </summary>
/// <remarks>
/// The gradient step of least squares is affine in x, so momentum is applied to its results. Both products with A are
/// then taken at x itself, and the objective F and the duality gap need no extra product.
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
    // The most times that one step is shortened before the run counts as diverged. A correct operator needs far fewer.
    private const int MostBacktracks = 40;

    // A shortened step is this share of the longest that the failed move allows. At 1 the next try would often fail
    // too; smaller slows all later steps.
    private const double BacktrackShare = 0.9;

    // Under a loss other than least squares, one change multiplies or divides the step by at most this, since the
    // curvature along one move may say little about the next.
    private const double MostStepChange = 10;

    // A step may exceed the descent condition by this factor. At 1, rounding would shorten a step of exactly 1/‖A‖².
    private const double DescentSlack = 1.0001;

    // A run with a fixed step has diverged once ‖r‖² has grown by this factor. Smaller could stop a run whose momentum
    // only overshot.
    private const double DivergentGrowth = 1e8;

    // The rounding error of a move or of a residual, in units of the precision. Smaller would take rounding for
    // progress, or for a step that is too long.
    private const double RoundingUnits = 32;

    // A gap costs several passes over x, so it is computed less often while it is above this many times the tolerance.
    // Smaller may run some steps past convergence.
    private const double FarGap = 30;

    // The gap is always computed in this many first steps, in which it can fall very fast. The step is not lengthened
    // before then either.
    private const int StepsBeforeSkipping = 8;

    // A gap that is far from the tolerance is computed once in this many steps. Larger saves little more, and notices
    // convergence later.
    private const int GapPeriod = 4;

    // A move with momentum can be this many plain steps long, so the true criterion is computed once the move is within
    // this factor of the tolerance. Smaller notices convergence late.
    private const double MomentumGain = 100;

    // Forming AᵀA costs about one product with A for this many of its columns. Larger forms it sooner, which wastes
    // time on short runs.
    private const int ColumnsPerProduct = 8;

    private readonly Stationarity<T> stationarity = new(regularizer, iterate);
    private readonly Proposal<T> proposal = new(regularizer, iterate, schedule, momentum, momentum ? screen : null);

    private double step;

    // FISTA's sequence tₖ, which sets the momentum's weight. Setting it to 1 restarts the momentum.
    private double inertia;

    private double lastMove;
    private double lastGap;
    private double lastLongestStep;
    private double objective;
    private double divergenceLimit;
    private int steps;

    protected override bool KeepsLevel => schedule.KeepsLevel;

    private bool UsesGap => Regularizer.HasGap && schedule.KeepsLevel;

    // Momentum can raise F if the penalty is not convex or the loss is not least squares, so such steps are checked.
    private bool WatchesObjective => momentum && !(Regularizer.IsConvex && Model.Loss.IsSquared);

    // The correlation up to which the last proposal kept a zero entry at 0.
    private double Threshold => Math.Max(Regularizer.LastDeadZone / step, schedule.EntryThreshold);

    // Estimates ‖A‖, unless a convex problem is first solved by lassos. The gap then often ends the run before any step
    // is taken.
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
        divergenceLimit = DivergentGrowth * Math.Max(Iterate.SquaredB, Iterate.SquaredResidual);
        objective = WatchesObjective ? Objective : 0;
    }

    // Screened correlations can show that x is not optimal, but not that it is. Measuring may make the schedule change
    // λ, which is undone.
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

    // The threshold is known only after the step. If it fell further than the screen allowed for, the step is redone,
    // from the λ that the schedule had before.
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

    // The curvature of a loss other than least squares changes with x, so a longer step may become safe. Lengthening
    // restarts the momentum, so it is tried only when the count of steps is a power of two.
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
        bool hasDiverged = fixedStep is not null && trial.SquaredResidual > divergenceLimit;
        if (hasDiverged || !double.IsFinite(trial.SquaredResidual + trial.SquaredSize))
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
