using System.Globalization;

namespace HpcSparse.IO;

/// <summary>Where the numbers are in a table: below any title and header, and right of any index column.</summary>
internal sealed class TableLayout
{
    private const string IndexAdvice = "if it is an index, head it 'index'";

    private static readonly string[] IndexNames =
        ["index", "id", "idx", "row", "rowname", "rownames", "unnamed: 0", "...1"];
    private static readonly string[] MissingMarks = ["na", "n/a", "null", "none", "?", "-", "."];

    public TableLayout(IReadOnlyList<TableLine> sample, char separator, List<string> notes)
    {
        string[][] rows = [.. sample.Select(line => line.Split(separator))];
        FirstRow = FindFirstRow(sample, rows, notes);
        foreach (var line in sample.Take(FirstRow))
            notes.Add($"skipped line {line.Number}, a title or header: {Cells.Quote(line.Text)}");

        string[]? header = FirstRow > 0 ? rows[FirstRow - 1] : null;
        string[][] data = rows[FirstRow..];
        Width = data[0].Length;
        End = Width;
        bool hasFullHeader = header?.Length == Width;
        string[][] headed = hasFullHeader ? [.. data, header!] : data;
        bool IsBlank(int column) => headed.All(row => column >= row.Length || row[column].Length == 0);
        while (End > 1 && IsBlank(End - 1))
            End--;
        while (Start < End - 1 && IsBlank(Start))
            Start++;
        if (Start > 0 || End < Width)
            notes.Add($"skipped {Start + Width - End} empty column(s) at the edge");
        EndOfText = End;
        bool IsText(int column) => data.All(row => column < row.Length && IsLabel(row[column]));
        while (End - Start > 1 && hasFullHeader && data.Length > 1 && IsText(End - 1))
        {
            notes.Add($"skipped column {End}, which holds text");
            End--;
        }
        if (End - Start < 2)
            return;
        string[] firstColumn = [.. data.Select(row => Start < row.Length ? row[Start] : "")];
        bool counts = Counts(firstColumn, 0) || Counts(firstColumn, 1);
        bool isQuotedAlone = firstColumn.All(cell => cell.StartsWith('"')) && !data[0][Start + 1].StartsWith('"');
        string? title = hasFullHeader ? Text(header![Start]).ToLowerInvariant() : null;
        bool isUntitled = title?.Length == 0 && header![Start + 1].Length > 0;
        bool holdsNames = firstColumn.All(IsLabel) && (data.Length > 1 || header is not null);
        bool headerOmitsIt = header?.Length == Width - 1
            && (Width > 2 || !header[0].Contains(' ', StringComparison.Ordinal));
        HasIndex = isUntitled || holdsNames
            || (counts && (isQuotedAlone || headerOmitsIt || IndexNames.Contains(title)));
        if (HasIndex)
            notes.Add($"skipped column {Start + 1}, an index or row names");
        else if (counts && data.Length > 3 && data.Any(row => !row.All(IsWhole)))
            notes.Add($"read column {Start + 1} as data, though it counts the rows; {IndexAdvice}");
    }

    /// <summary>The position in the sample of the first row of numbers.</summary>
    public int FirstRow { get; }

    /// <summary>The cells in each row.</summary>
    public int Width { get; }

    /// <summary>The first column that is not empty throughout.</summary>
    public int Start { get; }

    /// <summary>The column after the last of numbers.</summary>
    public int End { get; }

    /// <summary>The column after any remarks that follow the numbers.</summary>
    public int EndOfText { get; }

    /// <summary>Whether the column at <see cref="Start"/> is an index.</summary>
    public bool HasIndex { get; }

    public static bool IsIndexName(string name) => name == "#" || IndexNames.Contains(name.ToLowerInvariant());

    private static int FindFirstRow(IReadOnlyList<TableLine> sample, string[][] rows, List<string> notes)
    {
        string[][] numeric = [.. rows.Where(row => row.Any(TableDialect.IsNumber))];
        if (numeric.Length == 0)
        {
            string place = $"line {sample[^1].Number}, column 1: {Cells.Quote(sample[^1].Text)}";
            throw Limits.Bad($"{place} is not a number, and no line above it holds numbers");
        }
        int usual = numeric.Select(row => row.Length).Reverse().CountBy(length => length).MaxBy(each => each.Value).Key;
        string[][] full = [.. numeric.Where(row => row.Length == usual)];
        bool hasLabels = usual > 1 && rows.Length > 1 && full.Skip(full.Length > 2 ? 1 : 0).All(row => IsLabel(row[0]));
        bool IsAboveData(int k) => IsHeading(rows[k], usual, hasLabels) || (k > 0 && IsFiller(rows[k], rows[k - 1]));
        int first = 0;
        while (first < rows.Length - 1 && IsAboveData(first))
            first++;
        if (first < rows.Length - 1 && IsNumberedHeader(rows[first], rows[(first + 1)..], sample[first].Number, notes))
            first++;
        return first;
    }

    private static string Text(string cell) => Cells.Unquote(cell).ToString();

    private static bool IsWhole(string cell) => long.TryParse(Text(cell), CultureInfo.InvariantCulture, out _);

    private static bool Counts(IEnumerable<string> cells, int from) =>
        cells.Select((cell, i) => Text(cell) == (from + i).ToString(CultureInfo.InvariantCulture)).All(same => same);

    // What looks like a mistyped or missing number is no label, so that it is refused and not skipped.
    private static bool IsLabel(string cell)
    {
        string text = Text(cell);
        if (text.Length == 0 || TableDialect.IsNumber(cell))
            return false;
        if (MissingMarks.Contains(text.ToLowerInvariant()) || TextTable.IsSpreadsheetError(text))
            return false;
        bool startsLikeNumber = text[0] is (>= '0' and <= '9') or '-' or '+' or '.';
        return !startsLikeNumber || text.Count(char.IsLetter) > 2 || text.Count(c => c is '-' or '/' or ':') > 1;
    }

    private static bool IsHeading(string[] row, int usual, bool hasLabels)
    {
        int labels = row.Count(IsLabel), numbers = row.Count(TableDialect.IsNumber);
        if (labels == 0)
            return false;
        return row.Length == usual
            ? labels - (hasLabels ? 1 : 0) > numbers || numbers == 0
            : labels >= numbers || (IsLabel(row[0]) && !hasLabels);
    }

    // Dashes in place of units under a header, or a spreadsheet's empty row under a title of several words.
    private static bool IsFiller(string[] row, string[] above) =>
        (row.Length > 1 && row.All(cell => cell == "-"))
        || (row.All(cell => Text(cell).Length == 0)
            && string.Join(' ', above).Trim().Contains(' ', StringComparison.Ordinal));

    // pandas heads unnamed columns 0, 1, 2, …, after an empty cell if it writes its index.
    private static bool IsNumberedHeader(string[] row, string[][] below, long line, List<string> notes)
    {
        if (row.Length > 1 && Text(row[0]).Length == 0 && below.All(other => other.Length > 0 && other[0].Length > 0))
            return Counts(row[1..], 0) || (Counts(row[1..], 1) && Counts(below.Select(other => other[0]), 1));
        if (!Counts(row, 0) || below.All(other => other.All(IsWhole)))
            return false;
        bool othersHaveFractions = !below.Any(other => other.Any(IsWhole));
        const string Readings = "a header, or a row of data. Delete the header, or write the data as 0.0 and 1.0";
        if (othersHaveFractions && row.Length == 2)
            throw Limits.Bad($"line {line}, column 1: '0, 1' is ambiguous: {Readings}");
        if (row.Length > 2 ? !othersHaveFractions : othersHaveFractions)
            notes.Add($"read line {line} as data, though it could be a header that numbers the columns");
        return othersHaveFractions && row.Length > 2;
    }
}
