namespace HpcSparse.Operators;

internal static class Wrapping
{
    /// <summary>The index, from 0 to length − 1, that a periodic signal has there.</summary>
    [MethodImpl(Jit.Inline)]
    public static int Index(int index, int length) =>
        (uint)index < (uint)length ? index : (index % length + length) % length;
}
