namespace HpcSparse.Runtime;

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
    // A part is at least 512 KiB of work. Smaller ones would use more threads, but not repay handing them over.
    private const int Log2BytesPerPart = 19;

    // Solves running in this process. It only decides whether helpers are woken, never a result.
    private static int runningSolves;

    private readonly List<IParallelJob> launchers = [];
    private Crew? crew;

    ~ThreadTeam() => crew?.Stop();

    public int Size => size;

    public bool IsStarted => crew is not null;

    /// <summary>The threads that <see cref="SolveOptions.Threads"/> allows; 0 there means every CPU.</summary>
    public static int SizeFor(int threads) =>
        threads == 0 ? Environment.ProcessorCount : Math.Min(threads, Environment.ProcessorCount);

    public static void SolveStarted() => Interlocked.Increment(ref runningSolves);

    public static void SolveEnded() => Interlocked.Decrement(ref runningSolves);

    /// <summary>
    /// The half-open range of one part; inner boundaries are multiples of <paramref name="multiple"/>.
    /// </summary>
    public static (int Start, int End) Range(int length, int part, int parts, int multiple = 1)
    {
        long blocks = ((long)length + multiple - 1) / multiple;
        long start = blocks * part / parts * multiple;
        long end = blocks * (part + 1) / parts * multiple;
        return ((int)Math.Min(length, start), (int)Math.Min(length, end));
    }

    /// <summary>How many parts pay for a job that reads this many bytes, or does work that takes as long.</summary>
    public int PartsFor(long bytes, int mostPerThread = 1) =>
        size == 1
            ? 1
            : (int)Math.Clamp(bytes >> Log2BytesPerPart, 1, Math.Min(ushort.MaxValue, (long)size * mostPerThread));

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
        crew ??= Crew.Hire(size - 1);
        crew.Run(launcher, parts);
        launcher.Job = default;
        GC.KeepAlive(this);
    }

    /// <summary>
    /// Calls work(item, worker) for each item, handing the next item to whichever thread is free. The worker is below
    /// <see cref="Size"/>, and no two calls at once have the same one, so it can select a workspace.
    /// </summary>
    public void ForEach(int items, Action<int, int> work) =>
        Run(Math.Clamp(items, 1, size), new ItemJob(items, new(), work));

    public void Dispose()
    {
        crew?.Release();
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

    private readonly struct ItemJob(int items, StrongBox<int> taken, Action<int, int> work) : IParallelJob
    {
        public void Run(int part, int parts)
        {
            while (Interlocked.Increment(ref taken.Value) - 1 is var item && item < items)
                work(item, part);
        }
    }

    private sealed class Launcher<TJob> : IParallelJob where TJob : struct, IParallelJob
    {
        public TJob Job;

        public void Run(int part, int parts) => Job.Run(part, parts);
    }
}
