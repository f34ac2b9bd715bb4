namespace HpcSparse.IO;

/// <summary>Splits a line into cells. CSV libraries do not do runs of spaces, or bracketed complex numbers.</summary>
internal static class Cells
{
    /// <summary>The separator that stands for any run of white space.</summary>
    public const char Spaces = ' ';

    private const int LongestQuoted = 40, LongestEnclosed = 1024;

    /// <summary>Lists the cells, trimmed and with their quotes still on.</summary>
    public static void Split(string line, char separator, List<Range> cells)
    {
        cells.Clear();
        for (int i = 0; ; i++)
        {
            while (i < line.Length && IsPadding(line[i]) && (separator == Spaces || line[i] != separator))
                i++;
            if (separator == Spaces && i >= line.Length)
                return;
            int start = i;
            i = EndOfCell(line, i, separator);
            int end = i;
            while (end > start && IsPadding(line[end - 1]))
                end--;
            cells.Add(start..end);
            if (i >= line.Length)
                return;
        }
    }

    /// <summary>The cell's content: without its quotes, or a spreadsheet's mark for text.</summary>
    public static ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell) => cell switch
    {
        ['"', .., '"'] or ['\'', .., '\''] => cell[1..^1].Trim(),
        ['=', '"', .., '"'] => cell[2..^1].Trim(),
        ['\'', ..] => cell[1..],
        _ => cell,
    };

    /// <summary>The content of a cell of text, in which a doubled quote stands for one.</summary>
    public static string Text(string cell) => cell is ['"', .., '"']
        ? Unquote(cell).ToString().Replace("\"\"", "\"", StringComparison.Ordinal)
        : Unquote(cell).ToString();

    /// <summary>A cell for a message: short, and with nothing that a terminal would act on.</summary>
    public static string Quote(ReadOnlySpan<char> cell)
    {
        var shown = cell[..Math.Min(cell.Length, LongestQuoted)].ToArray().Select(c => char.IsControl(c) ? ' ' : c);
        return $"'{string.Concat(shown)}{(cell.Length > LongestQuoted ? "…" : "")}'";
    }

    private static bool IsPadding(char c) => c <= ' '
        ? c is ' ' or '\t' or '\f' or '\u001A'
        : c > '~' && (char.IsWhiteSpace(c) || c is '\uFEFF' or '\u200B');

    private static int EndOfCell(string line, int i, char separator)
    {
        // The search for the closing mark is bounded, so that stray marks cannot make a long line quadratic.
        if (i < line.Length && line[i] is '"' or '(')
        {
            char closing = line[i] == '"' ? '"' : ')';
            for (int limit = Math.Min(line.Length, i + LongestEnclosed), k = i + 1; k < limit; k++)
            {
                if (line[k] != closing)
                    continue;
                k++;

                // A doubled quote stands for itself.
                if (k == line.Length || line[k] != '"')
                {
                    i = k;
                    break;
                }
            }
        }
        while (true)
        {
            var rest = line.AsSpan(i);
            int length = separator == Spaces ? rest.IndexOfAny(' ', '\t') : rest.IndexOf(separator);
            i = length < 0 ? line.Length : i + length;

            // MATLAB prints a complex number as "1 + 2i".
            if (separator != Spaces || line.AsSpan(i) is not [' ', '+' or '-', ' ', not ' ', ..])
                return i;
            i += 3;
        }
    }
}
