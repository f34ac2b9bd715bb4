using System.Diagnostics;

namespace HpcSparse.Imaging;

/// <summary>The time limit and the cancellation of one call, which may take several solves.</summary>
internal sealed class Deadline(TimeSpan? limit, CancellationToken cancellation)
{
    private readonly long start = Stopwatch.GetTimestamp();

    public CancellationToken Cancellation => cancellation;

    /// <summary>The time that is left, if there is a limit. A limit must be above 0, so it is at least one tick.</summary>
    public TimeSpan? Remaining =>
        limit is { } whole ? new(Math.Max(1, (whole - Stopwatch.GetElapsedTime(start)).Ticks)) : null;

    /// <summary>Why to stop now, if at all.</summary>
    public SolveStatus? Reason =>
        cancellation.IsCancellationRequested ? SolveStatus.Cancelled
        : Stopwatch.GetElapsedTime(start) >= limit ? SolveStatus.TimeLimit
        : null;
}
