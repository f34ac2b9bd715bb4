using System.Buffers;

namespace HpcSparse.Runtime;

/// <summary>Keeps a caller's memory in place for as long as this object is reachable.</summary>
internal sealed unsafe class Pinned<TItem>(ReadOnlyMemory<TItem> memory) where TItem : unmanaged
{
    private MemoryHandle handle = memory.Pin();

    ~Pinned() => handle.Dispose();

    public ReadOnlyMemory<TItem> Memory => memory;

    public nint Address => (nint)handle.Pointer;

    public Scratch<TItem> View => new(Address, memory.Length);
}
