namespace HpcSparse.Runtime;

/// <summary>The processor's cache line, to which native memory is aligned.</summary>
internal static class CacheLine
{
    /// <summary>Also the size of the widest vector, so memory aligned to it never splits a load.</summary>
    public const int Bytes = 64;
}
