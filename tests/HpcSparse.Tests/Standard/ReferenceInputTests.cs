namespace HpcSparse.Tests.Standard;

/// <summary>Inputs from the reference folder that an earlier release got wrong. Other tests cover the same on their own inputs.</summary>
[Trait("Category", Machine.ReferenceData)]
public sealed class ReferenceInputTests
{
    [Fact]
    public void CosinesAndSpikesHaveTheirNineNonzeros()
    {
        var run = SolveSignal("cosines-and-spikes").Succeeds();
        Assert.Equal((9, ""), (run.Number("nonzeros"), run.Error));
        Assert.InRange(run.Number("residualNorm"), 0, 1e-12);
    }

    [Theory]
    [InlineData("--radius", "41", 0, 0.01)]
    [InlineData("--noise-norm", "0.28", 0.2798, 0.28)]
    public void PgFitsTheSteps(string option, string value, double least, double most)
    {
        var run = SolveSignal("steps", "--method", "pg", "--momentum", option, value).Succeeds();
        Assert.InRange(run.Number("residualNorm"), least, most);
    }

    [Fact]
    public void HugeCountsReachTheirMinimum()
    {
        var run = SolveTable("huge-counts", "--loss", "poisson", "--lambda", "200").Succeeds();
        Assert.Equal(0.160, run.Number("intercept"), 5e-4);
        Close(-2.968e9, run.Number("objective"), 2e-4);
    }

    [Fact]
    public void SeparableClassesGetAModerateLambda() =>
        Assert.InRange(SolveTable("separable", "--loss", "logistic", "--standardize").Succeeds().Number("lambda"), 1e-3, 10);

    private static Tool SolveSignal(string name, params string[] options)
    {
        string folder = Machine.Shared($"faults/signals/{name}");
        return Tool.Run(["solve", Path.Combine(folder, "A.npy"), Path.Combine(folder, "b.npy"), "--json", .. options]);
    }

    private static Tool SolveTable(string name, params string[] options) =>
        Tool.Run(["solve", Machine.Shared($"faults/tables/{name}.csv"), "--target", "y", "--intercept", "--json", .. options]);
}
