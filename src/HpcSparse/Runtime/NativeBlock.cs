using System.Runtime.InteropServices;

namespace HpcSparse.Runtime;

/// <summary>Uninitialised native memory on a cache-line boundary, freed by disposal or by the collector.</summary>
internal sealed class NativeBlock : SafeHandle
{
    private static long liveBytes;
    private readonly long bytes;

    public NativeBlock(long bytes)
        : base(0, ownsHandle: true)
    {
        this.bytes = BlockPool.Round(bytes);
        CollectionTrigger.BeforeGrowingTo(LiveBytes + this.bytes);
        SetHandle(BlockPool.Take(this.bytes));
        Interlocked.Add(ref liveBytes, this.bytes);
    }

    /// <summary>The size of all blocks that are not yet freed, for leak tests and memory benchmarks.</summary>
    public static long LiveBytes => Interlocked.Read(ref liveBytes);

    public override bool IsInvalid => handle == 0;

    public nint Address => handle;

    private bool IsKnownToCollector { get; set; }

    /// <summary>For a block that nobody will dispose: makes the collector count its size.</summary>
    public NativeBlock LeaveToCollector()
    {
        GC.AddMemoryPressure(bytes);
        IsKnownToCollector = true;
        return this;
    }

    protected override void Dispose(bool disposing)
    {
        base.Dispose(disposing);
        if (!disposing)
            CollectionTrigger.AfterFinalizingTo(LiveBytes);
    }

    protected override bool ReleaseHandle()
    {
        BlockPool.Return(handle, bytes);
        Interlocked.Add(ref liveBytes, -bytes);
        if (IsKnownToCollector)
            GC.RemoveMemoryPressure(bytes);
        return true;
    }
}
