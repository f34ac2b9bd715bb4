using System.Reflection;
using System.Reflection.Emit;

namespace HpcSparse.Precompiler;

/// <summary>
/// The ReadyToRun compiler cannot guess what a generic method will be used with, and nearly all of ours are generic.
/// It does compile whatever a profile names, so this writes one that names each method with each number type.
/// </summary>
/// <remarks>
/// A profile is an assembly. Its AssemblyDictionary method names a group, and that group's method loads a token for
/// each method in it.
/// </remarks>
internal static class InstantiationProfile
{
    private const MethodAttributes Global = MethodAttributes.Public | MethodAttributes.Static;

    private static readonly Type[] NumberTypes = [typeof(double), typeof(float), typeof(short)];

    public static void Write(Assembly assembly, string destination)
    {
        var profile = new PersistedAssemblyBuilder(new("Profile"), typeof(object).Assembly);
        var module = profile.DefineDynamicModule("Profile");
        var group = module.DefineGlobalMethod("Assemblies_All", Global, null, null);
        var code = group.GetILGenerator();
        foreach (var method in assembly.GetTypes().SelectMany(Instantiations).SelectMany(GenericMethods))
        {
            int token = method is ConstructorInfo constructor
                ? module.GetMethodMetadataToken(constructor)
                : module.GetMethodMetadataToken((MethodInfo)method);
            code.Emit(OpCodes.Ldtoken, token);
            code.Emit(OpCodes.Pop);
        }
        code.Emit(OpCodes.Ret);

        var dictionary = module.DefineGlobalMethod("AssemblyDictionary", Global, null, null).GetILGenerator();
        dictionary.Emit(OpCodes.Ldstr, $"{assembly.GetName().Name};");
        dictionary.Emit(OpCodes.Ldtoken, group);
        dictionary.Emit(OpCodes.Pop);
        dictionary.Emit(OpCodes.Ret);
        module.CreateGlobalFunctions();
        profile.Save(destination);
    }

    private static IEnumerable<Type> Instantiations(Type type) =>
        type.IsGenericTypeDefinition ? Allowed(type.GetGenericArguments().Length, type.MakeGenericType) : [type];

    private static IEnumerable<MethodBase> GenericMethods(Type type) =>
        Members.Of(type).Where(method => !method.IsAbstract).SelectMany(IEnumerable<MethodBase> (method) =>
            method is MethodInfo { IsGenericMethodDefinition: true } generic
                ? Allowed(generic.GetGenericArguments().Length, generic.MakeGenericMethod)
                : type.IsGenericType ? [method] : []);

    private static List<TResult> Allowed<TResult>(int count, Func<Type[], TResult> instantiate)
    {
        List<TResult> results = [];
        foreach (var arguments in Combinations(count))
        {
            try
            {
                results.Add(instantiate(arguments));
            }
            catch (ArgumentException)
            {
                // Reflection has no other way to ask whether the constraints hold.
            }
        }
        return results;
    }

    private static IEnumerable<Type[]> Combinations(int count) =>
        count == 0
            ? [[]]
            : Combinations(count - 1).SelectMany(_ => NumberTypes, Type[] (rest, last) => [.. rest, last]);
}
