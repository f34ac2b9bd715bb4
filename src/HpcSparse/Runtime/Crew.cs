using System.Runtime.ExceptionServices;

namespace HpcSparse.Runtime;

/// <summary>
/// The helper threads of a <see cref="ThreadTeam"/>, which run the parts of a job beside the calling thread. They are a
/// separate object so that running threads do not keep an abandoned team from being finalized.
/// </summary>
/// <remarks>
/// Part k is offered to helper k alone, and the others are neither started nor woken. So a thread meets the data that
/// it wrote before, which is in its cache and, having touched it first, on its memory node.
/// </remarks>
internal sealed class Crew
{
    // The caller spins this often for the last part before it may sleep: a sleep frees a CPU, but lasts a millisecond.
    private const int SpinsBeforeSleeping = 20_000;

    // Values of SpinWait's sleep1Threshold.
    private const int NeverSleep = -1;
    private const int MaySleep = 20;

    // Starting threads takes longer than a small solve, so the last crew released waits this long for another solver.
    private static readonly TimeSpan SpareTime = TimeSpan.FromSeconds(1);
    private static Crew? spare;

    private readonly Helper?[] helpers;
    private IParallelJob? launcher;
    private int parts;
    private int lastClaimed;
    private int unfinished;
    private volatile bool stopped;
    private ExceptionDispatchInfo? failure;

    private Crew(int helpers) => this.helpers = new Helper?[helpers];

    /// <summary>
    /// The crew that was last released, if it has this many helpers and is still waiting; otherwise a new one.
    /// </summary>
    public static Crew Hire(int helpers) =>
        Volatile.Read(ref spare) is { } crew && crew.helpers.Length == helpers && crew.TryTake() ? crew : new(helpers);

    [MethodImpl(Jit.Hot)]
    public void Run(IParallelJob job, int count)
    {
        int needed = Math.Min(count - 1, helpers.Length);
        for (int k = 0; k < needed; k++)
            helpers[k] ??= Start(k);
        launcher = job;
        parts = count;
        lastClaimed = needed;
        unfinished = needed;
        for (int k = 0; k < needed; k++)
            helpers[k]!.Offer();
        RunFrom(0);

        // A helper that wakes late costs nothing, since the caller takes its part.
        for (int k = needed - 1; k >= 0; k--)
            TakeOffer(helpers[k]!, k);
        var wait = default(SpinWait);
        while (Volatile.Read(ref unfinished) > 0)
            wait.SpinOnce(sleep1Threshold: wait.Count < SpinsBeforeSleeping ? NeverSleep : MaySleep);
        Interlocked.Exchange(ref failure, null)?.Throw();
    }

    /// <summary>Leaves the threads waiting for another team, and ends those that were waiting before.</summary>
    public void Release()
    {
        Interlocked.Exchange(ref spare, this)?.Stop();

        // If it sleeps already, it must begin to count the spare time.
        helpers[0]?.Rouse();
    }

    public void Stop()
    {
        stopped = true;
        foreach (var helper in helpers)
            helper?.Rouse();
    }

    private bool TryTake() => Interlocked.CompareExchange(ref spare, null, this) == this;

    private Helper Start(int index)
    {
        var helper = new Helper();
        new Thread(() => Help(helper, index)) { IsBackground = true, Name = "HpcSparse" }.UnsafeStart();
        return helper;
    }

    private void TakeOffer(Helper helper, int index)
    {
        if (!helper.TryTake())
            return;
        RunFrom(index + 1);
        Interlocked.Decrement(ref unfinished);
    }

    // A thread's own part, and then any that there are beyond one for each thread.
    private void RunFrom(int part)
    {
        for (; part < parts; part = Interlocked.Increment(ref lastClaimed))
        {
            try
            {
                launcher!.Run(part, parts);
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void Help(Helper helper, int index)
    {
        while (!stopped)
        {
            TakeOffer(helper, index);
            if (helper.SpinForOffer())
                continue;
            bool countsSpareTime = index == 0 && Volatile.Read(ref spare) == this;
            bool wasWoken = helper.Sleep(countsSpareTime ? SpareTime : Timeout.InfiniteTimeSpan);
            if (!wasWoken && TryTake())
                Stop();
        }
    }
}
