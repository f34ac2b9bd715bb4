using System.Diagnostics;

namespace HpcSparse.Runtime;

internal enum StopReason
{
    None,
    TimeLimit,
    Cancelled,
}

/// <summary>The deadline and the cancellation token of the call that is running.</summary>
internal sealed class StopSignal(Reducer reducer)
{
    public const long NoDeadline = long.MaxValue;

    // A longer limit would overflow the clock's count.
    private const double MostDays = 1e4;

    private long deadline = NoDeadline;
    private CancellationToken cancellation;

    /// <summary>Whether this process has been told to stop. It must not steer a loop that communicates.</summary>
    public bool IsRaisedHere => ReasonHere != StopReason.None;

    private StopReason ReasonHere =>
        cancellation.IsCancellationRequested ? StopReason.Cancelled
        : deadline != NoDeadline && Stopwatch.GetTimestamp() >= deadline ? StopReason.TimeLimit
        : StopReason.None;

    public static long DeadlineAfter(TimeSpan? limit) => limit is { TotalDays: < MostDays } span
        ? Stopwatch.GetTimestamp() + (long)(span.TotalSeconds * Stopwatch.Frequency)
        : NoDeadline;

    public void Arm(long deadlineTimestamp, CancellationToken token)
    {
        deadline = deadlineTimestamp;
        cancellation = token;
    }

    public void Follow(StopSignal other) => Arm(other.deadline, other.cancellation);

    /// <summary>Why to stop now, if at all. All processes get the same answer.</summary>
    public StopReason Check() => (StopReason)reducer.Max((int)ReasonHere);

    /// <summary>For a step that has no partial result. Throwing keeps its callers from taking it as done.</summary>
    public void ThrowIfRaised()
    {
        var reason = Check();
        if (reason != StopReason.None)
            throw new InterruptedException(reason);
    }
}

/// <summary>Unwinds a cancelled or timed-out step. It becomes a status before it reaches the user.</summary>
internal sealed class InterruptedException(StopReason reason) : Exception
{
    public StopReason Reason => reason;
}
