namespace HpcSparse.Solvers;

/// <summary>The iterations and time that one solve may use, and who watches it.</summary>
internal sealed class Budget(StopSignal stop)
{
    /// <summary>The limit for one value of λ when the user gave none.</summary>
    public const int DefaultIterations = 10_000;

    private int? totalIterations;

    public StopSignal Stop => stop;

    public int Iterations { get; set; }

    public Action<SolveProgress>? Progress { get; set; }

    /// <summary>The iteration count at which a run that starts now must stop.</summary>
    public long IterationLimit => Math.Min(totalIterations ?? (long)Iterations + DefaultIterations, Cap);

    /// <summary>A lower count at which runs must stop, while an attempt that may be abandoned is under way.</summary>
    public long Cap { get; set; } = long.MaxValue;

    public bool IsSpent => Iterations >= totalIterations;

    public void Reset(int? iterations, long deadline, CancellationToken cancellation)
    {
        Iterations = 0;
        totalIterations = iterations;
        stop.Arm(deadline, cancellation);
    }

    /// <summary>Takes over another budget's limits, for a solve on its behalf.</summary>
    /// <param name="parent">The other budget.</param>
    /// <param name="iterations">A limit in place of its own, or null.</param>
    public void Inherit(Budget parent, int? iterations = null)
    {
        Iterations = 0;
        totalIterations = iterations ?? parent.totalIterations;
        stop.Follow(parent.Stop);
    }
}
