namespace HpcSparse.Solvers;

/// <summary>What came of a direct solve.</summary>
/// <param name="Moved">Whether x was replaced.</param>
/// <param name="Certificate">What is proved of x as it is now.</param>
internal readonly record struct Handover(bool Moved, Certificate Certificate)
{
    /// <summary>Whether no finite x is best.</summary>
    public bool HasNoMinimum { get; init; }

    public static Handover Nothing => new(false, Certificate.None);
}

/// <summary>
/// Runs the expensive solvers that back up an iterative method: the direct solver, or proximal Newton steps under a
/// loss other than least squares. It hands over to them once the iteration has spent as much as they would cost. So an
/// easy problem never pays for them, and a hard one wastes at most as much again. It also makes the costly checks that
/// a stopping criterion other than a duality gap may need.
/// </summary>
/// <remarks>
/// Effort is counted in multiply-adds, and F is the objective. An iteration is stuck if it has stalled, or if a check
/// has just contradicted its criterion.
/// </remarks>
internal sealed class Finisher<T>(Regularizer<T> regularizer, Iterate<T> iterate, Certifier<T> certifier, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A stuck iteration has no other way on, so the direct solver may then cost this many times the effort so far.
    // Smaller ends more runs without a certificate.
    private const double StuckMultiple = 30;

    // It may then also cost this many multiply-adds, which is a few seconds, however little has been spent.
    private const double StuckAllowance = 2e10;

    // A method that the user named keeps its own x, and gets this many multiply-adds, about a tenth of a second, for a
    // better dual point. More would distort that method's timing.
    private const double ProofAllowance = 1e9;

    // Each attempt multiplies the effort at which the next is due by this, so that failed attempts stay a small share
    // of the run.
    private const double WaitGrowth = 4;

    // The most attempts that are made early for being stuck. If these fail, more would fail in the same way.
    private const int MostStuckAttempts = 3;

    // A loss other than least squares takes about this many least-squares solves. Larger delays the handover.
    private const double UsualNewtonSteps = 4;

    private readonly Model<T> model = regularizer.Model;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private Scratch<T> candidate;
    private Scratch<T> residual;
    private double nextCostCheck;
    private int attempts;
    private int stuckAttempts;
    private bool lastCheckWasGap;

    private DirectSolver<T> Direct => field ??= new(model, iterate);

    private LossNewton<T> LossNewton => field ??= new(regularizer, iterate, certifier.Gap, budget);

    private NewtonCheck<T> NewtonCheck => field ??= new(regularizer, iterate);

    // The x that the last failed check found to be better. It may break the bounds.
    private ReadOnlySpan<T> BetterPoint => lastCheckWasGap ? certifier.RefittedPoint : NewtonCheck.Point;

    private double Cost => DirectCosts.OfSolve(regularizer, reader.CountNonzeros(iterate.X));

    /// <summary>Call at the start of each run.</summary>
    public void Start()
    {
        nextCostCheck = 0;
        attempts = 0;
        stuckAttempts = 0;
    }

    /// <summary>Turns an iteration's criterion into a certificate, with a check if the certifier needs one.</summary>
    [MethodImpl(Jit.Hot)]
    public Certificate Certify(double criterion, double tolerance, double effort, bool keepsLevel, bool isLast)
    {
        bool isConvex = regularizer.IsConvexHere && keepsLevel;
        if (certifier.WithoutCheck(criterion, tolerance, effort, isConvex, isLast) is { } certificate)
            return certificate;
        lastCheckWasGap = isConvex;
        var check = !model.Loss.IsSquared ? LossNewton.Propose(tolerance)
            : isConvex ? certifier.GapAfterProjection(tolerance, all: regularizer.Level == 0)
            : NewtonCheck.Measure(tolerance, effort);
        return certifier.AfterCheck(check, criterion, tolerance, effort, isConvex);
    }

    /// <summary>Replaces x by the direct solver's, if that is due and no worse.</summary>
    [MethodImpl(Jit.Hot)]
    public Handover Finish(double effort, bool isStalled, bool keepsLevel, double tolerance)
    {
        if (!TryBeginAttempt(effort, isStalled, solves: 1, Math.Max(StuckAllowance, StuckMultiple * effort)))
            return IsStuck(isStalled) ? FinishWithoutFactorizing(isStalled && keepsLevel, tolerance) : Handover.Nothing;
        if (keepsLevel)
            Direct.Solve(regularizer);
        else
            Direct.Polish(regularizer);

        // Near the minimum F is too flat to tell which point is nearer, and the direct solver's is.
        bool moved = TryAdopt(Direct.Point, leastGain: -Slack(tolerance), tolerance);
        return new(moved, regularizer.IsConvexHere && keepsLevel ? GapAtDirect(tolerance) : Certificate.None);
    }

    /// <summary>As <see cref="Finish"/>, for a loss other than least squares.</summary>
    public Handover FinishLoss(double effort, bool isStalled, double tolerance)
    {
        if (!regularizer.SuitsNewton || !TryBeginAttempt(effort, isStalled, UsualNewtonSteps, double.PositiveInfinity))
            return Handover.Nothing;
        var handover = LossNewton.Descend(tolerance);
        certifier.Forget();
        return handover;
    }

    /// <summary>Leaves x alone, and looks for a better dual point if the iteration can get no further.</summary>
    public Handover Prove(double effort, bool isStalled, double tolerance)
    {
        if (!isStalled || !regularizer.IsConvexHere || tolerance < Real<T>.Epsilon)
            return Handover.Nothing;
        if (Cost > Math.Max(ProofAllowance, StuckMultiple * effort))
            return new(false, GapIfTheBallIsSlack(tolerance));
        Direct.Solve(regularizer);
        return new(false, GapAtDirect(tolerance));
    }

    // How much worse, or how infeasible, a point may be and still count as no worse than x.
    private static double Slack(double tolerance) => Math.Max(tolerance / 4, Iterate<T>.ObjectiveRounding);

    private bool IsStuck(bool isStalled) =>
        (isStalled || certifier.HasNewFailure) && stuckAttempts < MostStuckAttempts;

    // An attempt is due once the iteration has cost as much as it would, or is stuck and the attempt is affordable.
    [MethodImpl(Jit.Hot)]
    private bool TryBeginAttempt(double effort, bool isStalled, double solves, double affordable)
    {
        bool isStuck = IsStuck(isStalled);
        if (!isStuck && effort < nextCostCheck)
            return false;
        double cost = solves * Cost;
        double due = cost * Math.Pow(WaitGrowth, attempts);
        nextCostCheck = Math.Min(due, 2 * effort);
        if (effort < due && !(isStuck && cost <= affordable))
            return false;
        attempts++;
        stuckAttempts += isStuck ? 1 : 0;
        return true;
    }

    private Certificate GapAtDirect(double tolerance) =>
        certifier.Gap.At(Direct.Dual, regularizer.Level > 0 ? Direct.Penalty : null, Direct.Quality, tolerance);

    // Where a factorisation is too expensive, the better point that a failed check found may still help.
    private Handover FinishWithoutFactorizing(bool isStalled, double tolerance)
    {
        if (certifier.HasNewFailure && TryAdopt(BetterPoint, leastGain: tolerance / 2, tolerance))
            return new(true, Certificate.None);
        return isStalled ? new(false, GapIfTheBallIsSlack(tolerance)) : Handover.Nothing;
    }

    // If the ℓ1 ball does not bind, the problem is plain least squares, and that gap is used. The ball's own gap is the
    // radius times the gradient, which rounding keeps large if the radius is large.
    private Certificate GapIfTheBallIsSlack(double tolerance) =>
        regularizer.Radius is not null && regularizer.IsConvex ? certifier.GapAfterProjection(tolerance, all: true) : Certificate.None;

    // Makes the point the iterate's x if it is feasible and lowers F by at least the given share, which may be
    // negative.
    private bool TryAdopt(ReadOnlySpan<T> point, double leastGain, double tolerance)
    {
        certifier.ClearNewFailure();
        model.Memory.Grow(ref candidate, point.Length);
        model.Memory.Grow(ref residual, iterate.B.Length);
        point.CopyTo(candidate);
        model.Bounds.Clamp(candidate.Span);
        double value = regularizer.Value(iterate.X);
        double gain = iterate.Loss + value - iterate.LossAt(candidate, residual) - regularizer.Value(candidate);
        bool isFeasible = regularizer.Infeasibility(candidate) <= Slack(tolerance);
        if (!isFeasible || !(gain >= leastGain * (iterate.Loss + Math.Abs(value))))
            return false;
        iterate.Set(candidate);
        certifier.Forget();
        return true;
    }
}
