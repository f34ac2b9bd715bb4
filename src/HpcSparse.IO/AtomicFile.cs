namespace HpcSparse.IO;

/// <summary>Writes a file whole or not at all: to a neighbour first, which then takes its place.</summary>
internal static class AtomicFile
{
    private const int BufferBytes = 256 << 10;

    /// <summary>Fails now if a later write is sure to.</summary>
    public static void RequireWritable(string path)
    {
        string target = Target(path);
        if (IsDevice(target))
            return;
        Attempt(path, () =>
        {
            using var probe = new FileStream(
                Neighbour(target), FileMode.CreateNew, FileAccess.Write, FileShare.None, 0, FileOptions.DeleteOnClose);
        });
    }

    public static void Write(string path, Action<Stream> write)
    {
        string target = Target(path), temporary = IsDevice(target) ? target : Neighbour(target);
        Attempt(path, () =>
        {
            try
            {
                var mode = IsDevice(target) ? FileMode.Open : FileMode.CreateNew;
                using (var stream = new FileStream(temporary, mode, FileAccess.Write, FileShare.ReadWrite, BufferBytes))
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

    private static string Neighbour(string target) =>
        Path.Combine(Path.GetDirectoryName(target)!, $".{Guid.NewGuid():N}.tmp");

    private static string Target(string path)
    {
        var file = new FileInfo(path);
        string target = (file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true)!).FullName;
        if (Directory.Exists(target))
            throw new IOException($"Cannot write {path}: it is a folder.");
        string? folder = Path.GetDirectoryName(target);
        return Directory.Exists(folder)
            ? target
            : throw new DirectoryNotFoundException($"Cannot write {path}: the folder {folder} does not exist.");
    }

    private static void Attempt(string path, Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidDataException
            or ArgumentOutOfRangeException { ParamName: "value" })
        {
            string cause = error switch
            {
                UnauthorizedAccessException => "permission is denied",
                ArgumentException => "it would exceed the limit on file size",
                _ => error.Message.Split(" : '")[0].TrimEnd('.'),
            };
            throw new IOException($"Cannot write {path}: {cause}. Any file already there is unchanged.", error);
        }
    }
}
