using System.Diagnostics;
using HpcSparse.Kernels;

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

    public static long DeadlineAfter(TimeSpan? limit) =>
        limit is { TotalDays: < 1e4 } span ? Stopwatch.GetTimestamp() + (long)(span.TotalSeconds * Stopwatch.Frequency) : long.MaxValue;

    public void Reset(int? iterations, long deadlineTimestamp, CancellationToken token) =>
        (Iterations, totalIterations, deadline, cancellation) = (0, iterations, deadlineTimestamp, token);

    /// <summary>Takes over another budget's deadline and cancellation, for a solve on its behalf.</summary>
    public void Inherit(Budget parent) => Reset(null, parent.deadline, parent.cancellation);

    /// <summary>Why to stop now, if at all. All processes get the same answer.</summary>
    public SolveStatus? Interruption()
    {
        int reason = cancellation.IsCancellationRequested ? 2 : deadline != long.MaxValue && Stopwatch.GetTimestamp() >= deadline ? 1 : 0;
        return reducer.Max(reason) switch { 2 => SolveStatus.Cancelled, 1 => SolveStatus.TimeLimit, _ => null };
    }
}
