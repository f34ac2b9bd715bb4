namespace HpcSparse.Tests;

public sealed class SeedTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [InlineData("--seed 3 --lambda-ratio 0.1", true)]
    [InlineData("--seed 3 --cv 3", false)]
    [InlineData("--lambda-ratio 0.1", false)]
    public void ASeedWithNothingRandomDrawsAWarning(string options, bool warns)
    {
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(30, 40, 3, 0.01, 1));
        var run = Tool.Run(["solve", .. files, .. options.Split(' '), "--json"]).Succeeds();
        Assert.Equal(warns, run.Error.Contains("warning: --seed has no effect", StringComparison.Ordinal));
        Assert.Equal(warns, run.Output.Contains("--seed has no effect", StringComparison.Ordinal));
    }

    [Fact]
    public void TheDemoUsesItsSeed()
    {
        var run = Tool.Run("demo", "--seed", "3", "--plot", machine.File("demo.svg")).Succeeds();
        Assert.DoesNotContain("--seed", run.Error, StringComparison.Ordinal);
    }
}
