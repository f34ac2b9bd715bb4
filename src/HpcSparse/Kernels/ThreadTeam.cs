using System.Diagnostics;
using System.Runtime.ExceptionServices;

namespace HpcSparse.Kernels;

/// <summary>Work in independent parts. The result must not depend on which thread runs which part.</summary>
internal interface IParallelJob
{
    void Run(int part, int parts);
}

/// <summary>
/// A fork-join team that allocates nothing per job. Helpers start on first use and sleep when idle.
/// The caller takes parts too, so a helper that wakes late costs nothing.
/// </summary>
internal sealed class ThreadTeam(int size) : IDisposable
{
    // Helpers wait this long for the next job of a solve, and then sleep.
    private static readonly long SpinTicks = Stopwatch.Frequency / 4000;

    // Solves running in this process. It only decides whether helpers are woken, never a result.
    private static int runningSolves;

    private readonly List<Launcher> launchers = [];
    private Crew? crew;

    ~ThreadTeam() => crew?.Stop();

    public int Size => size;

    public bool IsStarted => crew is not null;

    public static void SolveStarted() => Interlocked.Increment(ref runningSolves);

    public static void SolveEnded() => Interlocked.Decrement(ref runningSolves);

    /// <summary>The half-open range of one part; inner boundaries are multiples of <paramref name="multiple"/>.</summary>
    public static (int Start, int End) Range(int length, int part, int parts, int multiple = 1)
    {
        long blocks = ((long)length + multiple - 1) / multiple;
        return ((int)Math.Min(length, blocks * part / parts * multiple), (int)Math.Min(length, blocks * (part + 1) / parts * multiple));
    }

    /// <summary>How many parts pay for a job that reads this many bytes, or does work that takes as long.</summary>
    public int PartsFor(long bytes, int mostPerThread = 1) =>
        size == 1 ? 1 : (int)Math.Clamp(bytes >> 19, 1, Math.Min(ushort.MaxValue, (long)size * mostPerThread));

    public void Run<TJob>(int parts, in TJob job) where TJob : struct, IParallelJob
    {
        if (parts == 1 || size == 1 || Volatile.Read(ref runningSolves) >= Math.Max(2, Environment.ProcessorCount))
        {
            var copy = job;
            for (int part = 0; part < parts; part++)
                copy.Run(part, parts);
            return;
        }
        var launcher = LauncherFor<TJob>();
        launcher.Job = job;
        (crew ??= new Crew(size - 1)).Run(launcher, parts);
        launcher.Job = default;
        GC.KeepAlive(this);
    }

    public void Dispose()
    {
        crew?.Stop();
        crew = null;
        GC.SuppressFinalize(this);
    }

    private Launcher<TJob> LauncherFor<TJob>() where TJob : struct, IParallelJob
    {
        foreach (var known in launchers)
        {
            if (known is Launcher<TJob> match)
                return match;
        }
        var created = new Launcher<TJob>();
        launchers.Add(created);
        return created;
    }

    private abstract class Launcher
    {
        public abstract void Run(int part, int parts);
    }

    private sealed class Launcher<TJob> : Launcher where TJob : struct, IParallelJob
    {
        public TJob Job;

        public override void Run(int part, int parts) => Job.Run(part, parts);
    }

    // Separate from the team, so that waiting helpers do not keep an abandoned team alive.
    private sealed class Crew
    {
        private readonly object gate = new();
        private Launcher? launcher;
        private int parts;
        private int unclaimed;
        private int unfinished;
        private int sleepers;
        private volatile bool stopped;
        private ExceptionDispatchInfo? failure;

        public Crew(int helpers)
        {
            for (int i = 0; i < helpers; i++)
                new Thread(Help) { IsBackground = true, Name = "HpcSparse" }.UnsafeStart();
        }

        [MethodImpl(Jit.Hot)]
        public void Run(Launcher job, int count)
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

        public void Stop()
        {
            stopped = true;
            WakeAll();
        }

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
                    if (Volatile.Read(ref unclaimed) <= 1 && !stopped)
                        Monitor.Wait(gate);
                    Interlocked.Decrement(ref sleepers);
                }
            }
        }
    }
}
