using System.Diagnostics;

namespace HpcSparse.Runtime;

internal enum StopReason
{
    None,
    TimeLimit,
    Cancelled,
}

/// <summary>
/// The time limit and the cancellation token of one call by the user. Every stage of that call gets the same value.
/// The default value never expires.
/// </summary>
internal readonly struct Deadline
{
    // A longer limit would overflow the clock's count.
    private const double MostDays = 1e4;

    private readonly long? timestamp;
    private readonly CancellationToken cancellation;

    /// <param name="limit">The time from now, or null for no limit.</param>
    /// <param name="cancellation">The user's token.</param>
    public Deadline(TimeSpan? limit, CancellationToken cancellation)
    {
        this.cancellation = cancellation;
        if (limit is { TotalDays: < MostDays } span)
            timestamp = Stopwatch.GetTimestamp() + (long)(span.TotalSeconds * Stopwatch.Frequency);
    }

    /// <summary>Why to stop now, if at all.</summary>
    public StopReason Reason =>
        cancellation.IsCancellationRequested ? StopReason.Cancelled
        : timestamp is { } end && Stopwatch.GetTimestamp() >= end ? StopReason.TimeLimit
        : StopReason.None;
}
