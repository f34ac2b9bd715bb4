namespace HpcSparse.Solvers;

/// <summary>
/// The iterations and time that one solve may use, and the callback for its progress. The runs within a solve, as along
/// a path of λ, share one budget, so that the limits hold for all of them together.
/// </summary>
internal sealed class Budget(StopSignal stop)
{
    /// <summary>The limit for one value of λ when the user gave none.</summary>
    public const int DefaultIterations = 10_000;

    private int? totalIterations;
    private long cap = long.MaxValue;

    public StopSignal Stop => stop;

    public int Iterations { get; set; }

    /// <summary>Receives the progress of each iteration, if anyone watches.</summary>
    public Action<SolveProgress>? Progress { get; set; }

    /// <summary>The iteration count at which a run that starts now must stop.</summary>
    public long IterationLimit => Math.Min(totalIterations ?? (long)Iterations + DefaultIterations, cap);

    public bool IsSpent => Iterations >= totalIterations || Iterations >= cap;

    /// <summary>Allows only this many more iterations until the result is disposed of, for an attempt that may be abandoned.</summary>
    public Allowance LimitTo(int iterations)
    {
        cap = (long)Iterations + iterations;
        return new(this);
    }

    /// <summary>Reports no progress until the result is disposed of.</summary>
    public Silence Silenced()
    {
        var silence = new Silence(this, Progress);
        Progress = null;
        return silence;
    }

    public void Reset(int? iterations, Deadline deadline)
    {
        Iterations = 0;
        totalIterations = iterations;
        stop.Deadline = deadline;
    }

    /// <summary>Takes over another budget's limits, for a solve on its behalf.</summary>
    /// <param name="parent">The other budget.</param>
    /// <param name="iterations">A limit in place of its own, or null.</param>
    public void Inherit(Budget parent, int? iterations = null)
    {
        Iterations = 0;
        totalIterations = iterations ?? parent.totalIterations;
        stop.Deadline = parent.Stop.Deadline;
    }

    /// <summary>Lifts the limit of <see cref="LimitTo"/>.</summary>
    public readonly struct Allowance(Budget owner) : IDisposable
    {
        public void Dispose() => owner.cap = long.MaxValue;
    }

    /// <summary>Ends the silence of <see cref="Silenced"/>.</summary>
    public readonly struct Silence(Budget owner, Action<SolveProgress>? progress) : IDisposable
    {
        public void Dispose() => owner.Progress = progress;
    }
}
