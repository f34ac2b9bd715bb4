namespace HpcSparse.Solvers;

/// <summary>What came of a direct solve.</summary>
/// <param name="Moved">Whether x was replaced.</param>
/// <param name="Certificate">What is proved of x as it is now.</param>
internal readonly record struct Handover(bool Moved, Certificate Certificate)
{
    public static Handover Nothing => new(false, Certificate.None);
}

/// <summary>
/// Decides when an iteration hands over to the direct solver: once it has spent as much as that would cost. So an easy
/// problem never pays for it, and a hard one wastes at most as much again.
/// </summary>
internal sealed class Finisher<T>(Problem<T> problem, Regularizer<T> regularizer, Certifier<T> certifier)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // An iteration that has stalled or been overruled has no other way on, so it may spend this multiple of its effort,
    // or about a tenth of a second.
    private const double StalledMultiple = 30;
    private const double StalledAllowance = 1e9;

    // Each attempt that proves nothing makes the next wait this much longer. After a few, more would not help.
    private const double Backoff = 4;
    private const int MostStalledAttempts = 3;

    private double nextLook;
    private int attempts;
    private int stalledAttempts;

    public void Start()
    {
        nextLook = 0;
        attempts = 0;
        stalledAttempts = 0;
    }

    /// <summary>Replaces x by the direct solver's, if that is due and no worse.</summary>
    [MethodImpl(Jit.Hot)]
    public Handover Finish(double effort, bool isStalled, bool keepsLambda, double tolerance)
    {
        bool isStuck = (isStalled || certifier.HasNewObjection) && stalledAttempts < MostStalledAttempts;
        if (!isStuck && effort < nextLook)
            return Handover.Nothing;
        double cost = DirectSolver<T>.CostOfSolve(problem, regularizer);
        double due = cost * Math.Pow(Backoff, attempts);
        nextLook = Math.Min(due, 2 * effort);
        if (effort < due && !(isStuck && IsAffordable(cost, effort)))
            return isStuck ? FinishWithoutFactorizing(isStalled && keepsLambda, keepsLambda, tolerance) : Handover.Nothing;

        attempts++;
        stalledAttempts += isStuck ? 1 : 0;
        if (keepsLambda)
            problem.Direct.Solve(regularizer);
        else
            problem.Direct.Polish(regularizer);
        bool moved = TryAdopt(problem.Direct.Point, tolerance);
        return new(moved, regularizer.IsConvexHere && keepsLambda ? certifier.GapAtDirectSolution(tolerance) : Certificate.None);
    }

    /// <summary>Leaves x alone, and looks for a better dual point if the iteration can get no further.</summary>
    public Handover Prove(double effort, bool isStalled, double tolerance)
    {
        if (!isStalled || !regularizer.IsConvexHere || tolerance < Real<T>.Epsilon)
            return Handover.Nothing;
        if (!IsAffordable(DirectSolver<T>.CostOfSolve(problem, regularizer), effort))
            return new(false, GapIfTheBallIsSlack(tolerance));
        problem.Direct.Solve(regularizer);
        return new(false, certifier.GapAtDirectSolution(tolerance));
    }

    private static bool IsAffordable(double cost, double effort) => cost <= Math.Max(StalledAllowance, StalledMultiple * effort);

    // The check that overruled a convex problem's criterion has refitted the unpenalised columns already.
    private Handover FinishWithoutFactorizing(bool isStalled, bool keepsLambda, double tolerance)
    {
        bool hasRefit = certifier.HasNewObjection && regularizer.IsConvexHere && keepsLambda && !problem.Layout.NonNegative;
        if (hasRefit && certifier.GainAt(certifier.RefittedPoint) > tolerance * problem.SquaredResidual / 4)
            return new(TryAdopt(certifier.RefittedPoint, tolerance), Certificate.None);
        certifier.Acknowledge();
        return isStalled ? new(false, GapIfTheBallIsSlack(tolerance)) : Handover.Nothing;
    }

    // The ball's own gap is the radius times the gradient, which rounding keeps large if the radius is.
    private Certificate GapIfTheBallIsSlack(double tolerance) =>
        regularizer is BallRegularizer<T> { IsConvex: true } ? certifier.GapAfterProjection(tolerance, all: true) : Certificate.None;

    // Near the minimum F is too flat to tell which point is nearer, and the direct solver's is.
    private bool TryAdopt(ReadOnlySpan<T> point, double tolerance)
    {
        double slack = Math.Max(tolerance / 4, 16 * Real<T>.Epsilon);
        double objective = problem.SquaredResidual / 2 + Math.Abs(regularizer.Value(problem.X, regularizer.Step));
        bool isFeasible = regularizer.Infeasibility(point) <= slack;
        if (!isFeasible || !(certifier.GainAt(point) >= -slack * objective))
        {
            certifier.Acknowledge();
            return false;
        }
        problem.StartFrom(point);
        problem.UpdateResidual();
        certifier.Forget();
        return true;
    }
}
