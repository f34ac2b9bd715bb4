using HpcSparse.Kernels;
using HpcSparse.Penalties;

namespace HpcSparse.Solvers;

/// <summary>How a run ended.</summary>
internal readonly record struct Outcome(SolveStatus Status, double Optimality, SolveWarnings Warnings = SolveWarnings.None)
{
    /// <summary>Whether to give up on further runs too.</summary>
    public bool IsFatal => Status is SolveStatus.TimeLimit or SolveStatus.Cancelled or SolveStatus.Diverged;
}

/// <summary>An algorithm: a state and a step. <see cref="Run"/> is the one loop that owns stopping, progress and cancellation.</summary>
internal abstract class Iteration<T>(Problem<T> problem, Regularizer<T> regularizer) where T : unmanaged, IFloatingPointIeee754<T>
{
    private UnpenalizedPart<T>? unpenalized;

    public Problem<T> Problem => problem;

    public Regularizer<T> Regularizer => regularizer;

    /// <summary>The step that the penalty is evaluated with.</summary>
    public virtual double StepSize => 1;

    public virtual double Objective => problem.SquaredResidual / 2 + regularizer.Value(problem.X, StepSize);

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected bool Diverged { get; set; }

    /// <summary>Whether the last step was as small as rounding lets it be.</summary>
    protected bool Settled { get; set; }

    protected double Tolerance { get; private set; }

    private UnpenalizedPart<T> Unpenalized => unpenalized ??= new(problem);

    /// <summary>The smallest λ at which every penalised entry stays 0. Needs x = 0, and leaves the solution for that λ.</summary>
    public double LambdaMax()
    {
        if (problem.Layout.TotalUnpenalized > 0)
            Unpenalized.Fit();
        return LambdaMaxHere();
    }

    /// <summary>Iterates from the problem's x until the criterion is at most the tolerance, or something else ends the run.</summary>
    [MethodImpl(Jit.Hot)]
    public Outcome Run(double tolerance)
    {
        var budget = problem.Budget;
        long limit = budget.IterationLimit;
        (Diverged, Settled, Tolerance) = (false, false, tolerance);
        unpenalized?.Forget();
        Start();

        // A tolerance finer than the precision cannot be met by luck, so a new low within the rounding noise is no progress.
        double best = double.PositiveInfinity, noise = tolerance < Real<T>.Epsilon ? 8 * Real<T>.Epsilon : 0;
        bool settledSinceBest = false;
        for (int steps = 0, bestAt = 0; ; steps++)
        {
            double optimality = tolerance > 0 || budget.Progress is not null ? Optimality(tolerance) : double.PositiveInfinity;
            if (steps > 0)
                budget.Progress?.Invoke(new() { Iteration = budget.Iterations, Objective = Objective, ResidualNorm = Math.Sqrt(problem.SquaredResidual), Optimality = optimality });
            bool converged = tolerance > 0 && optimality <= tolerance;
            if (problem.HasUserCode && (converged || Diverged || BitOperations.IsPow2(steps)) && !problem.AdjointLooksRight())
                return new(SolveStatus.Diverged, optimality, SolveWarnings.AdjointMismatch);
            if (converged && !Diverged)
                return new(SolveStatus.Converged, optimality);

            if (optimality < 0.99 * best - noise)
                (best, bestAt, settledSinceBest) = (optimality, steps, false);
            settledSinceBest |= Settled;
            bool stalled = tolerance > 0 && settledSinceBest && steps - bestAt >= Patience(steps);
            var reason = Diverged ? SolveStatus.Diverged
                : budget.Iterations >= limit ? SolveStatus.IterationLimit
                : stalled ? SolveStatus.TargetUnreachable
                : budget.Interruption();
            if (reason is { } status)
            {
                optimality = Optimality(double.PositiveInfinity);
                return !Diverged && tolerance > 0 && optimality <= tolerance ? new(SolveStatus.Converged, optimality)
                    : new(status, optimality, status == SolveStatus.TargetUnreachable ? SolveWarnings.PrecisionLimit : SolveWarnings.None);
            }
            Step();
            budget.Iterations++;
        }
    }

    /// <summary>‖Δx‖ over the larger of ‖x‖ and ‖Δx‖, from their squares.</summary>
    protected static double RelativeMove(double squaredMove, double squaredSize) =>
        squaredMove == 0 ? 0 : Math.Sqrt(squaredMove / Math.Max(squaredSize, squaredMove));

    protected abstract double LambdaMaxHere();

    /// <summary>Builds the state for the problem's x and the regulariser's λ.</summary>
    protected abstract void Start();

    /// <summary>Moves x, and leaves the problem's residual up to date.</summary>
    protected abstract void Step();

    /// <summary>The stopping criterion at x. A value above <paramref name="tolerance"/> may be a cheap estimate.</summary>
    protected abstract double Optimality(double tolerance);

    /// <summary>How many steps without progress, once settled, show that the tolerance is out of reach.</summary>
    protected virtual int Patience(int steps) => Math.Max(100, steps / 3);

    /// <summary>The duality gap over F, from the problem's gradient.</summary>
    [MethodImpl(Jit.Hot)]
    protected double RelativeGap(double tolerance)
    {
        double value = regularizer.Value(problem.X, StepSize), objective = problem.SquaredResidual / 2 + value;
        if (objective == 0)
            return 0;
        double gap = regularizer.Gap(problem.X, problem.Gradient, problem.SquaredResidual, value);
        if (problem.Layout.TotalUnpenalized > 0)
            gap = Unpenalized.Gap(regularizer, gap, value, tolerance * objective);

        // Rounding can make a gap come out as 0 or below, which proves nothing finer than the precision.
        return value == 0 && gap == 0 ? 0 : Math.Max(Math.Abs(gap) / objective, Real<T>.Epsilon);
    }
}
