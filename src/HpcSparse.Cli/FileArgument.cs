using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>FILE, or FILE:NAME for one of its variables.</summary>
internal readonly record struct FileArgument(string Path, string? Name)
{
    public static readonly string[] MatrixNames = ["A", "a", "X", "Phi", "phi", "D", "H", "M", "matrix", "Problem/A"];
    public static readonly string[] MeasurementNames = ["b", "y", "B", "Y", "rhs", "Problem/b"];

    /// <summary>A file that exists wins, so that a colon in a path needs no escape.</summary>
    public static FileArgument ForReading(string text)
    {
        if (File.Exists(text))
            return new(text, null);
        for (int colon = text.LastIndexOf(':'); colon > 0; colon = text.LastIndexOf(':', colon - 1))
        {
            if (File.Exists(text[..colon]))
                return new(text[..colon], text[(colon + 1)..]);
        }
        return new(text, null);
    }

    /// <summary>
    /// Checks now, before any work, that the file can be written and that doing so loses no other variable.
    /// </summary>
    public static FileArgument ForWriting(string text, string defaultName)
    {
        int colon = text.LastIndexOf(':');
        bool isNamed = colon > 0
            && System.IO.Path.GetExtension(text[..colon]).ToLowerInvariant() is ".mat" or ".npz";
        var file = isNamed ? new FileArgument(text[..colon], text[(colon + 1)..]) : new(text, defaultName);
        DataFile.RequireWritable(file.Path, file.Name!);
        if (!isNamed || !File.Exists(file.Path))
            return file;
        string[] others = [.. DataFile.ListNames(file.Path).Where(name => name != file.Name)];
        return others.Length == 0 ? file : throw new UsageException(
            $"Writing {text} would replace the file and lose its other variables ({string.Join(", ", others)}). "
            + "Choose another file.");
    }

    /// <summary>Where a file holds several variables and none is named, picks the one with a usual name.</summary>
    public FileArgument Preferring(string[] usualNames)
    {
        if (Name is not null || Path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase) || !DataFile.IsRegular(Path))
            return this;
        var names = DataFile.ListNames(Path);
        return this with { Name = Array.Find(usualNames, names.Contains) };
    }

    public DataArray<T> Read<T>(Terminal terminal, bool expectMatrix = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var array = DataFile.Read<T>(Path, Name, expectMatrix);
        foreach (string note in array.Notes)
            terminal.Note($"{Path}: {note}");
        return array;
    }

    public ShapedArray<T> ReadShaped<T>(Terminal terminal) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var array = ShapedFile.Read<T>(Path, Name);
        foreach (string note in array.Notes)
            terminal.Note($"{Path}: {note}");
        return array;
    }

    public override string ToString() => Name is null ? Path : $"{Path}:{Name}";
}
