using System.Runtime.ExceptionServices;

namespace HpcSparse.Imaging;

internal static class Workers
{
    /// <summary>The threads that an option of this value allows.</summary>
    public static int Allowed(int threads) =>
        threads == 0 ? Environment.ProcessorCount : Math.Min(threads, Environment.ProcessorCount);

    /// <summary>Calls work(item, worker) for each item. No two calls at once have the same worker.</summary>
    public static void ForEach(int items, int workers, Action<int, int> work)
    {
        int taken = 0;
        void Drain(int worker)
        {
            for (int item = Interlocked.Increment(ref taken); item <= items; item = Interlocked.Increment(ref taken))
                work(item - 1, worker);
        }
        if (Math.Min(items, workers) <= 1)
        {
            Drain(0);
            return;
        }
        try
        {
            Parallel.For(0, Math.Min(items, workers), Drain);
        }
        catch (AggregateException error)
        {
            ExceptionDispatchInfo.Throw(error.InnerExceptions[0]);
        }
    }
}
