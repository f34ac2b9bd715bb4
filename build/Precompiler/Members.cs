using System.Reflection;

namespace HpcSparse.Precompiler;

internal static class Members
{
    private const BindingFlags Declared = BindingFlags.DeclaredOnly
        | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static | BindingFlags.Instance;

    /// <summary>The methods and constructors that a type itself declares.</summary>
    public static IEnumerable<MethodBase> Of(Type type) =>
        [.. type.GetConstructors(Declared), .. type.GetMethods(Declared)];
}
