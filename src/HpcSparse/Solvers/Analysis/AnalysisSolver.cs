namespace HpcSparse.Solvers;

/// <summary>Runs ADMM for one λ: tunes its weights, judges it now and then, and stops it.</summary>
internal sealed class AnalysisSolver<T>(SplitProblem<T> problem, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Judging and tuning come after this many steps, or this share of those so far. A gap that needs a linear solve
    // waits until ADMM's own residuals are within this factor of the tolerance.
    private const int LeastInterval = 4;
    private const double IntervalShare = 0.1;
    private const double NearEnough = 100;

    // Once the gap is this small, the balance of the residuals is steered until its primal part has this share.
    private const double SteeringGap = 0.1;
    private const double BestPrimalShare = 0.4;
    private const double MostSteering = 2;
    private const double MostBias = 100;

    // A non-convex penalty starts with this many steps under ℓ1. Its ρ then grows whenever the residuals do not fall by
    // this share, which ends the cycles that a jump in its step causes.
    private const int ConvexSteps = 20;
    private const double LeastGain = 0.9;
    private const double StiffeningFactor = 1.5;

    // No new low in this many steps, or in as many as led to the last, shows that the tolerance is out of reach.
    private const int LeastPatience = 1000;

    private AnalysisGap<T>? gap;
    private bool isFresh;
    private double bias;
    private double lastRelativeResidual;

    public Admm<T> State { get; } = new(problem);

    /// <summary>F after the last run.</summary>
    public double Objective { get; private set; }

    private bool IsConvex => problem.Rule.L1Share is not null || State.Lambda == 0;

    /// <summary>Forgets the iterate, and starts from this x, or from a fit to b if it is empty.</summary>
    public void Start(ReadOnlySpan<T> start)
    {
        State.Start(start);
        isFresh = true;
    }

    /// <summary>
    /// Iterates from the current state until it is certified to the tolerance, or something else ends the run.
    /// </summary>
    /// <param name="lambda">λ.</param>
    /// <param name="tolerance">The tolerance; 0 runs every iteration.</param>
    /// <param name="mostSteps">A limit besides the budget's.</param>
    public Verdict Run(double lambda, double tolerance, int mostSteps = int.MaxValue)
    {
        // A non-convex penalty would keep whatever the last λ had set to 0.
        if (!isFresh && lambda != State.Lambda && problem.Rule.L1Share is null)
            Start([]);
        State.Lambda = lambda;
        if (problem.IsDirect)
        {
            State.SolveDirectly();
            budget.Iterations++;
            return tolerance > 0 ? Verdict.Of(Judge(tolerance), tolerance) : Stop(SolveStatus.IterationLimit, 0);
        }
        Begin();
        long limit = Math.Min(budget.IterationLimit, (long)budget.Iterations + mostSteps);
        var best = Certificate.None;
        int bestAt = 0;
        for (int steps = 1, due = LeastInterval; budget.Iterations < limit; steps++)
        {
            if (budget.Stop.Check() is not StopReason.None and var reason)
                return Stop(Verdict.StatusOf(reason), 0);
            State.Step(problem.Rule, lambda);
            budget.Iterations++;
            ReportProgress(best);
            if (steps < due)
                continue;
            due += Math.Max(LeastInterval, (int)(IntervalShare * steps));
            double relativeResidual = State.LargestRelativeResidual();
            if (!double.IsFinite(State.Coefficients.Residuals.First))
                return Stop(SolveStatus.Diverged, 0);
            bool isWorthJudging = tolerance > 0
                && (problem.IsUniform || lambda == 0 || relativeResidual <= NearEnough * tolerance
                    || steps > bestAt + LeastPatience / 2);
            var certificate = isWorthJudging ? Judge(tolerance) : Certificate.None;
            if (certificate.Meets(tolerance))
                return Verdict.Of(certificate, tolerance);
            if (certificate.Value < best.Value)
                (best, bestAt) = (certificate, steps);
            if (tolerance > 0 && steps > bestAt + Math.Max(LeastPatience, bestAt))
                return Stop(SolveStatus.TargetUnreachable, tolerance);
            if (isWorthJudging && certificate.Value < SteeringGap && gap?.PrimalShare is { } share)
            {
                bias = Math.Clamp(
                    bias * Math.Clamp(Math.Sqrt(share / BestPrimalShare), 1 / MostSteering, MostSteering),
                    1 / MostBias, MostBias);
            }
            Tune(relativeResidual);
        }
        return Stop(SolveStatus.IterationLimit, tolerance);
    }

    private void Begin()
    {
        bias = 1;
        lastRelativeResidual = double.PositiveInfinity;
        problem.Step.Forget();
        double typical = State.TypicalCoefficient;
        double slope = IsConvex || typical == 0
            ? State.Lambda
            : problem.Rule.Value(typical, State.Lambda, 1 / problem.GainOfA) / typical;
        if (isFresh)
            State.GuessWeights(slope);
        State.Resume();
        for (int step = 0; isFresh && !IsConvex && step < ConvexSteps && !budget.Stop.IsRaisedHere; step++)
            State.Step(Penalty.L1, slope);
        isFresh = false;
    }

    private void Tune(double relativeResidual)
    {
        if (IsConvex)
        {
            State.Balance(bias);
        }
        else if (relativeResidual > LeastGain * lastRelativeResidual)
        {
            State.Stiffen(StiffeningFactor);
        }
        lastRelativeResidual = relativeResidual;
    }

    private Certificate Judge(double tolerance)
    {
        Objective = State.Evaluate();
        if (!IsConvex || tolerance == 0)
            return new(CertificateKind.FixedPoint, Math.Max(State.LargestRelativeResidual(), Real<T>.Epsilon));
        gap ??= new(problem);
        return gap.Measure(State, Objective, tolerance);
    }

    private Verdict Stop(SolveStatus status, double tolerance)
    {
        var ofStall = IsConvex ? SolveWarnings.PrecisionLimit : SolveWarnings.GaveUp;
        var cause = status == SolveStatus.TargetUnreachable ? ofStall : default;
        return Verdict.Of(Judge(tolerance), tolerance, status, cause);
    }

    private void ReportProgress(Certificate best) => budget.Progress?.Invoke(new()
    {
        Iteration = budget.Iterations,
        Objective = State.Evaluate(),
        ResidualNorm = Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(State.Residual)),
        Optimality = best.Kind == CertificateKind.Heuristic ? State.LargestRelativeResidual() : best.Value,
    });
}
