namespace HpcSparse.Tests;

/// <summary>What the tests need from the machine. The test script installs it all and forbids skipping.</summary>
public sealed class Machine : IDisposable
{
    /// <summary>The category of tests that use Linux's own programs or libraries, and so cannot run under emulation.</summary>
    public const string HostOnly = "HostOnly";

    /// <summary>The category of tests that take too long under Wine.</summary>
    public const string Heavy = "Heavy";

    /// <summary>The category of tests that run under QEMU, beside the kernels'. Arithmetic is 50 times slower there.</summary>
    public const string Light = "Light";

    /// <summary>The category of tests that read data from outside the repository. They run only when asked for.</summary>
    public const string ReferenceData = "ReferenceData";

    /// <summary>The category of tests whose kernels have no scalar form, so that a run without SIMD leaves them out.</summary>
    public const string Simd = "Simd";

    public static string Repository { get; } = FindRepository(AppContext.BaseDirectory);

    public static TheoryData<string> Backends =>
        [.. (Environment.GetEnvironmentVariable("HPCSPARSE_TESTS_BACKENDS") ?? "managed,mkl,openblas,openblas64,blis").Split(',')];

    /// <summary>A fresh folder, deleted with this object.</summary>
    public string Folder { get; } = Directory.CreateTempSubdirectory("hpcsparse-test-").FullName;

    public static void Needs(bool present, string what)
    {
        bool required = Environment.GetEnvironmentVariable("HPCSPARSE_TESTS_REQUIRE_ALL") == "1";
        Assert.False(required && !present, $"{what} is missing.");
        Skip.IfNot(present, $"{what} is missing; build/test.sh installs it.");
    }

    public static SolveOptions On(string backend, SolveOptions options)
    {
        var (kind, library) = backend == "openblas64"
            ? (Backend.OpenBlas, "libopenblas64.so.0")
            : (Enum.Parse<Backend>(backend, ignoreCase: true), null);
        Needs(HpcSparse.Backends.BackendChoice.Describe(kind, library).IsAvailable, backend);
        return options with { Backend = kind, BlasLibrary = library };
    }

    /// <summary>The path of a file in the reference data, for a test of the category <see cref="ReferenceData"/>.</summary>
    public static string Shared(string relative)
    {
        string path = Path.GetFullPath(Path.Combine(Repository, "..", "shared", relative));
        Assert.True(Path.Exists(path), $"The reference data lacks {path}. See docs/testing.md.");
        return path;
    }

    public string File(string name) => Path.Combine(Folder, name);

    public void Dispose() => Directory.Delete(Folder, recursive: true);

    private static string FindRepository(string folder) =>
        System.IO.File.Exists(Path.Combine(folder, "CMakeLists.txt"))
            ? folder
            : FindRepository(Path.GetDirectoryName(folder.TrimEnd(Path.DirectorySeparatorChar)));
}

/// <summary>For tests that count the process's memory or threads.</summary>
[CollectionDefinition(nameof(RunsAlone), DisableParallelization = true)]
public sealed class RunsAlone;
