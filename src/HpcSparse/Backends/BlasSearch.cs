using System.Runtime.InteropServices;

namespace HpcSparse.Backends;

/// <summary>
/// Lists where each vendor's library may be, and tries those places. The system's loader knows nothing of NuGet or
/// conda.
/// </summary>
internal sealed class BlasSearch(string applicationFolder, Func<string, string?> environment)
{
    public static BlasSearch Default => new(AppContext.BaseDirectory, Environment.GetEnvironmentVariable);

    public static string NameOf(Backend backend) => backend.ToString().ToLowerInvariant();

    /// <summary>The library that the environment names for a vendor, if any.</summary>
    public string? ChosenPath(Backend vendor) =>
        environment($"HPCSPARSE_{vendor.ToString().ToUpperInvariant()}_LIBRARY") is { Length: > 0 } path ? path : null;

    /// <summary>The first candidate that loads and is the vendor's. With a path, only that is tried.</summary>
    public BlasLibrary? Find(Backend vendor, string? path, List<string> rejected)
    {
        var candidates = path is null
            ? Candidates(vendor, rejected)
            : [File.Exists(path) ? Path.GetFullPath(path) : path];
        foreach (string candidate in candidates)
        {
            var library = BlasLibrary.TryOpen(candidate, out string reason);
            if (library is not null && (vendor is Backend.Auto or Backend.Other || library.Vendor == vendor))
                return library;
            if (library is not null)
                reason = $"it is {NameOf(library.Vendor)} ({library.Version}), not {NameOf(vendor)}";
            rejected.Add($"{candidate}: {reason}");
        }
        return null;
    }

    private static string[] FileNames(Backend vendor) =>
        FileNames(vendor, OperatingSystem.IsWindows(), OperatingSystem.IsMacOS());

    private static string[] FileNames(Backend vendor, bool isWindows, bool isMac) => (vendor, isWindows, isMac) switch
    {
        (Backend.Mkl, true, _) => ["mkl_rt.3.dll", "mkl_rt.2.dll", "mkl_rt.1.dll", "mkl_rt.dll"],
        (Backend.Mkl, _, true) => ["libmkl_rt.2.dylib", "libmkl_rt.1.dylib", "libmkl_rt.dylib"],
        (Backend.Mkl, _, _) => ["libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so.1", "libmkl_rt.so"],
        (Backend.OpenBlas, true, _) => ["libopenblas.dll", "openblas.dll"],
        (Backend.OpenBlas, _, true) => ["libopenblas.0.dylib", "libopenblas.dylib"],
        (Backend.OpenBlas, _, _) => ["libopenblas.so.0", "libopenblas.so", "libopenblas64.so.0", "libopenblas64_.so.0"],
        (Backend.Blis, true, _) =>
            ["libblis.4.dll", "libblis.dll", "blis.dll", "AOCL-LibBlis-Win-MT-dll.dll", "AOCL-LibBlis-Win-dll.dll"],
        (Backend.Blis, _, true) => ["libblis.4.dylib", "libblis.dylib"],
        (Backend.Blis, _, _) =>
        [
            "libblis.so.4", "libblis.so.5", "libblis-mt.so.5", "libblis-mt.so.4",
            "libblis.so.3", "libblis.so", "libblis64.so.4",
        ],
        (Backend.Other, false, true) => ["/System/Library/Frameworks/Accelerate.framework/Accelerate"],
        (Backend.Other, false, false) => ["libflexiblas.so.3", "libflexiblas64.so.3"],
        _ => [],
    };

    private IEnumerable<string> Candidates(Backend vendor, List<string> rejected)
    {
        if (ChosenPath(vendor) is { } chosen)
        {
            yield return chosen;
            yield break;
        }
        string[] names = FileNames(vendor);
        foreach (string folder in Folders(vendor))
        {
            string[] present = [.. names.Select(name => Path.Combine(folder, name)).Where(File.Exists)];
            if (present.Length == 0)
                rejected.Add($"{folder}: holds none of {string.Join(", ", names)}");
            foreach (string file in present)
                yield return file;
        }
        foreach (string name in names)
            yield return name;
    }

    private IEnumerable<string> Folders(Backend vendor)
    {
        string system = OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsMacOS() ? "osx" : "linux";
        string architecture = RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant();
        yield return Path.Combine(applicationFolder, "runtimes", $"{system}-{architecture}", "native");
        yield return applicationFolder;
        if (vendor == Backend.Mkl && environment("MKLROOT") is { Length: > 0 } root)
        {
            yield return Path.Combine(root, OperatingSystem.IsWindows() ? "bin" : "lib");
            yield return Path.Combine(root, OperatingSystem.IsWindows() ? "redist" : "lib", "intel64");
        }
        if (environment("CONDA_PREFIX") is { Length: > 0 } conda)
        {
            yield return OperatingSystem.IsWindows()
                ? Path.Combine(conda, "Library", "bin")
                : Path.Combine(conda, "lib");
        }
        if (OperatingSystem.IsMacOS())
        {
            yield return $"/opt/homebrew/opt/{NameOf(vendor)}/lib";
            yield return $"/usr/local/opt/{NameOf(vendor)}/lib";
        }
    }
}
