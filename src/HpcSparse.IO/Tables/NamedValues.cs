namespace HpcSparse.IO;

/// <summary>Text with a row for each of A's columns: its name, and then its value in each solution.</summary>
internal static class NamedValues
{
    private const string NameHeading = "name";

    // A spreadsheet runs a cell that starts with one of the first four, and readers skip or strip the others.
    private const string ActiveStarts = "=+-@'#";

    /// <summary>The separator for a path's format, or null if the format has no room for names.</summary>
    public static char? SeparatorFor(string path) => Path.GetExtension(path).ToLowerInvariant() switch
    {
        ".csv" => ',',
        ".tsv" => '\t',
        ".txt" => Cells.Spaces,
        _ => null,
    };

    /// <summary>Writes real solutions that lie end to end, each under its heading.</summary>
    public static void Write<T>(string path, char separator, IReadOnlyList<string> names, string[] headings, T[] x)
        where T : unmanaged, IFloatingPointIeee754<T> => AtomicFile.Write(path, stream =>
    {
        using var writer = new StreamWriter(stream, leaveOpen: true) { NewLine = "\n" };
        writer.WriteLine(string.Join(separator, headings.Prepend(NameHeading)));
        for (int j = 0; j < names.Count; j++)
        {
            var values = headings.Select((_, k) => NumberText.Format(x[k * names.Count + j]));
            writer.WriteLine(string.Join(separator, values.Prepend(Escape(names[j]))));
        }
    });

    /// <summary>One solution, in the order of the given names; null if the file is in some other layout.</summary>
    public static double[]? Read(string path, IReadOnlyList<string> names) =>
        DataFile.Use(path, expectMatrix: false, source => source is TextTable text ? Read(text.Lines, names) : null);

    private static double[]? Read(TextLines lines, IReadOnlyList<string> names)
    {
        var top = new TableLine(1, lines.Next() ?? "");
        char separator = ",;\t ".FirstOrDefault(
            each => top.Split(each) is [var first, _] && Cells.Text(first) == NameHeading);
        if (separator == default)
            return null;
        TableLine[] rows = [.. TableRecords.Of(lines)];
        var numbers = new DecimalMark(rows.Select(row => row.Split(separator)[^1]), separator);
        var places = names.Index().ToLookup(entry => Key(Escape(entry.Item)), entry => entry.Index);
        double?[] values = new double?[names.Count];
        foreach (var row in rows)
        {
            if (row.Split(separator) is not [var name, var cell])
                throw Limits.Bad($"line {row.Number} must hold a name and a number");
            if (numbers.Read(Cells.Unquote(cell), out double value, out double? imaginary) is { } fault)
                throw Limits.Bad($"line {row.Number}: {fault}");
            int place = places[Key(name)].FirstOrDefault(j => values[j] is null, -1);
            if (place < 0)
                throw Limits.Bad($"line {row.Number}: {Cells.Quote(Key(name))} is repeated, or is no column of A");
            values[place] = imaginary is null ? value : throw Limits.Bad($"line {row.Number}: the number is complex");
        }
        int missing = Array.IndexOf(values, null);
        return missing < 0
            ? Array.ConvertAll(values, value => value!.Value)
            : throw Limits.Bad($"it has no value for {Cells.Quote(names[missing])}");
    }

    // A spreadsheet that saves the file again may keep or drop the apostrophe.
    private static string Key(string cell) => Cells.Text(cell).TrimStart('\'');

    private static string Escape(string name)
    {
        string text = string.Concat(name.Select(c => char.IsControl(c) ? ' ' : c)).Trim();
        text = text is [var start, ..] && ActiveStarts.Contains(start, StringComparison.Ordinal) ? $"'{text}" : text;
        bool isPlain = text.Length > 0 && text.All(c => char.IsLetterOrDigit(c) || c is '_' or '.' or '=' or '-');
        return isPlain ? text : $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
    }
}
