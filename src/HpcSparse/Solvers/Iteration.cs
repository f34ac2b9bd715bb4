namespace HpcSparse.Solvers;

/// <summary>
/// The base of every method whose penalty acts on x itself, and not on a transform of x. A method supplies its start,
/// its step and its own stopping criterion. This class does what they all need. It has that criterion confirmed by a
/// certificate, which is a measure of optimality such as the duality gap. It hands slow runs to the direct solver,
/// which factorises the columns in use, and it notices a problem that has no finite solution. The regulariser is the
/// penalty, and its level is λ. λmax is the least λ at which every penalised entry is 0.
/// </summary>
internal abstract class Iteration<T> : SolverLoop<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The unpenalised part of a large operator may be all but singular, and an unlimited fit would then never end.
    private const int MostFitStepsOnOperator = 60;

    // If the columns' norms differ by more than this factor, a common step is 10,000 times too short for some of them.
    private const double WideSpread = 100;

    // A classification loss below this share of the empty model's is on its way to 0.
    private const double VanishingShare = 1e-8;

    // Under a loss other than least squares, the unpenalised groups are fitted alone by a run at this λ.
    private const double ProhibitiveLevel = 1e30;

    // λmax is read from the gradient at that fit, so the fit must be close.
    private const double FitTolerance = 1e-10;

    private readonly Finisher<T> finisher;
    private ExactFit<T>? unpenalizedFit;
    private Scratch<T> doubled;

    protected Iteration(Regularizer<T> regularizer, Iterate<T> iterate, Budget budget)
        : base(regularizer.Model, iterate, budget)
    {
        Regularizer = regularizer;
        Certifier = new(regularizer, iterate);
        finisher = new(regularizer, iterate, Certifier, budget);
    }

    public Regularizer<T> Regularizer { get; }

    public override IRegularizer<T> PenaltyTerm => Regularizer;

    /// <summary>Whether a direct solve may take over. A method that was asked for by name keeps to its own steps.</summary>
    public bool MayFinishDirectly { get; init; }

    /// <summary>Moves x close to the solution by other means before each run, given the tolerance.</summary>
    public Action<double>? Opening { get; init; }

    protected Design<T> Design => Model.Design;

    protected Groups<T> Groups => Model.Groups;

    protected Reducer Reducer => Model.Reducer;

    protected Certifier<T> Certifier { get; }

    protected double Objective => Iterate.Loss + Regularizer.Value(Iterate.X);

    /// <summary>Whether the last step gained so much that no other solver should take over yet.</summary>
    protected bool IsAdvancing { get; set; }

    /// <summary>About how many multiply-adds this run has taken, the same on every process.</summary>
    protected double Effort { get; set; }

    /// <summary>Whether the method ends by a rule of its own, and proves nothing.</summary>
    protected virtual bool IsHeuristic => false;

    /// <summary>Whether such a method has stopped without meeting its rule.</summary>
    protected virtual bool GaveUp => false;

    /// <summary>False for a method that sets λ as it goes.</summary>
    protected virtual bool KeepsLevel => true;

    // A convex penalty on every entry grows without bound, so some finite x is best whatever the data.
    private bool HasFreeDirections => Regularizer.Level == 0 || Groups.TotalUnpenalized > 0 || !Regularizer.IsConvex;

    /// <summary>
    /// Returns λmax, and leaves its solution in the iterate. That is 0 but for the unpenalised groups.
    /// </summary>
    public override double TopLevel()
    {
        if (Groups.TotalUnpenalized > 0)
            FitUnpenalized();
        return TopLevelHere();
    }

    protected virtual double TopLevelHere() => 0;

    /// <summary>The method's own criterion at x. A value above <paramref name="tolerance"/> may be a cheap estimate.</summary>
    protected abstract double Criterion(double tolerance);

    protected override void BeginRun(bool isRough)
    {
        Effort = 0;
        Certifier.Start(isRough);
        finisher.Start();
        if (Tolerance > 0 && Regularizer.Level is > 0 and < double.PositiveInfinity)
            Opening?.Invoke(Tolerance);
    }

    protected sealed override Certificate Judge() => Confirm(Criterion(Tolerance), hasTime: false);

    protected override Certificate JudgeLast(bool hasTime) => Confirm(Criterion(double.PositiveInfinity), hasTime);

    protected override (double, double) Progress(Certificate latest) => (Objective, latest.Value);

    // The default weight of a penalty's concave part is a guess, and is lowered if it leads x away from b. x overshoots
    // if it would fit b better when scaled down.
    protected override bool TryChangeObjective(bool isDone)
    {
        if (!Regularizer.HasGuessedShape)
            return false;
        bool overshoots = false;
        if (isDone)
        {
            Iterate.UpdateCorrelations();
            overshoots = Reducer.Sum(Kernels.Dot(Iterate.Correlations, Iterate.X)) < 0;
        }
        return Regularizer.TryWeakenShape(Iterate.X, Iterate.SquaredB, Iterate.SquaredResidual, overshoots);
    }

    protected override SolveWarnings ReasonToGiveUp()
    {
        if (HasNoFiniteSolution())
            return SolveWarnings.NoFiniteSolution;
        return GaveUp && Tolerance > 0 ? SolveWarnings.GaveUp : SolveWarnings.None;
    }

    // Where no direct solve may take over, least squares may still use one to prove how good the method's own x is.
    protected override Handover TryHandOver(bool isStalled)
    {
        if (Tolerance == 0 || IsHeuristic || (IsAdvancing && !isStalled))
            return Handover.Nothing;
        if (!Model.Loss.IsSquared)
            return MayFinishDirectly && KeepsLevel ? finisher.FinishLoss(Effort, isStalled, Tolerance) : Handover.Nothing;
        return MayFinishDirectly
            ? finisher.Finish(Effort, isStalled, KeepsLevel, Tolerance)
            : finisher.Prove(Effort, isStalled && KeepsLevel, Tolerance);
    }

    // Under a bounded penalty the steps grow tiny long before the loss of separated classes vanishes, so 2x is tried.
    protected override bool IsRunningAway()
    {
        if (Regularizer.IsConvex || Regularizer.Radius is not null || !SeparatesClasses())
            return false;
        Model.Memory.Grow(ref doubled, Design.Length + Design.Rows);
        var point = doubled.First(Design.Length);
        Kernels.Scale(2, Iterate.X, point);
        return Iterate.LossAt(point, doubled.Slice(Design.Length, Design.Rows)) + Regularizer.Value(point) < Objective;
    }

    protected override SolveWarnings CauseOf(SolveStatus status)
    {
        bool ranOut = status is SolveStatus.TargetUnreachable or SolveStatus.IterationLimit && Tolerance > 0;
        if (ranOut && HasFreeDirections && SeparatesClasses())
            return SolveWarnings.NoFiniteSolution;
        bool blamesColumns = !IsHeuristic && (!MayFinishDirectly || status == SolveStatus.IterationLimit);
        if (ranOut && blamesColumns && (Certifier.HasFailedCheck || Design.Scales.Spread(Reducer) > WideSpread))
            return SolveWarnings.IllConditioned;
        return status == SolveStatus.TargetUnreachable ? SolveWarnings.PrecisionLimit : SolveWarnings.None;
    }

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

    private Certificate Confirm(double criterion, bool hasTime) => IsHeuristic
        ? new(CertificateKind.Heuristic, criterion)
        : finisher.Certify(criterion, Tolerance, Effort, KeepsLevel, hasTime);

    // If x separates the classes at no cost in the penalty, its multiples fit them ever better.
    private bool HasNoFiniteSolution()
    {
        if (!Model.Loss.IsClassification || Tolerance == 0 || !HasFreeDirections)
            return false;
        bool isFree = Regularizer.Level == 0 && KeepsLevel;
        double left = Regularizer.IsConvex && KeepsLevel ? Objective : Iterate.Loss;
        return (isFree || left < VanishingShare * Iterate.SquaredB) && SeparatesClasses();
    }

    private bool SeparatesClasses() =>
        Model is { Loss.IsClassification: true, Bounds.Box: null }
        && Reducer.Any(Iterate.Misfit!.Separates(Iterate.B, Iterate.Prediction));
}
