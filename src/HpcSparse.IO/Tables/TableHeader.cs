namespace HpcSparse.IO;

/// <summary>The separator of a table with named columns, those names, and where its data starts.</summary>
internal sealed class TableHeader
{
    // An earlier one wins a tie.
    private const string Separators = ";\t|, ";
    private const int MostListed = 20, FewestUnits = 2;

    /// <param name="sample">The first records, with comments.</param>
    /// <param name="declared">The separator, if the file states it.</param>
    /// <param name="target">A name that the header should hold, which tells it from a title.</param>
    /// <param name="notes">Receives what was skipped.</param>
    public TableHeader(List<TableLine> sample, char? declared, string target, List<string> notes)
    {
        TableLine[] content = [.. sample.Where(line => !TableRecords.IsComment(line.Text))];
        if (content.Length == 0)
            throw Limits.Bad($"it holds no table");
        Separator = declared ?? Separators.MaxBy(candidate => Score(content, candidate, target));
        int width = UsualWidth(content, Separator).Key;
        int position = Find(sample, width, target);
        Line = sample[position].Number;
        Names = NamesIn(sample[position]);
        foreach (var line in sample.Take(position))
            notes.Add($"skipped line {line.Number}, a title or comment: {Cells.Quote(line.Text)}");

        FirstRow = position + 1;
        string[][] rows = [.. content.Where(line => line.Number > Line).Select(line => line.Split(Separator))];
        if (rows.Length > 2 && sample[FirstRow].Split(Separator) is var first && HoldsUnits(first, rows[1..]))
        {
            notes.Add($"skipped line {sample[FirstRow].Number}, a row of units: {Cells.Quote(sample[FirstRow].Text)}");
            FirstRow++;
            rows = rows[1..];
        }
        if (OmitsRowNames(rows))
            Names = ["", .. Names];
    }

    public char Separator { get; }

    /// <summary>The name of each column; empty for one that has none.</summary>
    public string[] Names { get; }

    /// <summary>The header's line in the file.</summary>
    public long Line { get; }

    /// <summary>The position in the sample of the first record below the header and any units.</summary>
    public int FirstRow { get; }

    /// <summary>The header's spelling of a name, whose case may differ. An unknown one is refused.</summary>
    public string Resolve(string name)
    {
        string[] known = Array.FindAll(Names, each => each.Length > 0);
        if (known.Contains(name))
            return name;
        if (Array.FindAll(known, each => IsSame(each, name)) is [var only])
            return only;
        if (known.All(TableDialect.IsNumber))
            throw Limits.Bad($"it has no column {Cells.Quote(name)}: line {Line} holds numbers, and not a header");
        string nearest = Cells.Quote(known.MinBy(each => Spelling.Distance(name, each)));
        string listed = string.Join(", ", known.Take(MostListed).Select(each => Cells.Quote(each)));
        string rest = known.Length > MostListed ? $" and {known.Length - MostListed} more" : "";
        throw Limits.Bad(
            $"it has no column {Cells.Quote(name)}; the nearest is {nearest}. Line {Line} names {listed}{rest}");
    }

    private static bool IsSame(string one, string other) => one.Equals(other, StringComparison.OrdinalIgnoreCase);

    private static KeyValuePair<int, int> UsualWidth(TableLine[] lines, char separator) =>
        lines.Select(line => line.Split(separator).Length).CountBy(width => width)
            .MaxBy(each => (each.Value, each.Key));

    private static (bool Splits, bool ShowsTarget, int Agreeing) Score(TableLine[] lines, char separator, string target)
    {
        var (width, count) = UsualWidth(lines, separator);
        bool showsTarget = lines.Select(line => line.Split(separator))
            .Any(cells => cells.Length >= width - 1 && cells.Any(cell => IsSame(Cells.Text(cell), target)));
        return (width > 1, showsTarget, count);
    }

    // A row with no number, above columns of numbers. A missing cell rules it out, so that no data is lost.
    private static bool HoldsUnits(string[] row, string[][] below)
    {
        string[] units =
        [
            .. row.Where((_, k) => below.All(other => k < other.Length && TableDialect.IsNumber(other[k])))
                .Select(Cells.Text),
        ];
        return units.Length >= FewestUnits && !row.Any(TableDialect.IsNumber)
            && units.Any(unit => unit.Length > 0)
            && !units.Any(unit => unit.Length > 0 && TableColumn.IsMissing(unit))
            && !units.Any(unit => unit is [>= '0' and <= '9', ..] && !unit.StartsWith("1/", StringComparison.Ordinal));
    }

    // R writes no heading above its row names.
    private bool OmitsRowNames(string[][] rows) =>
        rows.Length > 1
        && rows.All(row => row.Length == Names.Length + 1 && NumberText.MarkOf(NumberIn(row[0])) == ' ')
        && rows.Any(row => row[^1].Length > 0)
        && rows.DistinctBy(row => row[0]).Count() == rows.Length;

    private static string NumberIn(string cell) => TableDialect.IsNumber(cell) ? Cells.Text(cell) : "";

    private int Find(List<TableLine> sample, int width, string target)
    {
        bool IsComment(int k) => TableRecords.IsComment(sample[k].Text);
        bool IsFull(string[] names) => names.Length >= width - 1 && 2 * names.Count(name => name.Length > 0) > width;
        bool IsData(int k) =>
            !IsComment(k) && NamesIn(sample[k]) is var cells && cells.Length >= width && IsFull(cells)
            && cells.Any(TableDialect.IsNumber);

        // Names may be numbers, so the first line that looks like data can still be the header.
        int last = Enumerable.Range(0, sample.Count).FirstOrDefault(IsData, sample.Count - 1);
        int[] plain = [.. Enumerable.Range(0, last + 1).Where(k => !IsComment(k))];
        var commented = Enumerable.Range(0, last + 1).Where(IsComment).Reverse();
        var naming = plain.Concat(commented).Where(k => NamesIn(sample[k]).Any(name => IsSame(name, target)))
            .OrderBy(k => NamesIn(sample[k]).Length < width - 1);
        var full = plain.Where(k => IsFull(NamesIn(sample[k])));
        return naming.Where(k => NamesIn(sample[k]).Length > 1).Concat(full).Concat(plain).First();
    }

    // NumPy writes its header as a comment.
    private string[] NamesIn(TableLine line)
    {
        bool isMarked = line.Text is ['#', var next, ..] && (next == ' ' || char.IsLetter(next));
        return [.. (isMarked ? line with { Text = line.Text[1..] } : line).Split(Separator).Select(Cells.Text)];
    }
}
