using System.Text.Json;

namespace HpcSparse.Tests;

[Collection(nameof(RunsAlone))]
[Trait("Category", Machine.HostOnly)]
public sealed class FastestTests : IDisposable
{
    private static readonly RandomProblem Problem = RandomProblem.Gaussian(150, 200, 8, 0.01, 1);
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableFact]
    public void ASlowLibraryLosesAndIsTimedOnce()
    {
        Machine.Needs(Tool.Find("gcc") is not null, "gcc");
        string folder = Path.Combine(Machine.Repository, "native", "tests");
        string[] sources = [Path.Combine(folder, "fake_blas.c"), Path.Combine(folder, "fake_vendor.c")];
        Tool.Start(["gcc", "-O0", "-shared", "-fPIC", "-o", machine.File("slow.so"), .. sources]).Succeeds();
        var options = Lasso(0.1) with { Backend = Backend.Fastest, BlasLibrary = machine.File("slow.so") };
        var report = SparseRecovery.Solve(Problem.A, Problem.B, options).Report;
        Assert.Equal((Backend.Managed, SolveWarnings.None), (report.Backend, report.Warnings));
        Assert.Equal([Backend.Managed, Backend.OpenBlas], report.BackendSeconds.Keys);
        Assert.Same(report.BackendSeconds, SparseRecovery.Solve(Problem.A, Problem.B, options).Report.BackendSeconds);
        Assert.Empty(SparseRecovery.Solve(Problem.A, Problem.B, Lasso(0.1)).Report.BackendSeconds);
    }

    [SkippableFact]
    public void ALibraryBeatsScalarKernels()
    {
        Machine.On("openblas", new());
        string[] solve = ["solve", .. Tool.Save(machine, Problem), "--lambda-ratio", "0.1", "--backend", "fastest", "--json"];
        var run = Tool.Start(["env", "DOTNET_EnableHWIntrinsic=0", Tool.Dotnet, Tool.Assembly("Cli"), .. solve]).Succeeds();
        var seconds = run.Json.GetProperty("backendSeconds").Deserialize<Dictionary<string, double>>();
        Assert.Equal(seconds.MinBy(entry => entry.Value).Key, run.Text("backend"));
        Assert.NotEqual("managed", run.Text("backend"));
    }
}
