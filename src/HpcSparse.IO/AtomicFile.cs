namespace HpcSparse.IO;

/// <summary>Writes a file whole or not at all: to a neighbour first, which then takes its place.</summary>
internal static class AtomicFile
{
    /// <summary>Fails now if a later write is sure to.</summary>
    public static void RequireWritable(string path)
    {
        string target = Target(path);
        if (!IsDevice(target))
            Attempt(path, () => new FileStream(Neighbour(target), FileMode.CreateNew, FileAccess.Write, FileShare.None, 0, FileOptions.DeleteOnClose).Dispose());
    }

    public static void Write(string path, Action<Stream> write)
    {
        string target = Target(path), temporary = IsDevice(target) ? target : Neighbour(target);
        Attempt(path, () =>
        {
            try
            {
                using (var stream = new FileStream(temporary, IsDevice(target) ? FileMode.Open : FileMode.CreateNew, FileAccess.Write, FileShare.ReadWrite, 1 << 18))
                {
                    write(stream);
                    stream.Flush(flushToDisk: true);
                }
                if (!OperatingSystem.IsWindows() && temporary != target && File.Exists(target))
                    File.SetUnixFileMode(temporary, File.GetUnixFileMode(target));
                if (temporary != target)
                    File.Move(temporary, target, overwrite: true);
            }
            finally
            {
                if (temporary != target)
                    File.Delete(temporary);
            }
        });
    }

    // Renaming over a device would replace it.
    private static bool IsDevice(string target) => Path.GetDirectoryName(target) == "/dev";

    private static string Neighbour(string target) => Path.Combine(Path.GetDirectoryName(target)!, $".{Guid.NewGuid():N}.tmp");

    private static string Target(string path)
    {
        var file = new FileInfo(path);
        string target = (file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true)!).FullName;
        if (Directory.Exists(target))
            throw new IOException($"Cannot write {path}: it is a folder.");
        return Directory.Exists(Path.GetDirectoryName(target)) ? target : throw new DirectoryNotFoundException($"Cannot write {path}: the folder {Path.GetDirectoryName(target)} does not exist.");
    }

    private static void Attempt(string path, Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidDataException or ArgumentOutOfRangeException { ParamName: "value" })
        {
            string cause = error is UnauthorizedAccessException ? "permission is denied" : error is ArgumentException ? "it would exceed the limit on file size" : error.Message.Split(" : '")[0].TrimEnd('.');
            throw new IOException($"Cannot write {path}: {cause}. Any file already there is unchanged.", error);
        }
    }
}
