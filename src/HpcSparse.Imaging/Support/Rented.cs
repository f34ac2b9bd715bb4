using System.Buffers;

namespace HpcSparse.Imaging;

/// <summary>
/// Room from the shared pool, for an operator that several threads may use at once. Its contents are arbitrary.
/// </summary>
internal readonly struct Rented<T> : IDisposable where T : unmanaged
{
    private const int LineBytes = 64;

    private readonly T[] array;
    private readonly int start;
    private readonly int length;

    // It starts on a cache line, unless the collector moves it, which only costs speed.
    public unsafe Rented(int length)
    {
        this.length = length;
        array = ArrayPool<T>.Shared.Rent(length + LineBytes);
        fixed (T* first = array)
            start = (int)(-(nint)first & (LineBytes - 1)) / sizeof(T);
    }

    public Span<T> Span => array.AsSpan(start, length);

    public void Dispose() => ArrayPool<T>.Shared.Return(array);
}
