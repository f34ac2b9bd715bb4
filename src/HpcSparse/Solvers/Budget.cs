using System.Diagnostics;

namespace HpcSparse.Solvers;

/// <summary>The iterations and time that one solve may use, and who watches it.</summary>
internal sealed class Budget(Reducer reducer)
{
    /// <summary>The limit for one value of λ when the user gave none.</summary>
    public const int DefaultIterations = 10_000;

    private long deadline = long.MaxValue;
    private CancellationToken cancellation;
    private int? totalIterations;

    public int Iterations { get; set; }

    public Action<SolveProgress>? Progress { get; set; }

    /// <summary>The iteration count at which a run that starts now must stop.</summary>
    public long IterationLimit => totalIterations ?? (long)Iterations + DefaultIterations;

    public bool IsSpent => Iterations >= totalIterations;

    /// <summary>Whether this process has been told to stop. It must not steer a loop that communicates.</summary>
    public bool IsInterruptedHere => ReasonHere != SolveStatus.Converged;

    private SolveStatus ReasonHere =>
        cancellation.IsCancellationRequested ? SolveStatus.Cancelled
        : deadline != long.MaxValue && Stopwatch.GetTimestamp() >= deadline ? SolveStatus.TimeLimit
        : SolveStatus.Converged;

    public static long DeadlineAfter(TimeSpan? limit) => limit is { TotalDays: < 1e4 } span
        ? Stopwatch.GetTimestamp() + (long)(span.TotalSeconds * Stopwatch.Frequency)
        : long.MaxValue;

    public void Reset(int? iterations, long deadlineTimestamp, CancellationToken token)
    {
        Iterations = 0;
        totalIterations = iterations;
        deadline = deadlineTimestamp;
        cancellation = token;
    }

    /// <summary>Takes over another budget's limits, for a solve on its behalf.</summary>
    public void Inherit(Budget parent) => Reset(parent.totalIterations, parent.deadline, parent.cancellation);

    /// <summary>Why to stop now, if at all. All processes get the same answer.</summary>
    public SolveStatus? Interruption() =>
        (SolveStatus)reducer.Max((int)ReasonHere) is var reason and not SolveStatus.Converged ? reason : null;

    /// <summary>For a step that has no partial result. Throwing keeps its callers from taking it as done.</summary>
    public void ThrowIfInterrupted()
    {
        if (Interruption() is { } status)
            throw new InterruptedException(status);
    }
}

/// <summary>Unwinds a cancelled or timed-out step. It becomes a status before it reaches the user.</summary>
internal sealed class InterruptedException(SolveStatus status) : Exception
{
    public SolveStatus Status => status;
}
