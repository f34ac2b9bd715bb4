using System.Buffers;

namespace HpcSparse.Imaging;

/// <summary>
/// Room from the shared pool, for an operator that several threads may use at once. Its contents are arbitrary.
/// </summary>
internal readonly struct Rented<T>(int length) : IDisposable
{
    private readonly T[] array = ArrayPool<T>.Shared.Rent(length);

    public Span<T> Span => array.AsSpan(0, length);

    public void Dispose() => ArrayPool<T>.Shared.Return(array);
}
