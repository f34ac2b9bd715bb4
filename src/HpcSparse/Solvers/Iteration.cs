namespace HpcSparse.Solvers;

/// <summary>
/// An algorithm at work: a state and a step. <see cref="Run"/> is the one loop, and owns stopping, progress and
/// cancellation.
/// </summary>
internal abstract class Iteration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A fit to the end would take for ever where a large operator's unpenalised part is all but singular.
    private const int MostFitStepsOnOperator = 60;

    // Columns whose norms differ by more than this make a common step ten thousand times too short for some.
    private const double WideSpread = 100;

    // A gradient method's criterion swings, so it gets this many steps, or a third of those so far, to set a new low.
    private const int LeastPatience = 100;

    // A logistic loss below this share of the empty model's is on its way to 0.
    private const double VanishingShare = 1e-8;

    // Under a loss other than least squares, the unpenalised groups are fitted alone at a λ that nothing else overcomes.
    private const double ProhibitiveLevel = 1e30;
    private const double FitTolerance = 1e-10;

    private readonly Budget budget;
    private readonly Finisher<T> finisher;
    private ExactFit<T>? unpenalizedFit;
    private Scratch<T> doubled;
    private Certificate certificate;

    protected Iteration(Regularizer<T> regularizer, Iterate<T> iterate, Budget budget)
    {
        this.budget = budget;
        Regularizer = regularizer;
        Iterate = iterate;
        Model = regularizer.Model;
        Certifier = new(regularizer, iterate, budget);
        finisher = new(regularizer, iterate, Certifier);
    }

    public Regularizer<T> Regularizer { get; }

    public Iterate<T> Iterate { get; }

    public Model<T> Model { get; }

    /// <summary>Whether a direct solve may take over. A method that was asked for by name keeps to its own steps.</summary>
    public bool MayFinishDirectly { get; init; }

    /// <summary>Moves x close to the solution by other means before each run, given the tolerance.</summary>
    public Action<double>? Opening { get; init; }

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected Design<T> Design => Model.Design;

    protected Groups<T> Groups => Model.Groups;

    protected Reducer Reducer => Model.Reducer;

    protected Certifier<T> Certifier { get; }

    protected double Objective => Iterate.Loss + Regularizer.Value(Iterate.X);

    protected bool Diverged { get; set; }

    /// <summary>Whether the last step was as small as rounding lets it be.</summary>
    protected bool Settled { get; set; }

    /// <summary>Whether the last step gained so much that no other solver should take over yet.</summary>
    protected bool IsAdvancing { get; set; }

    /// <summary>About how many multiply-adds this run has taken, the same on every process.</summary>
    protected double Effort { get; set; }

    protected double Tolerance { get; private set; }

    /// <summary>Whether the method ends by a rule of its own, and proves nothing.</summary>
    protected virtual bool IsHeuristic => false;

    /// <summary>Whether such a method has stopped without meeting its rule.</summary>
    protected virtual bool GaveUp => false;

    /// <summary>False for a method that sets λ as it goes.</summary>
    protected virtual bool KeepsLevel => true;

    // A convex penalty on every entry grows without bound, so some finite x is best whatever the data.
    private bool HasFreeDirections => Regularizer.Level == 0 || Groups.TotalUnpenalized > 0 || !Regularizer.IsConvex;

    /// <summary>Does now what the first run would otherwise have to.</summary>
    public virtual void Prepare()
    {
    }

    /// <summary>The smallest level at which every penalised entry stays 0. Needs x = 0, and leaves the solution there.</summary>
    public double TopLevel()
    {
        if (Groups.TotalUnpenalized > 0)
            FitUnpenalized();
        return TopLevelHere();
    }

    /// <summary>Iterates from the current x until it is certified to the tolerance, or something else ends the run.</summary>
    /// <param name="tolerance">The tolerance.</param>
    /// <param name="isRough">Whether the result only leads to another run, so that it needs no dear certificate.</param>
    public Verdict Run(double tolerance, bool isRough = false)
    {
        Diverged = false;
        Settled = false;
        Effort = 0;
        Tolerance = tolerance;
        certificate = Certificate.None;
        try
        {
            Certifier.Start(isRough);
            finisher.Start();
            if (tolerance > 0 && Regularizer.Level is > 0 and < double.PositiveInfinity)
                Opening?.Invoke(tolerance);
            Start();
            return Loop();
        }
        catch (InterruptedException interruption)
        {
            Iterate.Set(Iterate.X);
            return Verdict.StoppedShort(Verdict.StatusOf(interruption.Reason), certificate with { Value = 1 });
        }
    }

    protected virtual double TopLevelHere() => 0;

    /// <summary>Builds the state for the current x and level.</summary>
    protected abstract void Start();

    /// <summary>Moves x, and leaves its residual up to date.</summary>
    protected abstract void Step();

    /// <summary>The method's own criterion at x. A value above <paramref name="tolerance"/> may be a cheap estimate.</summary>
    protected abstract double Criterion(double tolerance);

    /// <summary>How many steps without progress, once settled, show that the tolerance is out of reach.</summary>
    protected virtual int Patience(int steps) => Math.Max(LeastPatience, steps / 3);

    private void FitUnpenalized()
    {
        if (!Model.Loss.IsSquared)
        {
            Regularizer.Level = ProhibitiveLevel;
            Run(Math.Max(FitTolerance, Real<T>.Epsilon), isRough: true);
            return;
        }
        int mostSteps = Design.Columns is null ? MostFitStepsOnOperator : Budget.DefaultIterations;
        unpenalizedFit ??= new(Model, Iterate);
        var refit = Iterate.BeginRefit();
        unpenalizedFit.ImproveWithinBounds(Groups.Unpenalized, refit.X, refit.Residual, mostSteps);
        Iterate.UpdateResidual();
    }

    [MethodImpl(Jit.Hot)]
    private Verdict Loop()
    {
        long limit = budget.IterationLimit;
        var watch = new StallWatch(Tolerance, Real<T>.Epsilon);
        for (int steps = 0; ; steps++)
        {
            bool isWatched = Tolerance > 0 || budget.Progress is not null;
            certificate = isWatched ? Judge(isLast: false) : Certificate.None;
            if (steps > 0)
                ReportProgress();
            bool isDone = certificate.Meets(Tolerance) && !Diverged;
            if (Regularizer.HasGuessedShape && TryWeakenShape(isDone))
            {
                Start();
                continue;
            }
            if (isDone)
                return Succeed();
            if ((Diverged || BitOperations.IsPow2(steps)) && HasWrongAdjoint())
                return Verdict.StoppedShort(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch);
            if (HasNoFiniteSolution())
                return Verdict.StoppedShort(SolveStatus.TargetUnreachable, certificate, SolveWarnings.NoFiniteSolution);
            if (GaveUp && Tolerance > 0)
                return Verdict.StoppedShort(SolveStatus.TargetUnreachable, certificate, SolveWarnings.GaveUp);
            if (ReasonToStop(limit) is { } status)
                return Stop(status);

            bool isStalled = watch.Record(certificate.Value, steps, Settled) >= Patience(steps);
            var handover = steps > 0 && (isStalled || !IsAdvancing) ? TryHandOver(isStalled) : Handover.Nothing;
            if (handover.Certificate.Meets(Tolerance))
            {
                certificate = handover.Certificate;
                return Succeed();
            }
            if (handover.RunsAway)
                return Verdict.StoppedShort(SolveStatus.TargetUnreachable, certificate, SolveWarnings.NoFiniteSolution);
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

    private Certificate Judge(bool isLast, bool mayBeDear = false)
    {
        double criterion = Criterion(isLast ? double.PositiveInfinity : Tolerance);
        return IsHeuristic
            ? new(CertificateKind.Heuristic, criterion)
            : Certifier.Confirm(criterion, Tolerance, Effort, KeepsLevel, mayBeDear);
    }

    private bool TryWeakenShape(bool isDone)
    {
        bool overshoots = false;
        if (isDone)
        {
            Iterate.UpdateCorrelations();
            overshoots = Reducer.Sum(Kernels.Dot(Iterate.Correlations, Iterate.X)) < 0;
        }
        return Regularizer.TryWeakenShape(Iterate.X, Iterate.SquaredB, Iterate.SquaredResidual, overshoots);
    }

    private void ReportProgress() => budget.Progress?.Invoke(new()
    {
        Iteration = budget.Iterations,
        Objective = Objective,
        ResidualNorm = Math.Sqrt(Iterate.SquaredResidual),
        Optimality = certificate.Value,
    });

    // Classes that x separates at no cost are fitted ever better by its multiples.
    private bool HasNoFiniteSolution()
    {
        if (Model.Loss is not LogisticLoss || Tolerance == 0 || !HasFreeDirections)
            return false;
        bool isFree = Regularizer.Level == 0 && KeepsLevel;
        double left = Regularizer.IsConvex && KeepsLevel ? Objective : Iterate.Loss;
        return (isFree || left < VanishingShare * Iterate.SquaredB) && Separates();
    }

    private bool Separates() =>
        Model is { Loss: LogisticLoss, Bounds.Box: null } && Reducer.Any(Iterate.Misfit!.Separates(Iterate.B, Iterate.Prediction));

    private bool HasWrongAdjoint() => Design.HasUserCode && !Iterate.AdjointLooksRight();

    private SolveStatus? ReasonToStop(long limit)
    {
        if (Diverged)
            return SolveStatus.Diverged;
        if (budget.Iterations >= limit)
            return SolveStatus.IterationLimit;
        var reason = budget.Stop.Check();
        return reason == StopReason.None ? null : Verdict.StatusOf(reason);
    }

    private Handover TryHandOver(bool isStalled)
    {
        if (Tolerance == 0 || IsHeuristic)
            return Handover.Nothing;
        if (!Model.Loss.IsSquared)
            return MayFinishDirectly && KeepsLevel ? finisher.FinishLoss(Effort, isStalled, Tolerance) : Handover.Nothing;
        return MayFinishDirectly
            ? finisher.Finish(Effort, isStalled, KeepsLevel, Tolerance)
            : finisher.Prove(Effort, isStalled && KeepsLevel, Tolerance);
    }

    // The last criterion may have been an estimate, and x may deserve better.
    private Verdict Stop(SolveStatus status)
    {
        bool isInterrupted = status is SolveStatus.Cancelled or SolveStatus.TimeLimit;
        certificate = Judge(isLast: true, mayBeDear: !isInterrupted && !Diverged);
        return certificate.Meets(Tolerance) && !Diverged ? Succeed() : Verdict.StoppedShort(status, certificate, CauseOf(status));
    }

    // A certificate rests on the adjoint.
    private Verdict Succeed() => HasWrongAdjoint()
        ? Verdict.StoppedShort(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch)
        : GainsByDoubling() ? Verdict.StoppedShort(SolveStatus.TargetUnreachable, certificate, SolveWarnings.NoFiniteSolution)
        : Verdict.Of(certificate, Tolerance);

    // Under a bounded penalty the steps grow tiny long before the loss of separated classes vanishes.
    private bool GainsByDoubling()
    {
        if (Regularizer.IsConvex || Regularizer.Radius is not null || !Separates())
            return false;
        Model.Memory.Grow(ref doubled, Design.Length + Design.Rows);
        var point = doubled.First(Design.Length);
        Kernels.Scale(2, Iterate.X, point);
        return Iterate.LossAt(point, doubled.Slice(Design.Length, Design.Rows)) + Regularizer.Value(point) < Objective;
    }

    private SolveWarnings CauseOf(SolveStatus status)
    {
        bool ranOut = status is SolveStatus.TargetUnreachable or SolveStatus.IterationLimit && Tolerance > 0;
        if (ranOut && HasFreeDirections && Separates())
            return SolveWarnings.NoFiniteSolution;
        bool blamesColumns = !IsHeuristic && (!MayFinishDirectly || status == SolveStatus.IterationLimit);
        if (ranOut && blamesColumns && (Certifier.HasOverruled || Design.Scales.Spread(Reducer) > WideSpread))
            return SolveWarnings.IllConditioned;
        return status == SolveStatus.TargetUnreachable ? SolveWarnings.PrecisionLimit : SolveWarnings.None;
    }
}
