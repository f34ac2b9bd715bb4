using System.Reflection;
using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;

namespace HpcSparse.Precompiler;

/// <summary>
/// The ReadyToRun compiler leaves every method marked AggressiveOptimization to the JIT. Those that it could compile
/// well lose the mark here, so that they start precompiled. The others keep it, or they would start unoptimised.
/// </summary>
internal static class ScalarMethods
{
    // A row of the MethodDef table starts with a 4-byte address, and then has these flags (ECMA-335 II.22.26).
    private const int FlagsOffset = 4;

    // Unasked, the JIT inlines no longer method than this.
    private const int MostInlinedBytes = 100;

    public static void WriteCopyThatTiers(Assembly assembly, string destination)
    {
        byte[] image = File.ReadAllBytes(assembly.Location);
        using var reader = new PEReader(new MemoryStream(image));
        var metadata = reader.GetMetadataReader();
        int table = reader.PEHeaders.MetadataStartOffset + metadata.GetTableMetadataOffset(TableIndex.MethodDef);
        int rowSize = metadata.GetTableRowSize(TableIndex.MethodDef);
        foreach (var method in assembly.GetTypes().SelectMany(Members.Of).Where(method => !NeedsJit(method, [])))
        {
            int row = MetadataTokens.GetRowNumber(MetadataTokens.EntityHandle(method.MetadataToken)) - 1;
            var flags = method.MethodImplementationFlags & ~MethodImplAttributes.AggressiveOptimization;
            BitConverter.GetBytes((ushort)flags).CopyTo(image, table + row * rowSize + FlagsOffset);
        }
        File.WriteAllBytes(destination, image);
    }

    private static bool NeedsJit(MethodBase method, HashSet<int> seen) =>
        seen.Add(method.MetadataToken)
        && Calls.In(method).Any(callee => DependsOnCpu(callee) || IsGenericMath(callee)
            || (callee.Module == method.Module && MayBeInlined(callee) && NeedsJit(callee, seen)));

    private static bool DependsOnCpu(MethodBase callee) =>
        callee.DeclaringType!.Namespace?.StartsWith("System.Runtime.Intrinsics", StringComparison.Ordinal) == true
        || callee.DeclaringType.Name == nameof(Vector)
        || callee.DeclaringType.Name == typeof(Vector<>).Name;

    // The compiler gives up on most methods that call a static member of an interface.
    private static bool IsGenericMath(MethodBase callee) => callee.IsStatic && callee.IsVirtual;

    private static bool MayBeInlined(MethodBase callee) =>
        callee.MethodImplementationFlags.HasFlag(MethodImplAttributes.AggressiveInlining)
        || (!callee.MethodImplementationFlags.HasFlag(MethodImplAttributes.NoInlining)
            && callee.GetMethodBody()?.GetILAsByteArray()?.Length <= MostInlinedBytes);
}
