namespace HpcSparse.Tests;

/// <summary>On the identity, where each answer has a closed form.</summary>
public sealed class ModelFlagTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [InlineData("--lower -inf --upper 2.5", "", new[] { 2, -3, 2.5 })]
    [InlineData("--lower FILE", "-inf\n-1\n0\n", new[] { 2.0, -1, 3 })]
    [InlineData("--weights FILE", "0\ninf\n2\n", new[] { 3.0, 0, 2 })]
    [InlineData("--row-weights FILE", "1\n2\n4\n", new[] { 2, -3.5, 3.75 })]
    [InlineData("--group-size 2,1", "", new[] { 2.4, -3.2, 3 })]
    [InlineData("--groups FILE", "z\na b\nz\n", new[] { 2.4, -3, 3.2 })]
    [InlineData("--groups FILE --weights SECOND", "z,a,z\n", new[] { 3.0, 0, 4 })]
    [InlineData("--groups FILE --weights SECOND", "group\n10\n9\n10\n", new[] { 0.0, -4, 0 })]
    [InlineData("--loss huber:delta=0.5", "", new[] { 0.0, 0, 0 })]
    public void FlagsShapeTheAnswer(string flags, string content, double[] expected)
    {
        Solve($"{flags} --lambda 1 --tol 1e-12 -o OUT", content).Succeeds();
        Assert.All(expected.Zip(Tool.Load(machine.File("x.npy"))), pair => Assert.Equal(pair.First, pair.Second, 1e-5));
    }

    [Theory]
    [InlineData("--loss hubber", "", "Did you mean 'huber'")]
    [InlineData("--group-size 2,2", "", "add up to the 3 columns")]
    [InlineData("--groups FILE", "a\nb\n", "must hold 3 labels")]
    [InlineData("--row-weights FILE", "1\n-1\n1\n", "--row-weights must be")]
    [InlineData("--lower 2 --upper 1", "", "--lower and --upper")]
    [InlineData("--lower low", "", "a number or a file")]
    [InlineData("--drop a", "", "--drop needs --target")]
    public void BadFlagsAreNamed(string flags, string content, string fragment) =>
        Solve(flags, content).Refuses(fragment);

    [Fact]
    public void TheReportGivesTheLossAndTheLargestEntries()
    {
        var run = Solve("--loss huber:delta=2 --lambda 1 --json", "").Succeeds();
        Assert.Equal(("huber", 2), (run.Text("loss"), run.Number("delta")));
        string text = Solve("--lambda 1 --upper 2.5", "").Succeeds().Output;
        Assert.Matches(@"x\[1\]  -3\s+x\[2\]   2\.5\s+x\[0\]   2", text);
    }

    [Fact]
    public void JointInterceptsKeepTheirOffsetsInSinglePrecision()
    {
        var run = Tool.Run(
            "solve", Save("A.txt", "1000\n1001\n1002\n1003\n"), Save("b.txt", "50 -900\n52 -901\n54 -902\n56 -903\n"),
            "--joint", "--intercept", "--lambda", "1e-5", "--precision", "single", "--tol", "1e-2", "--json");
        double[] intercepts = [.. run.Json.GetProperty("intercepts").EnumerateArray().Select(each => each.GetDouble())];
        Assert.Equal(-1950, intercepts[0], 0.1);
        Assert.Equal(100, intercepts[1], 0.1);
    }

    [Fact]
    public void CountsAreNotCentredInSinglePrecision()
    {
        var run = Tool.Run(
            "solve", Save("t.csv", "a,y\n1,999\n-1,999\n1,1001\n-1,1001\n"), "--target", "y", "--loss", "poisson",
            "--intercept", "--lambda", "1", "--precision", "single", "--tol", "1e-3", "--json");
        Assert.Equal(Math.Log(1000), run.Number("intercept"), 1e-3);
    }

    private Tool Solve(string flags, string content)
    {
        var words = flags.Split(' ').Select(word => word switch
        {
            "FILE" => Save("file.txt", content),
            "SECOND" => Save("second.txt", "0\ninf\n"),
            "OUT" => machine.File("x.npy"),
            _ => word,
        });
        return Tool.Run(["solve", Save("A.txt", "1 0 0\n0 1 0\n0 0 1\n"), Save("b.txt", "3\n-4\n4\n"), .. words]);
    }

    private string Save(string name, string text)
    {
        File.WriteAllText(machine.File(name), text);
        return machine.File(name);
    }
}
