using System.Runtime.InteropServices;

namespace HpcSparse.Tests;

/// <summary>Values that touch an inaccessible page, so that reading one entry too far crashes. Windows gets no guard.</summary>
internal sealed unsafe partial class GuardedMemory : IDisposable
{
    private static readonly nuint Page = (nuint)Environment.SystemPageSize;
    private readonly byte* block;
    private readonly nuint room;

    public GuardedMemory(int bytes)
    {
        room = ((nuint)bytes / Page + 1) * Page;
        block = (byte*)NativeMemory.AlignedAlloc(room + 2 * Page, Page);
        Protect(0);
    }

    public Scratch<T> Place<T>(T[] values, bool atEnd = true) where T : unmanaged
    {
        var placed = new Scratch<T>((nint)(block + Page + (atEnd ? room - (nuint)(values.Length * sizeof(T)) : 0)), values.Length);
        values.CopyTo(placed.Span);
        return placed;
    }

    public void Dispose()
    {
        Protect(3);
        NativeMemory.AlignedFree(block);
    }

    [LibraryImport("libc", EntryPoint = "mprotect")]
    private static partial int SetProtection(byte* address, nuint length, int access);

    private void Protect(int access)
    {
        if (!OperatingSystem.IsWindows())
            Assert.Equal(0, SetProtection(block, Page, access) | SetProtection(block + Page + room, Page, access));
    }
}
