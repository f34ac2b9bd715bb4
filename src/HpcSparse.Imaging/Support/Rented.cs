using System.Buffers;

namespace HpcSparse.Imaging;

/// <summary>
/// A temporary vector from the shared array pool, whose contents start out arbitrary. An operator that several threads
/// may use at once takes its workspace this way.
/// </summary>
internal readonly struct Rented<T> : IDisposable where T : unmanaged
{
    private readonly T[] array;
    private readonly int start;
    private readonly int length;

    // It starts on a cache line, unless the collector moves it, which only costs speed.
    public unsafe Rented(int length)
    {
        this.length = length;
        array = ArrayPool<T>.Shared.Rent(length + CacheLine.Bytes);
        fixed (T* first = array)
            start = (int)(-(nint)first & (CacheLine.Bytes - 1)) / sizeof(T);
    }

    public Span<T> Span => array.AsSpan(start, length);

    public void Dispose() => ArrayPool<T>.Shared.Return(array);
}
