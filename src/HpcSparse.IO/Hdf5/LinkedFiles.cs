namespace HpcSparse.IO.Hdf5;

/// <summary>Finds the other files that an HDF5 file names, where the HDF5 library would, and owns them.</summary>
internal sealed class LinkedFiles : IDisposable
{
    private readonly Dictionary<string, FileStream> streams = [];
    private readonly Dictionary<string, Container> containers = [];

    public Container OpenLinked(Container from, string name) =>
        Open(Locate(name, "the linked file", Candidates(from, name, "HDF5_EXT_PREFIX")));

    public Container OpenSource(Container from, string name) => name == "."
        ? from
        : Open(Locate(name, "the virtual dataset's source", Candidates(from, name, "HDF5_VDS_PREFIX")));

    /// <summary>For raw data the HDF5 library never looks beside the file, so that place comes last.</summary>
    public Stream OpenRaw(Container from, string name)
    {
        string[] folders = [.. Prefixes(from, "HDF5_EXTFILE_PREFIX"), "", .. FoldersOf(from)];
        return StreamOf(Locate(name, "the external data file", folders.Select(folder => Path.Combine(folder, name))));
    }

    public void Dispose()
    {
        foreach (var stream in streams.Values)
            stream.Dispose();
    }

    private static IEnumerable<string> Candidates(Container from, string name, string prefixVariable)
    {
        string[] folders = [.. Prefixes(from, prefixVariable), .. FoldersOf(from), ""];

        // Files that were moved together still name each other by their old absolute paths.
        return Path.IsPathRooted(name)
            ? folders.Select(folder => Path.Combine(folder, Path.GetFileName(name))).Prepend(name)
            : folders.Select(folder => Path.Combine(folder, name));
    }

    private static string[] Prefixes(Container from, string variable) =>
        (Environment.GetEnvironmentVariable(variable) ?? "")
            .Replace("${ORIGIN}", FoldersOf(from)[0], StringComparison.Ordinal)
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries);

    private static string[] FoldersOf(Container from)
    {
        var file = new FileInfo(from.Path);
        var target = file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true)!;
        return [file.DirectoryName!, Path.GetDirectoryName(target.FullName)!];
    }

    private static string Locate(string name, string role, IEnumerable<string> candidates)
    {
        string path = candidates.FirstOrDefault(File.Exists)
            ?? throw Limits.Bad($"{role} '{name}' is missing; put it beside the file that names it");

        // Opening a pipe would wait for ever.
        return DataFile.IsRegular(path) ? Path.GetFullPath(path) : throw Limits.Bad($"{role} '{name}' is empty");
    }

    private Container Open(string path)
    {
        if (!containers.TryGetValue(path, out var container))
        {
            container = new(StreamOf(path), path, this);
            containers[path] = container;
        }
        return container;
    }

    private FileStream StreamOf(string path)
    {
        try
        {
            if (!streams.ContainsKey(path))
                streams[path] = new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
            return streams[path];
        }
        catch (UnauthorizedAccessException)
        {
            throw Limits.Bad($"permission to read {path} is denied");
        }
    }
}
