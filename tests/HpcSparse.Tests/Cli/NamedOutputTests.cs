using System.Xml.Linq;
using HpcSparse.IO;

namespace HpcSparse.Tests;

public sealed class NamedOutputTests : IDisposable
{
    private const string Table =
        "=1+1,\"<a> & \"\"b\"\", c\",\u001B[31mred,400,y\n1,0,0,0,3\n0,1,0,0,-4\n0,0,1,0,5\n0,0,0,1,0.5\n";

    private static readonly string[] Names = ["=1+1", "<a> & \"b\", c", "\u001B[31mred", "400"];
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    public void JsonMapsNamesToNonzeros()
    {
        var found = Run("solve", Table, "--target", "y", "--lambda", "1", "--json").Json.GetProperty("coefficients");
        Assert.Equal(Names[..3], found.EnumerateObject().Select(each => each.Name));
        Assert.Equal(-3, found.GetProperty(Names[1]).GetDouble(), 1e-9);
        var path = Run("path", Table, "--target", "y", "--count", "2", "--json").Json.GetProperty("solutions");
        Assert.Equal([0, 4], path.EnumerateArray().Select(s => s.GetProperty("coefficients").GetPropertyCount()));
    }

    [Theory]
    [InlineData("x.csv")]
    [InlineData("x.tsv")]
    [InlineData("x.txt")]
    public void NamesStayTextAndCanBeReadBack(string name)
    {
        string output = machine.File(name);
        var run = Run("solve", Table, "--target", "y", "--lambda", "1", "-o", output).Succeeds();
        Assert.DoesNotContain('\u001B', run.Output + run.Error + File.ReadAllText(output));
        Assert.StartsWith("\"'=1+1\"", File.ReadAllLines(output)[1], StringComparison.Ordinal);
        double[] reversed = NamedValues.Read(output, [.. Enumerable.Reverse(Names)]);
        Assert.Equal([0.0, 4, -3, 2], reversed.Select(value => Math.Round(value, 6)));
        Run("solve", Table, "--target", "y", "--lambda", "1", "--x0", output).Succeeds();
    }

    [Fact]
    public void ThePlotShowsNamesAsText()
    {
        Run("solve", Table, "--target", "y", "--lambda", "1", "--plot", machine.File("x.svg")).Succeeds();
        Assert.Contains(Names[1], XDocument.Load(machine.File("x.svg")).Root.Value, StringComparison.Ordinal);
    }

    [Fact]
    public void TheListSaysHowManyMoreThereAre()
    {
        string libsvm = string.Concat(Enumerable.Range(1, 13).Select(i => $"{i + 1} {i}:1\n"));
        Assert.Matches(@"(?s):\s+feature 13 +13\n.*and 3 more", Run("solve", libsvm, "--lambda", "1").Output);
    }

    [Theory]
    [InlineData("a,y\n1,0\n2,1\n3,2\n", "logistic", "line 4, column 'y'")]
    [InlineData("a,y\n1,0\n2,-1\n3,2\n", "poisson", "line 3, column 'y'")]
    [InlineData("a,y\n1,no\n2,yes\n", "squared", "--loss logistic")]
    public void AnUnsuitableTargetIsRefused(string table, string loss, string fragment) =>
        Run("solve", table, "--target", "y", "--loss", loss).Refuses(fragment);

    [Fact]
    public void SeparableClassesDrawAWarning()
    {
        var run = Run("solve", "a,y\n-2,no\n-1,no\n1,yes\n2,yes\n", "--target=y", "--loss=logistic", "--lambda=0");
        Assert.Contains("no finite x is best", run.Error, StringComparison.Ordinal);
    }

    private Tool Run(string command, string content, params string[] flags)
    {
        File.WriteAllText(machine.File("data"), content);
        return Tool.Run([command, machine.File("data"), .. flags]);
    }
}
