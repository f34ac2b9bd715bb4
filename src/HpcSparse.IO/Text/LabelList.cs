namespace HpcSparse.IO;

/// <summary>A text file of labels, which may be words: one to a line, or all on one line.</summary>
internal static class LabelList
{
    private const string Separators = "\t;,";

    /// <summary>Null if the file is not text, or is numbers in some other layout.</summary>
    public static string[]? Read(string path, int count) =>
        DataFile.Use(path, expectMatrix: false, source => source is TextTable text ? Read(text.Lines, count) : null);

    private static string[]? Read(TextLines lines, int count)
    {
        List<TableLine> filled = [];
        while (lines.Next() is { } text)
        {
            if (!string.IsNullOrWhiteSpace(text) && !TextTable.IsComment(text.AsSpan().TrimStart()))
                filled.Add(new(lines.Number, text));
        }
        char separator = Separators.FirstOrDefault(
            candidate => filled.TrueForAll(line => line.Split(candidate).Length > 1),
            filled.Count == 1 && count > 1 ? Cells.Spaces : '\n');

        // Where each line also names its column, the label comes last.
        string[] cells = filled is [var only] && count > 1
            ? only.Split(separator)
            : [.. filled.Select(line => line.Split(separator)[^1])];
        string[] labels = [.. cells.Select(cell => Cells.Unquote(cell).ToString())];
        bool hasHeader = labels.Length == count + 1 && filled.Count > 1
            && !TableDialect.IsNumber(labels[0]) && !labels.AsSpan(1).Contains(labels[0]);
        labels = hasHeader ? labels[1..] : labels;
        int empty = Array.IndexOf(labels, "");
        if (labels.Length == count && empty >= 0)
            throw Limits.Bad($"label {empty + 1} is empty");
        if (labels.Length == count)
            return labels;
        return labels.Length > 0 && TableDialect.IsNumber(labels[^1])
            ? null
            : throw Limits.Bad($"it must hold {count} labels, one for each column, but it holds {labels.Length}");
    }
}
