using System.Text.RegularExpressions;

namespace HpcSparse.IO;

/// <summary>A line of a table and its number in the file.</summary>
internal readonly record struct TableLine(long Number, string Text)
{
    public string[] Split(char separator)
    {
        List<Range> cells = [];
        Cells.Split(Text, separator, cells);
        string text = Text;
        return [.. cells.Select(cell => text[cell])];
    }
}

/// <summary>Works out a table's separator from its first lines.</summary>
internal static partial class TableDialect
{
    // The sample has this many lines that are not comments. Fewer could miss a dialect that shows late.
    private const int SampleLines = 200;

    // A sample of long lines ends at this many characters, to bound its cost, once it has the fewest lines.
    private const int SampleCharacters = 1 << 18, FewestSampleLines = 6;

    // Each candidate separator is scored on this many of the sample's last lines, and this many cells of each.
    private const int LinesJudged = 8, CellsJudged = 64;

    // A line of numbers scores 1; these keep one with a row label, and one with other text, below it.
    private const double LabelledScore = 0.9, BestMixedScore = 0.8;

    public static bool IsNumber(string cell) =>
        NumberText.TryParse(Cells.Unquote(cell), '.', out _, out _)
        || NumberText.TryParse(Cells.Unquote(cell), ',', out _, out _);

    /// <summary>Takes the first lines, by which the dialect is judged, and leaves the rest unread.</summary>
    public static List<TableLine> TakeSample(IEnumerable<TableLine> lines)
    {
        List<TableLine> sample = [];
        long characters = 0;
        int content = 0;
        foreach (var line in lines)
        {
            sample.Add(line);
            characters += line.Text.Length;
            content += TableRecords.IsComment(line.Text) ? 0 : 1;
            if (content == SampleLines || (characters >= SampleCharacters && content >= FewestSampleLines))
                break;
        }
        return sample;
    }

    /// <param name="sample">The first lines that are not blank or comments.</param>
    /// <param name="expectMatrix">Whether a single column would make no sense.</param>
    /// <param name="notes">Receives what was assumed.</param>
    public static char FindSeparator(IReadOnlyList<TableLine> sample, bool expectMatrix, List<string> notes)
    {
        // Titles are at the top, so the last lines are the ones to judge by. The separator that leaves the fewest
        // cells unreadable wins, and an earlier one wins a tie.
        var data = sample.Where(line => line.Text.Any(char.IsAsciiDigit)).TakeLast(LinesJudged).ToArray();
        char separator = ";\t|, "
            .Where(candidate => candidate == Cells.Spaces || data.Any(line => line.Split(candidate).Length > 1))
            .MaxBy(candidate => data.Sum(line => Readability(line.Split(candidate))));
        return separator == ',' && IsOneColumnWithDecimalCommas(sample, expectMatrix, notes) ? ';' : separator;
    }

    // A row label does not count against a separator, nor does an empty cell, which is refused later with its place.
    private static double Readability(string[] cells)
    {
        string[] filled = [.. cells.Take(CellsJudged).Where(cell => cell.Length > 0)];
        if (!filled.Any(IsNumber))
            return 0;
        int afterFirst = filled.Skip(1).Count(IsNumber);
        if (afterFirst < filled.Length - 1)
            return BestMixedScore * (afterFirst + 1) / (filled.Length + 1);
        return IsNumber(filled[0]) ? 1 : LabelledScore;
    }

    private static bool IsOneColumnWithDecimalCommas(
        IReadOnlyList<TableLine> sample, bool expectMatrix, List<string> notes)
    {
        var data = sample.SkipWhile(line => !line.Split(',').Any(IsNumber)).ToArray();
        var header = sample.Take(sample.Count - data.Length).LastOrDefault();
        static bool HasComma(TableLine line) => line.Text?.Contains(',', StringComparison.Ordinal) == true;
        if (data.Length == 0 || !data.All(line => DecimalCommaNumber().IsMatch(line.Text)) || HasComma(header))
            return false;
        if (data.Any(line => OnlyOneNumber().IsMatch(line.Text)) || (!expectMatrix && !data.All(HasComma)))
            return true;
        if (!expectMatrix)
        {
            const string Readings = "two whole numbers, or one with a decimal comma. "
                + "Add a first line 'sep=,' for two columns, or 'sep=;' for one";
            throw Limits.Bad($"line {data[0].Number}, column 1: {Cells.Quote(data[0].Text)} is ambiguous: {Readings}");
        }
        notes.Add($"read {Cells.Quote(data[0].Text)} as two whole numbers, not as one with a decimal comma");
        return false;
    }

    [GeneratedRegex(@"^\s*[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?\s*$")]
    private static partial Regex DecimalCommaNumber();

    // No program writes a whole number as 05, −0 or 5e-3.
    [GeneratedRegex(@",0\d|^\s*[-−]0,|,\d+[eEdD]")]
    private static partial Regex OnlyOneNumber();
}
