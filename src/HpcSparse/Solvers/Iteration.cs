namespace HpcSparse.Solvers;

/// <summary>How a run ended.</summary>
internal readonly record struct Outcome(SolveStatus Status, Certificate Certificate, SolveWarnings Warnings = SolveWarnings.None)
{
    /// <summary>Whether to give up on further runs too.</summary>
    public bool IsFatal => Status is SolveStatus.TimeLimit or SolveStatus.Cancelled or SolveStatus.Diverged;
}

/// <summary>An algorithm: a state and a step. <see cref="Run"/> is the one loop that owns stopping, progress and cancellation.</summary>
internal abstract class Iteration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A fit to the end would take for ever where a large operator's unpenalised part is all but singular.
    private const int MostStepsOnOperator = 60;

    // Columns whose norms differ by more than this make a common step ten thousand times too short for some.
    private const double WideSpread = 100;

    private readonly Finisher<T> finisher;
    private Certificate certificate;

    protected Iteration(Problem<T> problem, Regularizer<T> regularizer)
    {
        Problem = problem;
        Regularizer = regularizer;
        Certifier = new(problem, regularizer);
        finisher = new(problem, regularizer, Certifier);
    }

    public Problem<T> Problem { get; }

    public Regularizer<T> Regularizer { get; }

    /// <summary>Whether a direct solve may take over. A method that was asked for by name keeps to its own steps.</summary>
    public bool MayFinishDirectly { get; init; }

    public virtual double Objective => Problem.SquaredResidual / 2 + Regularizer.Value(Problem.X, Regularizer.Step);

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected Certifier<T> Certifier { get; }

    protected bool Diverged { get; set; }

    /// <summary>Whether the last step was as small as rounding lets it be.</summary>
    protected bool Settled { get; set; }

    /// <summary>About how many multiply-adds this run has taken, the same on every process.</summary>
    protected double Effort { get; set; }

    protected double Tolerance { get; private set; }

    /// <summary>Whether the method ends by a rule of its own, and proves nothing.</summary>
    protected virtual bool IsHeuristic => false;

    /// <summary>Whether such a method has stopped without meeting its rule.</summary>
    protected virtual bool GaveUp => false;

    /// <summary>False for a method that sets λ as it goes.</summary>
    protected virtual bool KeepsLambda => true;

    /// <summary>Does now what the first run would otherwise have to.</summary>
    public virtual void Prepare()
    {
    }

    /// <summary>The smallest λ at which every penalised entry stays 0. Needs x = 0, and leaves the solution for that λ.</summary>
    public double LambdaMax()
    {
        if (Problem.Layout.TotalUnpenalized > 0)
        {
            int mostSteps = Problem.Columns is null ? MostStepsOnOperator : Budget.DefaultIterations;
            Problem.ExactFit.ImproveWithinBounds(Problem.Layout.Unpenalized, Problem.X, Problem.Residual, mostSteps);
            Problem.StartFrom(Problem.X);
            Problem.UpdateResidual();
        }
        return LambdaMaxHere();
    }

    /// <summary>Iterates from the problem's x until it is certified to the tolerance, or something else ends the run.</summary>
    public Outcome Run(double tolerance)
    {
        Diverged = false;
        Settled = false;
        Effort = 0;
        Tolerance = tolerance;
        certificate = Certificate.None;
        try
        {
            Certifier.Start();
            finisher.Start();
            Start();
            return Iterate();
        }
        catch (InterruptedException interruption)
        {
            Problem.Known = Knowledge.Nothing;
            Problem.UpdateResidual();
            return new(interruption.Status, certificate with { Value = 1 });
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

    /// <summary>The method's own criterion at x. A value above <paramref name="tolerance"/> may be a cheap estimate.</summary>
    protected abstract double Optimality(double tolerance);

    /// <summary>How many steps without progress, once settled, show that the tolerance is out of reach.</summary>
    protected virtual int Patience(int steps) => Math.Max(100, steps / 3);

    [MethodImpl(Jit.Hot)]
    private Outcome Iterate()
    {
        var budget = Problem.Budget;
        long limit = budget.IterationLimit;
        var watch = new StallWatch(Tolerance, Real<T>.Epsilon);
        for (int steps = 0; ; steps++)
        {
            bool isWatched = Tolerance > 0 || budget.Progress is not null;
            certificate = isWatched ? Judge(Tolerance, Effort) : Certificate.None;
            if (steps > 0)
                ReportProgress();
            bool isMet = certificate.Meets(Tolerance) && !Diverged;
            bool checksAdjoint = Problem.HasUserCode && (isMet || Diverged || BitOperations.IsPow2(steps));
            if (checksAdjoint && !Problem.AdjointLooksRight())
                return new(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch);
            if (isMet)
                return new(SolveStatus.Converged, certificate);
            if (GaveUp && Tolerance > 0)
                return new(SolveStatus.TargetUnreachable, certificate, SolveWarnings.GaveUp);

            bool isStalled = watch.Record(certificate.Value, steps, Settled) >= Patience(steps);
            var reason = Diverged ? SolveStatus.Diverged
                : budget.Iterations >= limit ? SolveStatus.IterationLimit
                : budget.Interruption();
            if (reason is { } status)
                return Stop(status);
            if (Tolerance > 0 && !IsHeuristic && steps > 0 && TryFinish(isStalled, out bool isProved))
            {
                if (isProved)
                    return Stop(SolveStatus.Converged);
                watch = new(Tolerance, Real<T>.Epsilon);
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

    private Certificate Judge(double screening, double effort) => IsHeuristic
        ? new(CertificateKind.Heuristic, Optimality(screening))
        : Certifier.Confirm(Optimality(screening), Tolerance, effort, KeepsLambda);

    private void ReportProgress() => Problem.Budget.Progress?.Invoke(new()
    {
        Iteration = Problem.Budget.Iterations,
        Objective = Objective,
        ResidualNorm = Math.Sqrt(Problem.SquaredResidual),
        Optimality = certificate.Value,
    });

    // Returns whether x moved or was proved optimal.
    private bool TryFinish(bool isStalled, out bool isProved)
    {
        var finish = MayFinishDirectly
            ? finisher.Finish(Effort, isStalled, KeepsLambda, Tolerance)
            : finisher.Prove(Effort, isStalled && KeepsLambda, Tolerance);
        isProved = finish.Certificate.Meets(Tolerance);
        if (isProved)
            certificate = finish.Certificate;
        else if (finish.Moved)
            Start();
        return isProved || finish.Moved;
    }

    private Outcome Stop(SolveStatus status)
    {
        if (status != SolveStatus.Converged)
            certificate = Judge(double.PositiveInfinity, status == SolveStatus.IterationLimit ? Effort : double.PositiveInfinity);
        if (certificate.Meets(Tolerance) && !Diverged)
        {
            return Problem.HasUserCode && !Problem.AdjointLooksRight()
                ? new(SolveStatus.Diverged, certificate, SolveWarnings.AdjointMismatch)
                : new(SolveStatus.Converged, certificate);
        }
        var warnings = status == SolveStatus.TargetUnreachable ? SolveWarnings.PrecisionLimit : SolveWarnings.None;
        bool ranOut = status is SolveStatus.TargetUnreachable or SolveStatus.IterationLimit && Tolerance > 0 && !IsHeuristic;
        if (ranOut && !MayFinishDirectly && (Certifier.HasOverruled || Problem.Scales.Spread(Problem.Reducer) > WideSpread))
            warnings = SolveWarnings.IllConditioned;
        return new(status, certificate, warnings);
    }
}
