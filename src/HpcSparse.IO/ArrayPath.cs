namespace HpcSparse.IO;

/// <summary>Where an array is, as users write it: FILE, or FILE:NAME for one of the file's variables.</summary>
internal readonly record struct ArrayPath(string Path, string? Name)
{
    /// <summary>A file that exists wins, so that a colon in a path needs no escape.</summary>
    public static ArrayPath ForReading(string text)
    {
        ArgumentNullException.ThrowIfNull(text, "path");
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
    public static ArrayPath ForWriting(string text, string defaultName)
    {
        int colon = text.LastIndexOf(':');
        bool isNamed = colon > 0
            && System.IO.Path.GetExtension(text[..colon]).ToLowerInvariant() is ".mat" or ".npz";
        var file = isNamed ? new ArrayPath(text[..colon], text[(colon + 1)..]) : new(text, defaultName);
        DataFile.RequireWritable(file.Path, file.Name!);
        if (!isNamed || !File.Exists(file.Path))
            return file;
        string[] others = [.. DataFile.ListNames(file.Path).Where(name => name != file.Name)];
        string harm = $"Writing {text} would replace the file and lose its other variables";
        return others.Length == 0
            ? file
            : throw Require.Invalid("path", $"{harm} ({string.Join(", ", others)}). Choose another file.");
    }

    /// <summary>Where a file holds several variables and none is named, picks the one with a usual name.</summary>
    public ArrayPath Preferring(string[] usualNames)
    {
        if (Name is not null || Path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase) || !DataFile.IsRegular(Path))
            return this;
        var names = DataFile.ListNames(Path);
        return this with { Name = Array.Find(usualNames, names.Contains) };
    }

    /// <summary>Reads a vector or a matrix, and passes on the reader's notes with the file's name.</summary>
    public DataArray<T> Read<T>(Action<string> notify, bool expectMatrix = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var array = DataFile.Read<T>(Path, Name, expectMatrix);
        foreach (string note in array.Notes)
            notify($"{Path}: {note}");
        return array;
    }

    /// <summary>As <see cref="Read"/>, for any number of axes.</summary>
    public ShapedArray<T> ReadShaped<T>(Action<string>? notify) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var array = ShapedFile.Read<T>(Path, Name);
        foreach (string note in array.Notes)
            notify?.Invoke($"{Path}: {note}");
        return array;
    }

    public void Write<T>(ShapedArray<T> array) where T : unmanaged, IFloatingPointIeee754<T> =>
        ShapedFile.Write(Path, array, Name ?? "x");

    public override string ToString() => Name is null ? Path : $"{Path}:{Name}";
}
