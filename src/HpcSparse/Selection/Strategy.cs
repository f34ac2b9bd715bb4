namespace HpcSparse.Selection;

/// <summary>What a strategy settled on. The solution itself is the iterate's x.</summary>
internal readonly record struct Choice<T>(Verdict Verdict, Method Method, Regularizer<T> Regularizer)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The noise's standard deviation in each real number of b.</summary>
    public double? Noise { get; init; }

    /// <summary>R(x), if the regulariser worked in other units than the iterate's.</summary>
    public double? PenaltyValue { get; init; }

    public CrossValidationCurve? Curve { get; init; }

    /// <summary>An estimate of the mean squared error on new rows.</summary>
    public double? PredictionError { get; init; }

    /// <summary>The rows that were left out as outliers.</summary>
    public int? Outliers { get; init; }

    /// <summary>The prediction error as a share of ‖b‖².</summary>
    public double? UnexplainedShare { get; init; }

    public Choice<T> With(SolveWarnings more) => this with { Verdict = Verdict.With(more) };
}

/// <summary>A rule for the strength. It drives solvers on an iterate whose b is loaded and whose x is 0.</summary>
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
    protected LevelSolver<T> Solver => solver;

    protected Iterate<T> Iterate => solver.Iterate;

    protected Model<T> Model => solver.Model;

    public override void Prepare() => solver.Prepare();

    public override Choice<T> Abandon(StopReason reason) => solver.Conclude(Verdict.Interrupted(reason));
}
