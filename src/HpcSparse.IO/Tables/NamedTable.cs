namespace HpcSparse.IO;

/// <summary>Reads the rows of a table with a header into its named columns.</summary>
internal sealed class NamedTable
{
    // A double in a list that may have doubled, and then in the matrix.
    private const double BytesPerCell = 24;

    private static readonly string[] SummaryWords = ["total", "totals", "grand total", "sum", "mean", "average"];

    private readonly List<string> notes = [];
    private readonly List<long> rowLines = [];
    private readonly List<Range> cells = [];
    private readonly TableHeader header;
    private readonly int firstNamed;
    private readonly int endOfNamed;

    // Null for a column that is dropped or has no name.
    private readonly TableColumn?[] columns;
    private readonly TableColumn target;
    private bool hasUntitledIndex;

    public NamedTable(TextTable text, string targetName, string[] drop)
    {
        char? declared = text.ReadDeclaredSeparator();
        var sample = TableDialect.TakeSample(TableRecords.Of(text.Lines));
        header = new(sample, declared, targetName, notes);
        targetName = header.Resolve(targetName);
        drop = Array.ConvertAll(drop, header.Resolve);
        if (drop.Contains(targetName))
            throw Limits.Bad($"column {Cells.Quote(targetName)} is the target, so it cannot be dropped");
        firstNamed = Array.FindIndex(header.Names, name => name.Length > 0);
        endOfNamed = Array.FindLastIndex(header.Names, name => name.Length > 0) + 1;
        columns = CreateColumns(sample[header.FirstRow..], targetName, [.. drop]);
        target = Array.Find(columns, column => column?.Name == targetName)!;
        ReadRows(sample.Skip(header.FirstRow).Concat(TableRecords.Of(text.Lines)));
    }

    public RegressionData<T> ToData<T>() where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (hasUntitledIndex)
            notes.Add($"skipped column {firstNamed}, an index or row names with no heading");
        List<TableColumn> features = [];
        foreach (var column in columns.OfType<TableColumn>().Where(column => column != target))
        {
            if (column.IsIndex)
            {
                notes.Add($"skipped column {Cells.Quote(column.Name)}, an index or row names");
                continue;
            }
            if (column.CountsRows)
                notes.Add($"read column {Cells.Quote(column.Name)} as data, though it counts the rows; see --drop");
            features.Add(column);
        }
        return features.Count > 0
            ? new TableDesign<T>(rowLines, notes).Build(features, target)
            : throw Limits.Bad($"no column is left besides the target, {Cells.Quote(target.Name)}");
    }

    private TableColumn?[] CreateColumns(List<TableLine> sample, string targetName, HashSet<string> drop)
    {
        string[] names = header.Names;
        bool IsKept(int k) => k < names.Length && names[k].Length > 0 && !drop.Contains(names[k]);
        Dictionary<string, int> seen = [];
        foreach (int k in Enumerable.Range(0, names.Length).Where(IsKept))
        {
            if (seen.TryAdd(names[k], k))
                continue;
            string both = $"columns {seen[names[k]] + 1} and {k + 1}";
            throw Limits.Bad($"line {header.Line}: {both} are both named {Cells.Quote(names[k])}; rename one");
        }
        var numeric = sample.Where(line => !TableRecords.IsComment(line.Text))
            .SelectMany(line => line.Split(header.Separator).Where((cell, k) => IsKept(k)))
            .Where(TableDialect.IsNumber);
        var numbers = new DecimalMark(numeric, header.Separator);
        bool followsIndex = firstNamed > 0
            && sample.Exists(line => line.Split(header.Separator).Take(firstNamed).Any(cell => cell.Length > 0));
        TableColumn Create(string name, int k) =>
            new(name, isTarget: name == targetName, isFirst: k == firstNamed && !followsIndex, numbers);
        return [.. names.Select((name, k) => IsKept(k) ? Create(name, k) : null)];
    }

    private void ReadRows(IEnumerable<TableLine> records)
    {
        List<long> comments = [];
        string last = "";
        foreach (var record in records)
        {
            string text = WithoutRemark(record);
            Cells.Split(text, header.Separator, cells);
            if (IsComment(text))
            {
                comments.Add(record.Number);
                continue;
            }
            AddRow(text, record.Number);
            last = Cells.Text(text[cells[firstNamed]]);
        }
        if (rowLines.Count == 0)
            throw Limits.Bad($"it has no rows below the header in line {header.Line}");
        if (comments.Count > 0)
            notes.Add($"skipped {comments.Count} comment(s), first at line {comments[0]}");
        bool isNew = columns[firstNamed] is not { Values: var values }
            || values.IndexOf(values[^1]) == values.Count - 1;
        if (isNew && SummaryWords.Contains(last.TrimEnd(':'), StringComparer.OrdinalIgnoreCase))
            throw Limits.Bad($"line {rowLines[^1]}: {Cells.Quote(last)} looks like a summary of the rows; delete it");
    }

    // A whole row that starts with text such as #ff0000 or %fat is data.
    private bool IsComment(string text)
    {
        if (!TableRecords.IsComment(text))
            return false;
        string start = Cells.Text(text[cells[0]]);
        bool isWord = start is [_, not ' ', ..] && columns[0] is not { IsText: false, Values.Count: > 0 };
        bool hidesNumber = isWord && (firstNamed > 0 || rowLines.Count == 0) && TableDialect.IsNumber(start[1..])
            && (firstNamed > 0 || !start[1..].All(char.IsAsciiDigit));
        return cells.Count != columns.Length || !isWord || hidesNumber;
    }

    // Text may hold a #, so a remark must follow a whole row, and either a number or a space must set it off.
    private string WithoutRemark(TableLine record)
    {
        int at = TextTable.TrailingComment(record.Text);
        if (at < 0)
            return record.Text;
        var before = record with { Text = record.Text[..at] };
        string[] row = before.Split(header.Separator);
        bool isRemark = row.Length == columns.Length && row[^1].Length > 0
            && (TableDialect.IsNumber(row[^1]) || record.Text.AsSpan(at).StartsWith("# "));
        return isRemark ? before.Text : record.Text;
    }

    private void AddRow(string text, long line)
    {
        if (cells.Count < endOfNamed)
        {
            string lacking = Cells.Quote(header.Names[Math.Max(cells.Count, firstNamed)]);
            throw Limits.Bad($"line {line}, column {lacking}: {Ragged()}");
        }
        for (int k = 0; k < cells.Count; k++)
        {
            var cell = text.AsSpan(cells[k]);
            if (k < columns.Length && header.Names[k].Length > 0)
                columns[k]?.Add(cell, line);
            else if (k < firstNamed)
                hasUntitledIndex |= !Cells.Unquote(cell).IsEmpty;
            else if (!Cells.Unquote(cell).IsEmpty)
                throw Limits.Bad($"line {line}, column {k + 1}: {(k < columns.Length ? "it has no name" : Ragged())}");
        }
        rowLines.Add(line);
        Limits.RequireMemory(BytesPerCell * rowLines.Count * columns.Length);
    }

    private string Ragged() => $"the line has {cells.Count} cells, but the header has {endOfNamed}";
}
