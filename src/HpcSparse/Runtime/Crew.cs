using System.Diagnostics;
using System.Runtime.ExceptionServices;

namespace HpcSparse.Runtime;

/// <summary>The helper threads of a <see cref="ThreadTeam"/>. They are apart from it, so that they do not keep an abandoned team alive.</summary>
internal sealed class Crew
{
    // Helpers wait this long for the next job of a solve, and then sleep.
    private static readonly long SpinTicks = Stopwatch.Frequency / 4000;

    // Starting threads takes longer than a small solve, so the last crew released waits this long for another solver.
    private static readonly TimeSpan SpareTime = TimeSpan.FromSeconds(1);
    private static Crew? spare;

    private readonly object gate = new();
    private readonly int helpers;
    private IParallelJob? launcher;
    private int parts;
    private int unclaimed;
    private int unfinished;
    private int sleepers;
    private volatile bool stopped;
    private ExceptionDispatchInfo? failure;

    private Crew(int helpers)
    {
        this.helpers = helpers;
        for (int i = 0; i < helpers; i++)
            new Thread(Help) { IsBackground = true, Name = "HpcSparse" }.UnsafeStart();
    }

    public static Crew Hire(int helpers) =>
        Volatile.Read(ref spare) is { } crew && crew.helpers == helpers && crew.TryTake() ? crew : new(helpers);

    [MethodImpl(Jit.Hot)]
    public void Run(IParallelJob job, int count)
    {
        (launcher, parts, unfinished) = (job, count, count);
        Interlocked.Exchange(ref unclaimed, count);
        if (Volatile.Read(ref sleepers) > 0)
            WakeAll();

        // The caller keeps part 0, so that each thread tends to meet the data that its cache holds.
        RunPart(0);
        RunClaimableParts();
        for (var wait = default(SpinWait); Volatile.Read(ref unfinished) > 0;)
            wait.SpinOnce(sleep1Threshold: wait.Count < 20_000 ? -1 : 20);
        Interlocked.Exchange(ref failure, null)?.Throw();
    }

    public void Release()
    {
        Interlocked.Exchange(ref spare, this)?.Stop();

        // Helpers that sleep already must begin to count the spare time.
        WakeAll();
    }

    public void Stop()
    {
        stopped = true;
        WakeAll();
    }

    private bool TryTake() => Interlocked.CompareExchange(ref spare, null, this) == this;

    private void WakeAll()
    {
        lock (gate)
            Monitor.PulseAll(gate);
    }

    private void RunClaimableParts()
    {
        for (int left; (left = Volatile.Read(ref unclaimed)) > 1;)
        {
            if (Interlocked.CompareExchange(ref unclaimed, left - 1, left) == left)
                RunPart(left - 1);
        }
    }

    private void RunPart(int part)
    {
        try
        {
            launcher!.Run(part, parts);
        }
        catch (Exception error)
        {
            Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
        }
        Interlocked.Decrement(ref unfinished);
    }

    [MethodImpl(Jit.Hot)]
    private void Help()
    {
        while (!stopped)
        {
            RunClaimableParts();
            long deadline = Stopwatch.GetTimestamp() + SpinTicks;
            while (Volatile.Read(ref unclaimed) <= 1 && Stopwatch.GetTimestamp() < deadline)
                Thread.SpinWait(2);
            if (Volatile.Read(ref unclaimed) > 1)
                continue;
            lock (gate)
            {
                Interlocked.Increment(ref sleepers);
                if (Volatile.Read(ref unclaimed) <= 1 && !stopped && !Monitor.Wait(gate, spare == this ? SpareTime : Timeout.InfiniteTimeSpan) && TryTake())
                    Stop();
                Interlocked.Decrement(ref sleepers);
            }
        }
    }
}
