namespace HpcSparse.IO;

/// <summary>The records of a table: its lines that are not blank, joined where a quoted cell holds a break.</summary>
internal static class TableRecords
{
    private const int MostLinesJoined = 100;
    private const string Separators = ",;\t|";

    public static IEnumerable<TableLine> Of(TextLines lines)
    {
        while (lines.Next() is { } text)
        {
            if (TextTable.IsBlank(text))
                continue;
            long number = lines.Number;
            for (int joined = 0; !IsComment(text) && EndsInsideQuotes(text); joined++)
            {
                if (joined == MostLinesJoined || lines.Next() is not { } next)
                    throw Limits.Bad($"line {number}: a cell opens a quote that is never closed");
                text = $"{text} {next}";
            }
            yield return new(number, text);
        }
    }

    public static bool IsComment(string text) => TextTable.IsComment(text.AsSpan().TrimStart(" \t\uFEFF"));

    // Only a quote at a cell's start opens one, so that 5" is plain text.
    private static bool EndsInsideQuotes(string text)
    {
        bool isInside = false;
        char previous = Separators[0];
        int closed = int.MinValue;
        for (int i = text.Contains('"', StringComparison.Ordinal) ? 0 : text.Length; i < text.Length; i++)
        {
            if (text[i] == '"')
            {
                bool opens = !isInside && (closed == i - 1 || Separators.Contains(previous, StringComparison.Ordinal));
                closed = isInside ? i : closed;
                isInside = opens;
            }
            previous = text[i] == ' ' ? previous : text[i];
        }
        return isInside;
    }
}
