namespace HpcSparse.Runtime;

internal static class CacheLine
{
    /// <summary>Also the size of the widest vector, so memory aligned to it never splits a load.</summary>
    public const int Bytes = 64;
}
