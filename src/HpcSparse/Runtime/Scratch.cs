namespace HpcSparse.Runtime;

/// <summary>A vector in a <see cref="Workspace"/>, valid until that is disposed.</summary>
internal readonly unsafe struct Scratch<T>(nint address, int length) where T : unmanaged
{
    public int Length => length;

    public T* Pointer => (T*)address;

    public Span<T> Span
    {
        [MethodImpl(Jit.Inline)]
        get => new(Pointer, length);
    }

    public ref T this[int index]
    {
        [MethodImpl(Jit.Inline)]
        get
        {
            if ((uint)index >= (uint)length)
                RangeCheck.Throw();
            return ref ((T*)address)[index];
        }
    }

    public static implicit operator Span<T>(Scratch<T> scratch) => scratch.Span;

    public static implicit operator ReadOnlySpan<T>(Scratch<T> scratch) => scratch.Span;

    public Span<T> Slice(int start, int count) => Span.Slice(start, count);

    public Span<T> First(int count) => Span[..count];
}

/// <summary>The failure of a bounds check on native memory, which means a fault in the library.</summary>
internal static class RangeCheck
{
    /// <summary>Out of line, so that the checks that call it stay small enough to inline.</summary>
    public static void Throw() => throw new InvalidOperationException("An index is outside its workspace.");
}
