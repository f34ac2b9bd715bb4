using System.Diagnostics;
using System.Runtime.ExceptionServices;

namespace HpcSparse.Runtime;

/// <summary>
/// The helper threads of a <see cref="ThreadTeam"/>. They are apart from it, so that they do not keep an abandoned team
/// alive.
/// </summary>
internal sealed class Crew
{
    // The caller spins this often for the last part before it may sleep: a sleep frees a CPU, but lasts a millisecond.
    private const int SpinsBeforeSleeping = 20_000;

    // Values of SpinWait's sleep1Threshold.
    private const int NeverSleep = -1;
    private const int MaySleep = 20;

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
        launcher = job;
        parts = count;
        unfinished = count;
        Interlocked.Exchange(ref unclaimed, count);
        if (Volatile.Read(ref sleepers) > 0)
            WakeAll();

        // The caller keeps part 0, so that each thread tends to meet the data that its cache holds.
        RunPart(0);
        RunClaimableParts();
        var wait = default(SpinWait);
        while (Volatile.Read(ref unfinished) > 0)
            wait.SpinOnce(sleep1Threshold: wait.Count < SpinsBeforeSleeping ? NeverSleep : MaySleep);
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
        for (int left = Volatile.Read(ref unclaimed); left > 1; left = Volatile.Read(ref unclaimed))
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
                if (Volatile.Read(ref unclaimed) <= 1 && !stopped)
                {
                    bool woken = Monitor.Wait(gate, spare == this ? SpareTime : Timeout.InfiniteTimeSpan);

                    // Nobody hired the spare crew in time.
                    if (!woken && TryTake())
                        Stop();
                }
                Interlocked.Decrement(ref sleepers);
            }
        }
    }
}
