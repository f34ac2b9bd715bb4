using System.Globalization;

namespace HpcSparse.Runtime;

/// <summary>
/// The memory that this process may use. The collector's figure will not do: in a container it is 75% of the limit,
/// and it binds only the managed heap, while matrices and workspaces are native.
/// </summary>
internal static class MemoryLimit
{
    // The bytes in a kB of /proc/meminfo.
    private const int KernelKilobyte = 1024;

    private static readonly Lazy<long> OfThisProcess =
        new(() => (OperatingSystem.IsLinux() ? OnLinux(ReadLines) : null) ?? AsTheCollectorSeesIt());

    public static long Bytes => OfThisProcess.Value;

    /// <summary>The least of physical memory and the control groups' limits, or null if none can be read.</summary>
    /// <param name="read">Gives a file's lines, or none if it cannot be read.</param>
    public static long? OnLinux(Func<string, string[]> read)
    {
        long? physical = Field(read("/proc/meminfo"), "MemTotal:") * KernelKilobyte;
        return ControlGroup.OfThisProcess(read).Select(group => LimitOf(group, read)).Append(physical).Min();
    }

    private static long? LimitOf(ControlGroup group, Func<string, string[]> read)
    {
        long? LeastOf(string file) =>
            group.Folders.Min(folder => Number(read($"{folder}/{file}").FirstOrDefault()));

        if (group.IsVersion2)
            return LeastOf("memory.max");

        // Version 1 works the limit out itself, and includes ancestors that a container cannot see.
        return Field(read($"{group.Folders[0]}/memory.stat"), "hierarchical_memory_limit")
            ?? LeastOf("memory.limit_in_bytes");
    }

    // Both are physical memory or a share of it. Under a limit on the heap, the second comes nearer.
    private static long AsTheCollectorSeesIt()
    {
        var memory = GC.GetGCMemoryInfo();
        return Math.Max(memory.TotalAvailableMemoryBytes, memory.HighMemoryLoadThresholdBytes);
    }

    private static long? Field(string[] lines, string name) => lines
        .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .Select(words => words is [var key, var value, ..] && key == name ? Number(value) : null)
        .FirstOrDefault(number => number is not null);

    // No limit is written as "max", or as a number that may not fit.
    private static long? Number(string? text) =>
        long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long number) ? number : null;

    private static string[] ReadLines(string path)
    {
        try
        {
            return File.Exists(path) ? File.ReadAllLines(path) : [];
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }
}
