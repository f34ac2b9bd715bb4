using System.Diagnostics;

namespace HpcSparse.Runtime;

/// <summary>
/// The mailbox of one thread of a <see cref="Crew"/>. The caller posts an offer of work, which the thread or the caller
/// itself may take. Between offers the thread spins briefly, and then sleeps.
/// </summary>
internal sealed class Helper
{
    // The thread spins for a quarter of a millisecond, which spans the pause between a solve's jobs. Longer would waste
    // a CPU.
    private static readonly long SpinTicks = Stopwatch.Frequency / 4000;

    private readonly object gate = new();
    private int offers;
    private int sleepers;
    private bool isRoused;

    public void Offer()
    {
        Interlocked.Exchange(ref offers, 1);
        if (Volatile.Read(ref sleepers) > 0)
            Rouse();
    }

    /// <summary>Whether there was an offer, which then belongs to the calling thread alone.</summary>
    public bool TryTake() => Volatile.Read(ref offers) > 0 && Interlocked.Exchange(ref offers, 0) > 0;

    /// <summary>Ends its sleep, or its next one.</summary>
    public void Rouse()
    {
        lock (gate)
        {
            isRoused = true;
            Monitor.Pulse(gate);
        }
    }

    [MethodImpl(Jit.Hot)]
    public bool SpinForOffer()
    {
        long deadline = Stopwatch.GetTimestamp() + SpinTicks;
        while (Volatile.Read(ref offers) == 0 && Stopwatch.GetTimestamp() < deadline)
            Thread.SpinWait(2);
        return Volatile.Read(ref offers) > 0;
    }

    /// <summary>Returns false if the time ran out.</summary>
    public bool Sleep(TimeSpan limit)
    {
        lock (gate)
        {
            Interlocked.Increment(ref sleepers);
            bool wasWoken = Volatile.Read(ref offers) > 0 || isRoused || Monitor.Wait(gate, limit);
            isRoused = false;
            Interlocked.Decrement(ref sleepers);
            return wasWoken;
        }
    }
}
