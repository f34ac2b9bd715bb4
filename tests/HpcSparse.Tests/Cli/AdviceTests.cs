using HpcSparse.IO;
using HpcSparse.Tests.Standard;

namespace HpcSparse.Tests;

/// <summary>A warning's advice names a way on, and never something that is already so.</summary>
public sealed class AdviceTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [InlineData("single", true)]
    [InlineData("double", false)]
    public void DoublePrecisionIsAdvisedOnlyInSingle(string precision, bool isAdvised)
    {
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(20, 40, 3, 0.1, 1));
        var run = Tool.Run(["solve", .. files, "--lambda-ratio", "0.1", "--tol", "1e-20", "--precision", precision]).EndsWith(3);
        Assert.Contains("raise --tol", run.Error, StringComparison.Ordinal);
        Assert.Equal(isAdvised, run.Error.Contains("double", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("l1", "0", "give a λ above 0", "convex")]
    [InlineData("mcp", "0.01", "use a convex penalty", "above 0")]
    public void SeparableClassesGetTheCureThatIsMissing(string penalty, string lambda, string advised, string notAdvised)
    {
        File.WriteAllText(machine.File("t.csv"), "x,y\n-3,0\n-2,0\n-1,0\n1,1\n2,1\n3,1\n");
        string[] command = ["solve", machine.File("t.csv"), "--target", "y", "--loss", "logistic"];
        var run = Tool.Run([.. command, "--penalty", penalty, "--lambda", lambda]).EndsWith(3);
        Assert.Contains(advised, run.Error, StringComparison.Ordinal);
        Assert.DoesNotContain(notAdvised, run.Error, StringComparison.Ordinal);
    }

    [Fact]
    public void ARefitOfSeparableClassesIsNamedAsTheCause()
    {
        File.WriteAllText(machine.File("t.csv"), "x,y\n-3,0\n-2,0\n-1,0\n1,1\n2,1\n3,1\n");
        var run = Tool.Run("solve", machine.File("t.csv"), "--target", "y", "--loss", "logistic", "--lambda", "1", "--debias");
        Assert.Contains("leave out --debias", run.EndsWith(3).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void ALocalMethodFarFromBNamesTheDefaultWhichDoesBetter()
    {
        var steps = Sparco.Steps(0).Stored();
        DataFile.WriteMatrix(machine.File("A.npy"), steps.A);
        DataFile.WriteVector<double>(machine.File("b.npy"), steps.B);
        string[] command = ["solve", machine.File("A.npy"), machine.File("b.npy"), "--sparsity", "12", "--json"];
        var arit = Tool.Run([.. command, "--method", "arit"]);
        Assert.Contains("far from b", arit.Error, StringComparison.Ordinal);
        Assert.Contains("the default solve", arit.Error, StringComparison.Ordinal);
        Assert.InRange(Tool.Run(command).Succeeds().Number("residualNorm"), 0, 1e-10);
    }

    [Fact]
    public void AMissingInterceptNamesItsOption()
    {
        var rows = Normal(60, 1).Zip(Normal(60, 2), (x, noise) => FormattableString.Invariant($"{x},{100 + 2 * x + noise}"));
        File.WriteAllLines(machine.File("t.csv"), ["x,y", .. rows]);
        string[] command = ["solve", machine.File("t.csv"), "--target", "y"];
        string warnings = Tool.Run(command).Succeeds().Error;
        Assert.Contains("add --intercept", warnings, StringComparison.Ordinal);
        Assert.DoesNotContain("noise is strong", warnings, StringComparison.Ordinal);
        Assert.Equal("", Tool.Run([.. command, "--intercept"]).Succeeds().Error);
    }

    [Fact]
    public void TheReportCountsOutliers()
    {
        double[] noise = Normal(60, 2);
        var rows = Normal(60, 1).Select((x, i) => FormattableString.Invariant($"{x},{3 * x + 0.1 * noise[i] + (i % 20 == 0 ? 50 : 0)}"));
        File.WriteAllLines(machine.File("t.csv"), ["x,y", .. rows]);
        var run = Tool.Run("solve", machine.File("t.csv"), "--target", "y", "--loss", "huber", "--json").Succeeds();
        Assert.Equal(3, run.Number("outliers"));
    }
}
