// Usage: Precompiler INPUT_FOLDER OUTPUT_FOLDER
using System.Reflection;
using HpcSparse.Precompiler;

string output = Directory.CreateDirectory(args[1]).FullName;
foreach (string path in Directory.GetFiles(args[0], "HpcSparse*.dll"))
{
    var assembly = Assembly.LoadFrom(path);
    string name = Path.GetFileName(path);
    ScalarMethods.WriteCopyThatTiers(assembly, Path.Combine(output, name));
    InstantiationProfile.Write(assembly, Path.Combine(output, Path.ChangeExtension(name, "mibc")));
}
