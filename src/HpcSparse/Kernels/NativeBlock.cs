using System.Runtime.InteropServices;

namespace HpcSparse.Kernels;

/// <summary>Uninitialised native memory on a cache-line boundary, freed by disposal or by the collector.</summary>
internal sealed unsafe partial class NativeBlock : SafeHandle
{
    private const long HugePage = 2 << 20;
    private const int AdviseHugePages = 14;
    private static long liveBytes;
    private readonly long bytes;

    public NativeBlock(long bytes)
        : base(0, ownsHandle: true)
    {
        // Huge pages make the first touch of a large block several times cheaper, and spare the TLB in scans.
        bool huge = bytes >= HugePage && OperatingSystem.IsLinux();
        long alignment = huge ? HugePage : 64;
        this.bytes = (Math.Max(bytes, 1) + alignment - 1) & -alignment;
        SetHandle((nint)NativeMemory.AlignedAlloc((nuint)this.bytes, (nuint)alignment));
        Interlocked.Add(ref liveBytes, this.bytes);
        if (huge)
            _ = Advise(handle, (nuint)this.bytes, AdviseHugePages);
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

    protected override bool ReleaseHandle()
    {
        NativeMemory.AlignedFree((void*)handle);
        Interlocked.Add(ref liveBytes, -bytes);
        if (IsKnownToCollector)
            GC.RemoveMemoryPressure(bytes);
        return true;
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(nint address, nuint length, int advice);
}
