using HpcSparse.Backends;

namespace HpcSparse.Tests;

/// <summary>
/// The serial and OpenMP builds share the pthread build's soname, so one loaded here would answer to that name in
/// every later test. They run in processes of their own.
/// </summary>
[Trait("Category", Machine.HostOnly)]
public sealed class OpenBlasBuildTests : IDisposable
{
    // Large enough for two threads to split a product.
    private static readonly RandomProblem Problem = RandomProblem.Gaussian(400, 700, 5, 0.01, 1);
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableTheory]
    [InlineData("SERIAL")]
    [InlineData("OPENMP")]
    public void TwoThreadsGiveTheManagedAnswer(string build)
    {
        Assert.Equal("openblas", Solve([], "--blas-library", Library(build)).Text("backend"));
        double[] native = Tool.Load(machine.File("x.npy"));
        Solve([], "--backend", "managed");
        Close(Tool.Load(machine.File("x.npy")), native, 1e-6);
    }

    [SkippableTheory]
    [InlineData("SERIAL", "managed")]
    [InlineData("OPENMP", "openblas")]
    public void AutoPassesOverTheSerialBuild(string build, string expected)
    {
        string[] narrowMachineWithOneBlas =
        [
            "DOTNET_EnableHWIntrinsic=0",
            $"HPCSPARSE_OPENBLAS_LIBRARY={Library(build)}",
            $"HPCSPARSE_BLIS_LIBRARY={machine.File("absent")}",
            $"HPCSPARSE_MKL_LIBRARY={machine.File("absent")}",
        ];
        Assert.Equal(expected, Solve(narrowMachineWithOneBlas).Text("backend"));
    }

    [SkippableFact]
    public void TheOtherTestsStillGetThePthreadBuild()
    {
        var found = BackendChoice.Describe(Backend.OpenBlas);
        Machine.Needs(found.IsAvailable && File.Exists(Library("SERIAL")), "OpenBLAS");
        Assert.DoesNotContain("SINGLE_THREADED", found.Version, StringComparison.Ordinal);
        Assert.DoesNotContain("USE_OPENMP", found.Version, StringComparison.Ordinal);
    }

    private static string Library(string build)
    {
        string variable = $"HPCSPARSE_TESTS_OPENBLAS_{build}";
        string onDebian = $"/usr/lib/x86_64-linux-gnu/openblas-{build.ToLowerInvariant()}/libopenblas.so.0";
        string path = Environment.GetEnvironmentVariable(variable) ?? onDebian;
        Machine.Needs(File.Exists(path), $"The OpenBLAS that {variable} names");
        return path;
    }

    private Tool Solve(string[] environment, params string[] options) => Tool.Start(
    [
        "env", .. environment, Tool.Dotnet, Tool.Assembly("Cli"), "solve", .. Tool.Save(machine, Problem),
        "--method", "fista", "--lambda", "0.1", "--threads", "2", "--json", "-o", machine.File("x.npy"), .. options,
    ]).Succeeds();
}
