namespace HpcSparse.Solvers;

/// <summary>
/// The one loop that every iterative method runs in, to minimise the objective F(x) = loss + R(x), where R is the
/// penalty. A method supplies its start, its step and its certificate, which is a measure of optimality such as the
/// relative duality gap. The loop decides when to stop, and handles progress, limits and cancellation.
/// </summary>
internal abstract class SolverLoop<T>(Model<T> model, Iterate<T> iterate, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A gradient method's criterion oscillates, so it gets this many steps to set a new low before it counts as stalled.
    private const int LeastPatience = 100;

    // A long run converges slowly, so it gets one step of patience for this many that it has taken, if that is more.
    private const int StepsPerPatience = 3;

    private Certificate certificate;

    public Model<T> Model => model;

    public Iterate<T> Iterate => iterate;

    /// <summary>R. Its level, which is usually λ, is what the next run solves at.</summary>
    public abstract IRegularizer<T> PenaltyTerm { get; }

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected Budget Budget => budget;

    protected double Tolerance { get; set; }

    protected bool Diverged { get; set; }

    /// <summary>Whether the last step was as small as rounding lets it be. Only then can a run stall.</summary>
    protected bool Settled { get; set; }

    /// <summary>A limit on this run's steps, besides the budget's.</summary>
    protected int StepLimit { get; set; } = int.MaxValue;

    /// <summary>Does now what the first run would otherwise have to.</summary>
    public virtual void Prepare()
    {
    }

    /// <summary>λmax: the smallest level at which everything that is penalised stays 0. It needs x = 0.</summary>
    public abstract double TopLevel();

    /// <summary>
    /// Converts a λ that was found for the ℓ1 penalty to this penalty's λ of the same effect. Only a method whose <see
    /// cref="TopLevel"/> is always that of ℓ1 needs to convert it.
    /// </summary>
    public virtual double FromL1Level(double level) => level;

    /// <summary>Makes the next run start from the user's x.</summary>
    public virtual void StartFrom(ReadOnlySpan<T> start) => iterate.Set(start);

    /// <summary>R(x) and the count of nonzeros after the last run, for a method whose x does not show them.</summary>
    public virtual (double? PenaltyValue, int? Nonzeros) Summary() => default;

    /// <summary>Iterates from the current x until it is certified to the tolerance, or something else ends the run.</summary>
    /// <param name="tolerance">The tolerance; 0 runs every iteration.</param>
    /// <param name="isRough">Whether the result only leads to another run, so that it needs no costly certificate.</param>
    public Verdict Run(double tolerance, bool isRough = false)
    {
        Diverged = false;
        Settled = false;
        Tolerance = tolerance;
        certificate = Certificate.None;
        try
        {
            BeginRun(isRough);
            Start();
            return Loop();
        }
        catch (InterruptedException interruption)
        {
            // The step may have left x outside its bounds or its residual stale, and the last certificate no longer holds.
            iterate.Set(iterate.X);
            return Verdict.StoppedShort(Verdict.StatusOf(interruption.Reason), certificate with { Value = 1 });
        }
    }

    /// <summary>Resets what lasts for one run.</summary>
    protected abstract void BeginRun(bool isRough);

    /// <summary>Builds the state for the current x and level. It is called again if either is changed from outside.</summary>
    protected abstract void Start();

    /// <summary>Moves x.</summary>
    protected abstract void Step();

    /// <summary>The certificate between steps. A value above the tolerance may be a cheap estimate.</summary>
    protected abstract Certificate Judge();

    /// <summary>The true certificate of a run that is ending without having met its tolerance.</summary>
    /// <param name="hasTime">Whether a costly proof may be tried.</param>
    protected abstract Certificate JudgeLast(bool hasTime);

    /// <summary>Why a run ended with this status.</summary>
    protected abstract SolveWarnings CauseOf(SolveStatus status);

    /// <summary>F and the figure of optimality to report as progress.</summary>
    protected abstract (double Objective, double Optimality) Progress(Certificate latest);

    /// <summary>How many steps without progress, once settled, show that the tolerance is out of reach.</summary>
    protected virtual int Patience(int steps) => Math.Max(LeastPatience, steps / StepsPerPatience);

    /// <summary>
    /// Lets a method correct a parameter that it guessed for its penalty, and returns whether F has changed. It may do
    /// so only a few times in a run.
    /// </summary>
    protected virtual bool TryChangeObjective(bool isDone) => false;

    /// <summary>A warning if more steps would be of no use, and otherwise none.</summary>
    protected virtual SolveWarnings ReasonToGiveUp() => SolveWarnings.None;

    /// <summary>Whether an x that has met the tolerance is only on its way to infinity.</summary>
    protected virtual bool IsRunningAway() => false;

    /// <summary>Lets a direct solver take over, or prove x as it is.</summary>
    protected virtual Handover TryHandOver(bool isStalled) => Handover.Nothing;

    [MethodImpl(Jit.Hot)]
    private Verdict Loop()
    {
        long limit = Math.Min(budget.IterationLimit, (long)budget.Iterations + StepLimit);
        var watch = new StallWatch(Tolerance, Real<T>.Epsilon);
        for (int steps = 0; ; steps++)
        {
            bool isWatched = Tolerance > 0 || budget.Progress is not null;
            certificate = isWatched ? Judge() : Certificate.None;
            if (steps > 0 && budget.Progress is not null)
                ReportProgress(budget.Progress);
            bool isDone = certificate.Meets(Tolerance) && !Diverged;
            if (TryChangeObjective(isDone))
            {
                Start();
                continue;
            }
            if (isDone)
                return Succeed();
            if ((Diverged || BitOperations.IsPow2(steps)) && HasWrongAdjoint())
                return Verdict.StoppedShort(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch);
            if (ReasonToGiveUp() is not SolveWarnings.None and var cause)
                return GiveUp(cause);
            if (ReasonToStop(limit) is { } status)
                return Stop(status);

            bool isStalled = watch.Record(certificate.Value, steps, Settled) >= Patience(steps);
            var handover = steps > 0 ? TryHandOver(isStalled) : Handover.Nothing;
            if (handover.Certificate.Meets(Tolerance))
            {
                certificate = handover.Certificate;
                return Succeed();
            }
            if (handover.HasNoMinimum)
                return GiveUp(SolveWarnings.NoFiniteSolution);
            if (handover.Moved)
            {
                watch = new(Tolerance, Real<T>.Epsilon);
                Start();
            }
            else if (isStalled)
            {
                return Stop(SolveStatus.TargetUnreachable);
            }
            else
            {
                Step();
            }
            budget.Iterations++;
        }
    }

    private void ReportProgress(Action<SolveProgress> receive)
    {
        var (objective, optimality) = Progress(certificate);
        receive(new()
        {
            Iteration = budget.Iterations,
            Objective = objective,
            ResidualNorm = Math.Sqrt(iterate.SquaredResidual),
            Optimality = optimality,
        });
    }

    private bool HasWrongAdjoint() => model.Design.HasUserCode && !iterate.AdjointLooksRight();

    private SolveStatus? ReasonToStop(long limit)
    {
        if (Diverged)
            return SolveStatus.Diverged;
        if (budget.Iterations >= limit)
            return SolveStatus.IterationLimit;
        var reason = budget.Stop.Check();
        return reason == StopReason.None ? null : Verdict.StatusOf(reason);
    }

    // The last certificate may have been an estimate, so x may have met the tolerance after all.
    private Verdict Stop(SolveStatus status)
    {
        bool isInterrupted = status is SolveStatus.Cancelled or SolveStatus.TimeLimit;
        certificate = JudgeLast(hasTime: !isInterrupted && !Diverged);
        bool isDone = certificate.Meets(Tolerance) && !Diverged;
        return isDone ? Succeed() : Verdict.StoppedShort(status, certificate, CauseOf(status));
    }

    // Every certificate is computed with the adjoint, so it proves nothing if that is wrong.
    private Verdict Succeed()
    {
        if (HasWrongAdjoint())
            return Verdict.StoppedShort(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch);
        return IsRunningAway() ? GiveUp(SolveWarnings.NoFiniteSolution) : Verdict.Of(certificate, Tolerance);
    }

    private Verdict GiveUp(SolveWarnings cause) => Verdict.StoppedShort(SolveStatus.TargetUnreachable, certificate, cause);
}
