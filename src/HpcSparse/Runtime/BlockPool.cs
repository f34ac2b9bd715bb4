using System.Runtime.InteropServices;

namespace HpcSparse.Runtime;

/// <summary>
/// Keeps a few freed blocks for the next solver, as ArrayPool does for arrays. The C allocator hands them back to the
/// system, and faulting them in again takes longer than a small solve.
/// </summary>
internal static unsafe partial class BlockPool
{
    // Linux's transparent huge page on x64. Blocks from this size up are whole pages of it.
    private const long HugePage = 2 << 20;

    // A larger block is freed at once, since the solve that needs it takes far longer than faulting it in.
    private const long LargestKept = 4 << 20;

    // The most bytes that are kept, and so the most that an idle application pays for the pool.
    private const long MostKept = 16 << 20;

    // The most blocks that are kept. They are searched one by one.
    private const int MostBlocks = 128;

    // Linux's MADV_HUGEPAGE.
    private const int AdviseHugePages = 14;

    private static readonly (nint Address, long Bytes)[] Kept = new (nint, long)[MostBlocks];
    private static int count;
    private static long keptBytes;

    /// <summary>The size that a request takes up.</summary>
    public static long Round(long bytes) => bytes >= HugePage
        ? (bytes + HugePage - 1) & -HugePage
        : (Math.Max(bytes, 1) + CacheLine.Bytes - 1) & -CacheLine.Bytes;

    [MethodImpl(Jit.Hot)]
    public static nint Take(long bytes)
    {
        lock (Kept)
        {
            for (int i = count - 1; i >= 0; i--)
            {
                if (Kept[i].Bytes == bytes)
                    return RemoveAt(i);
            }
        }

        // Huge pages make the first touch of a large block several times cheaper, and spare the TLB in scans.
        bool huge = bytes >= HugePage && OperatingSystem.IsLinux();
        nint address = (nint)NativeMemory.AlignedAlloc((nuint)bytes, (nuint)(huge ? HugePage : CacheLine.Bytes));
        if (huge)
            _ = Advise(address, (nuint)bytes, AdviseHugePages);
        return address;
    }

    [MethodImpl(Jit.Hot)]
    public static void Return(nint address, long bytes)
    {
        if (bytes > LargestKept)
        {
            NativeMemory.AlignedFree((void*)address);
            return;
        }
        lock (Kept)
        {
            while (count == MostBlocks || keptBytes + bytes > MostKept)
                NativeMemory.AlignedFree((void*)RemoveAt(0));
            Kept[count++] = (address, bytes);
            keptBytes += bytes;
        }
    }

    private static nint RemoveAt(int index)
    {
        var (address, bytes) = Kept[index];
        count--;
        Array.Copy(Kept, index + 1, Kept, index, count - index);
        keptBytes -= bytes;
        return address;
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(nint address, nuint length, int advice);
}
