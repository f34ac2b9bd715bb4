using System.Runtime.InteropServices;

namespace HpcSparse.Tests;

/// <summary>Runs a copy of the tool, whose folder the test may change.</summary>
[Trait("Category", Machine.HostOnly)]
public sealed class ShimLoadingTests : IDisposable
{
    private const string Shim = "libhpcsparse_shim.so";
    private readonly Machine machine = new();

    public ShimLoadingTests()
    {
        var files = Directory.EnumerateFiles(AppContext.BaseDirectory);
        foreach (string file in files.Where(file => Path.GetExtension(file) is ".dll" or ".json" or ".so"))
            File.Copy(file, machine.File(Path.GetFileName(file)));
    }

    public void Dispose() => machine.Dispose();

    [SkippableFact]
    public void AShimThatCannotLoadGivesTheLoadersReason()
    {
        Machine.Needs(OperatingSystem.IsLinux(), "Linux");
        File.WriteAllText(machine.File(Shim), new string('x', 1000));
        Assert.Contains("invalid ELF header", Backends(), StringComparison.Ordinal);
        File.Copy(Path.Combine(RuntimeEnvironment.GetRuntimeDirectory(), "libSystem.Native.so"), machine.File(Shim), overwrite: true);
        Assert.Contains("Unable to find an entry point", Backends(), StringComparison.Ordinal);
        File.Delete(machine.File(Shim));
        Assert.Contains("is beside the application", Backends(), StringComparison.Ordinal);
    }

    [SkippableFact]
    public void FlexiBlasIsFoundByItsName()
    {
        Machine.Needs(OperatingSystem.IsLinux() && Tool.Find("gcc") is not null, "gcc");
        string[] sources = ["tests/fake_blas.c", "tests/fake_flexiblas.c", "src/platform.c"];
        string native = Path.Combine(Machine.Repository, "native");
        string[] compile = ["gcc", "-shared", "-fPIC", $"-I{native}/src", "-o", machine.File("libflexiblas.so.3")];
        Tool.Start([.. compile, .. sources.Select(name => $"{native}/{name}")]).Succeeds();
        Assert.Contains("FlexiBLAS", Backends("FAKE_BACKEND=libopenblas.so.0"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public void AMissingLibraryThatTheEnvironmentNamesIsListed()
    {
        Machine.Needs(OperatingSystem.IsLinux(), "Linux");
        Assert.Contains("rejected /absent.so", Backends("HPCSPARSE_OTHER_LIBRARY=/absent.so"), StringComparison.Ordinal);
    }

    private string Backends(params string[] variables) =>
        Tool.Start(["env", .. variables, Tool.Dotnet, machine.File("HpcSparse.Cli.dll"), "backends"]).Succeeds().Output;
}
