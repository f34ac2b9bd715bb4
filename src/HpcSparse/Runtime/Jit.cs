namespace HpcSparse.Runtime;

/// <summary>Short names for the options that tell the JIT how to compile a method.</summary>
internal static class Jit
{
    public const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Skips the unoptimised first tier, in which generic vector code runs some fifty times slower.</summary>
    public const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;
}
