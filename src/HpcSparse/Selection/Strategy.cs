namespace HpcSparse.Selection;

/// <summary>
/// Everything that a strategy reports of its solution: how the run ended, the method and the penalty. The solution
/// itself is the iterate's x.
/// </summary>
internal readonly record struct Choice<T>(Verdict Verdict, Method Method, IRegularizer<T> Regularizer)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The noise's standard deviation in each real number of b.</summary>
    public double? Noise { get; init; }

    /// <summary>R(x), if the regulariser cannot compute it from the iterate's x.</summary>
    public double? PenaltyValue { get; init; }

    /// <summary>The nonzeros to report, if they are those of Dx.</summary>
    public int? Nonzeros { get; init; }

    /// <summary>The held-out errors, if λ was cross-validated.</summary>
    public CrossValidationCurve? Curve { get; init; }

    /// <summary>An estimate of the mean squared error on new rows.</summary>
    public double? PredictionError { get; init; }

    /// <summary>The rows that were left out as outliers.</summary>
    public int? Outliers { get; init; }

    /// <summary>The prediction error as a share of ‖b‖².</summary>
    public double? UnexplainedShare { get; init; }

    public Choice<T> With(SolveWarnings more) => this with { Verdict = Verdict.With(more) };

    /// <inheritdoc cref="Verdict.Overruled"/>
    public Choice<T> Overruled(SolveStatus status, SolveWarnings cause = default) =>
        this with { Verdict = Verdict.Overruled(status, cause) };
}

/// <summary>
/// A rule for the strength of the penalty, such as a given λ, a search or cross-validation. It runs solvers on an
/// iterate whose b is loaded and whose x is 0, and leaves its solution there.
/// </summary>
internal abstract class Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether a warm start has any effect.</summary>
    public virtual bool UsesStart => false;

    /// <summary>Does now what the first solve would otherwise have to.</summary>
    public abstract void Prepare();

    /// <param name="start">A warm start, or empty.</param>
    public abstract Choice<T> Solve(ReadOnlySpan<T> start);

    /// <summary>What to report when a step with no partial result is interrupted.</summary>
    public abstract Choice<T> Abandon(StopReason reason);
}

/// <summary>A strategy that picks a level for one solver.</summary>
internal abstract class LevelStrategy<T>(LevelSolver<T> solver) : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A descent under a penalty on Dx ends at this share of λmax, where the penalty is below rounding.</summary>
    protected const double LowestRatioOnDx = 1e-8;

    /// <summary>A residual below this share of ‖b‖ is the rounding of Ax − b.</summary>
    protected static double RoundingShare => 64 * Real<T>.Epsilon;

    protected LevelSolver<T> Solver => solver;

    protected Iterate<T> Iterate => solver.Iterate;

    protected Model<T> Model => solver.Model;

    public override void Prepare() => solver.Prepare();

    public override Choice<T> Abandon(StopReason reason) => solver.Conclude(Verdict.Interrupted(reason));
}
