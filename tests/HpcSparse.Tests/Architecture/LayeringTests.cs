using System.Text.RegularExpressions;

namespace HpcSparse.Tests;

/// <summary>Reads the core's sources, and holds each folder to the ones below it.</summary>
public partial class LayeringTests
{
    private static readonly string[] Layers = ["Runtime", "Numerics", "Backends", "Operators", "Model", "Api", "Solvers", "Selection", ""];

    private static readonly (string Path, int Layer, string Code)[] Sources = [.. ReadSources()];

    [Fact]
    public void NoFolderUsesATypeFromAboveIt()
    {
        var layerOf = Sources
            .SelectMany(file => Declaration().Matches(file.Code).Select(match => (Name: match.Groups[1].Value, file.Layer)))
            .GroupBy(type => type.Name, type => type.Layer).ToDictionary(group => group.Key, group => group.Min());
        Assert.Equal((0, 4, 6), (layerOf["Workspace"], layerOf["Regularizer"], layerOf["Iterate"]));
        Assert.Empty(
            from file in Sources
            let own = NestedDeclaration().Matches(file.Code).Select(match => match.Groups[1].Value).ToHashSet()
            from name in TypeUse().Matches(file.Code).Select(match => match.Value).Distinct()
            where layerOf.GetValueOrDefault(name) > file.Layer && !own.Contains(name)
            select $"{file.Path} uses {name}");
    }

    [Fact]
    public void SolversDoNotKnowHowAMatrixIsStored() => Assert.Empty(
        from file in Sources
        where file.Layer > Array.IndexOf(Layers, "Operators") && !file.Path.EndsWith("Standardization.cs", StringComparison.Ordinal)
        where Storage().IsMatch(file.Code)
        select file.Path);

    [Fact]
    public void OnlyTheModelNamesAParticularLoss()
    {
        string[] classes = [.. typeof(Loss).Assembly.GetTypes()
            .Where(type => type.IsSubclassOf(typeof(Loss)))
            .Select(type => type.Name)];
        Assert.Contains("HuberLoss", classes);
        var particular = new Regex($@"\b({string.Join('|', classes)}|Loss\.(Logistic|Poisson))\b");
        Assert.Empty(
            from file in Sources
            where file.Layer != Array.IndexOf(Layers, "Model") && particular.IsMatch(file.Code)
            select file.Path);
    }

    [Fact]
    public void OnlyAVerdictCanSayConverged()
    {
        var claimants = Sources.Where(file => file.Code.Contains("SolveStatus.Converged", StringComparison.Ordinal));
        Assert.Equal(["Verdict.cs"], claimants.Select(file => Path.GetFileName(file.Path)));
    }

    private static IEnumerable<(string, int, string)> ReadSources()
    {
        string root = Path.Combine(Machine.Repository, "src", "HpcSparse");
        foreach (string path in Directory.GetFiles(root, "*.cs", SearchOption.AllDirectories))
        {
            string[] parts = Path.GetRelativePath(root, path).Split(Path.DirectorySeparatorChar);
            if (parts[0] is "obj" or "bin")
                continue;
            int layer = Array.IndexOf(Layers, parts.Length == 1 ? "" : parts[0]);
            Assert.True(layer >= 0, $"{path} is in no layer.");
            yield return (string.Join('/', parts), layer, CommentOrText().Replace(File.ReadAllText(path), ""));
        }
    }

    [GeneratedRegex(@"^(?:\w+ )*(?:class|struct|interface|enum|record) (\w+)", RegexOptions.Multiline)]
    private static partial Regex Declaration();

    [GeneratedRegex(@"^ +(?:\w+ )*(?:class|struct|interface|enum|record) (\w+)", RegexOptions.Multiline)]
    private static partial Regex NestedDeclaration();

    // A name that follows no dot and is used as a type: with type arguments, a member, a variable, or after `new`.
    [GeneratedRegex(@"(?<![.\w])[A-Z]\w+(?=<|\.[A-Z]|\??(\[\])? [a-zA-Z]\w*\s*[=;,({)])|(?<=new )[A-Z]\w+")]
    private static partial Regex TypeUse();

    [GeneratedRegex(@"//.*|""(?:[^""\\\n]|\\.)*""")]
    private static partial Regex CommentOrText();

    [GeneratedRegex(@"\b(Dense|Sparse|View)(Columns|Operator|Plan|Survey)\b|NarrowCopy")]
    private static partial Regex Storage();
}
