using System.Runtime;

namespace HpcSparse.Runtime;

/// <summary>
/// Starts a collection when native memory has grown enough. A dropped operator or solver is a few managed bytes that
/// hold megabytes, so the collector sees no reason to run. GC.AddMemoryPressure is the usual remedy, but it counts
/// every allocation, and it waits between collections, so a quick loop of dropped solvers outgrows any bound. This
/// counts only net growth, so a program that disposes of its solvers causes no collections once its memory has peaked.
/// </summary>
internal static class CollectionTrigger
{
    // Native memory may always grow by this much between collections. Less would make small solves collect often.
    private const long LeastAllowance = 64 << 20;

    private static readonly Lock Gate = new();

    // The native bytes that outlived the last collection, as far as the finalizers have shown yet.
    private static long survivors;

    /// <summary>How far native memory may grow between collections.</summary>
    public static long Allowance(long survivingBytes, long managedBytes, long limitBytes)
    {
        // Growth in proportion keeps collections few, and a large managed heap makes each one slow.
        long worthCollecting = Math.Max(survivingBytes / 2, managedBytes);
        long room = limitBytes - survivingBytes - managedBytes;
        return Math.Max(LeastAllowance, Math.Min(worthCollecting, room / 2));
    }

    public static void BeforeGrowingTo(long liveBytes)
    {
        // Finalizers free the blocks meanwhile. Waiting for them could deadlock on a lock that the application holds.
        if (liveBytes - Volatile.Read(ref survivors) > LeastAllowance && ClaimCollection(liveBytes))
            GC.Collect();
    }

    public static void AfterFinalizingTo(long liveBytes)
    {
        lock (Gate)
            survivors = Math.Min(survivors, liveBytes);
    }

    private static bool ClaimCollection(long liveBytes)
    {
        if (GCSettings.LatencyMode == GCLatencyMode.NoGCRegion)
            return false;
        long managedBytes = GC.GetTotalMemory(forceFullCollection: false);
        long limitBytes = MemoryLimit.Bytes;
        lock (Gate)
        {
            if (liveBytes - survivors <= Allowance(survivors, managedBytes, limitBytes))
                return false;
            survivors = liveBytes;
            return true;
        }
    }
}
