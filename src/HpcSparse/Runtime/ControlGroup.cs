namespace HpcSparse.Runtime;

/// <summary>A Linux control group that may limit this process's memory.</summary>
/// <param name="IsVersion2">Whether it is in the unified hierarchy.</param>
/// <param name="Folders">The group's folder, then those of its visible ancestors.</param>
internal sealed record ControlGroup(bool IsVersion2, IReadOnlyList<string> Folders)
{
    /// <summary>The process's group under each mount that shows it. A machine may mount both versions.</summary>
    /// <param name="read">Gives a file's lines, or none if it cannot be read.</param>
    public static IEnumerable<ControlGroup> OfThisProcess(Func<string, string[]> read)
    {
        string[] memberships = read("/proc/self/cgroup");
        foreach (string mount in read("/proc/self/mountinfo"))
        {
            if (mount.Split(' ') is not [_, _, _, var root, var mountPoint, .., "-", var type, _, var options])
                continue;
            bool isVersion2 = type == "cgroup2";
            if (!isVersion2 && !(type == "cgroup" && ListsMemory(options)))
                continue;
            if (PathIn(memberships, isVersion2) is { } path && NamesBelow(Unescape(root), path) is { } names)
                yield return new(isVersion2, Ancestry(Unescape(mountPoint), names));
        }
    }

    private static string? PathIn(string[] memberships, bool isVersion2)
    {
        foreach (string line in memberships)
        {
            if (line.Split(':', 3) is not [_, var controllers, var path])
                continue;
            if (isVersion2 ? controllers.Length == 0 : ListsMemory(controllers))
                return path;
        }
        return null;
    }

    // A container's mount starts part of the way down the hierarchy. Null if the group lies outside it.
    private static string[]? NamesBelow(string root, string path)
    {
        string[] rootNames = root.Split('/', StringSplitOptions.RemoveEmptyEntries);
        string[] names = path.Split('/', StringSplitOptions.RemoveEmptyEntries);
        bool isInside = names.Take(rootNames.Length).SequenceEqual(rootNames) && !names.Contains("..");
        return isInside ? names[rootNames.Length..] : null;
    }

    private static List<string> Ancestry(string mountPoint, string[] names)
    {
        List<string> folders = [mountPoint];
        foreach (string name in names)
            folders.Insert(0, $"{folders[0]}/{name}");
        return folders;
    }

    private static bool ListsMemory(string list) => list.Split(',').Contains("memory");

    // The kernel writes a space or a backslash in a mount's path in octal.
    private static string Unescape(string path) =>
        path.Replace(@"\040", " ", StringComparison.Ordinal).Replace(@"\134", @"\", StringComparison.Ordinal);
}
