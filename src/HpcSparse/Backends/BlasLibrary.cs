using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace HpcSparse.Backends;

/// <summary>
/// A loaded BLAS. Libraries cannot be unloaded safely, so each stays open for the life of the process.
/// </summary>
internal sealed unsafe class BlasLibrary
{
    private static readonly ConcurrentDictionary<string, BlasLibrary> Opened = new();

    private BlasLibrary(nint handle, string path)
    {
        Shim.Info info;
        Shim.Check(Shim.Describe(handle, &info));
        Handle = handle;
        Path = path;
        IntegerBits = info.IntegerBits;
        Vendor = info.Vendor switch { 1 => Backend.Mkl, 2 => Backend.OpenBlas, 3 => Backend.Blis, _ => Backend.Other };
        Version = Text(info.Version) ?? "unknown version";
        Kernel = Text(info.Kernel);
    }

    public nint Handle { get; }

    public string Path { get; }

    public Backend Vendor { get; }

    public string Version { get; }

    public string? Kernel { get; }

    public int IntegerBits { get; }

    /// <summary>Whether this is an OpenBLAS built without threads, whose callers the shim makes take turns.</summary>
    public bool IsSerial =>
        Vendor == Backend.OpenBlas && Version.Contains("SINGLE_THREADED", StringComparison.Ordinal);

    public static BlasLibrary? TryOpen(string path, out string reason)
    {
        reason = "";
        lock (Opened)
        {
            if (Opened.TryGetValue(path, out var known))
                return known;
            try
            {
                const int ReasonSize = 1024;
                byte* text = stackalloc byte[ReasonSize];
                var status = Shim.Open(path, out nint handle, text, ReasonSize);
                if (status == Shim.Status.Ok)
                {
                    var library = new BlasLibrary(handle, path);
                    Opened[path] = library;
                    return library;
                }
                reason = (Text(text) ?? status.ToString()).Replace(path + ": ", "", StringComparison.Ordinal);
            }
            catch (Exception error)
                when (error is DllNotFoundException or BadImageFormatException or EntryPointNotFoundException)
            {
                reason = $"the shim ({Shim.Name}) did not load: {LoaderError(error)}";
            }
            return null;
        }
    }

    // On Unix the runtime adds a line for each place that it tried. Most only say that the shim is not there.
    private static string LoaderError(Exception error)
    {
        string[] lines = error.Message.Trim().Split('\n');
        string absent = $"none for {RuntimeInformation.RuntimeIdentifier} is beside the application; "
            + "build with CMake and a C compiler to get it";
        if (lines.Length == 1)
            return lines[0];
        return lines[1..].FirstOrDefault(line => !SaysThatShimIsAbsent(line)) ?? absent;
    }

    private static bool SaysThatShimIsAbsent(string line) =>
        line.Contains(Shim.Name, StringComparison.Ordinal)
        && line.Contains("No such file", StringComparison.OrdinalIgnoreCase);

    private static string? Text(byte* text) =>
        Marshal.PtrToStringUTF8((nint)text)?.Trim() is { Length: > 0 } value ? value : null;
}
