using System.Globalization;

namespace HpcSparse.Experiments;

/// <summary>One thing that a study found. Its name is the stem of its file.</summary>
internal abstract record Result(string Name, string Title);

/// <summary>Cells are text, numbers, or null for none.</summary>
internal sealed record Table(
    string Name, string Title, string[] Headings, IReadOnlyList<object?[]> Rows) : Result(Name, Title)
{
    public string ToCsv() => string.Concat(Lines("G6").Select(cells => string.Join(',', cells.Select(Quoted)) + "\n"));

    /// <summary>Aligned columns, which are also a Markdown table.</summary>
    public string ToText()
    {
        string[][] lines = [.. Lines("G4")];
        int[] widths = [.. Headings.Select((_, column) => Math.Max(3, lines.Max(cells => cells[column].Length)))];
        string Line(IEnumerable<string> cells) =>
            $"| {string.Join(" | ", cells.Select((cell, column) => cell.PadRight(widths[column])))} |\n";
        return $"{Title}\n\n{Line(lines[0])}{Line(widths.Select(width => new string('-', width)))}{string.Concat(lines[1..].Select(Line))}";
    }

    private static string Quoted(string cell) =>
        cell.AsSpan().ContainsAny(',', '"') ? $"\"{cell.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : cell;

    private IEnumerable<string[]> Lines(string format) => Rows.Select(row => row.Select(cell => cell switch
    {
        null or double.NaN => "",
        double number => number.ToString(Math.Abs(number) is >= 1000 and < 1e9 && format == "G4" ? "F0" : format, CultureInfo.InvariantCulture),
        _ => Convert.ToString(cell, CultureInfo.InvariantCulture)!,
    }).ToArray()).Prepend(Headings);
}

/// <summary>Panels side by side in one picture.</summary>
internal sealed record Figure(string Name, params Panel[] Panels) : Result(Name, "");

internal abstract record Panel(string Title);

internal enum Marks
{
    LineAndPoints,
    Line,
    Points,
    Stems,
}

internal sealed record Series(string Label, double[] X, double[] Y, Marks Marks = Marks.LineAndPoints);

/// <summary>A name beside a point of a chart, in the colour of one of its series.</summary>
internal sealed record Tag(string Text, double X, double Y, int Series);

internal sealed record Chart(string Title, string XLabel, string YLabel, IReadOnlyList<Series> Series) : Panel(Title)
{
    public bool LogX { get; init; }

    public bool LogY { get; init; }

    /// <summary>Names for some of the points, the most important first.</summary>
    public Tag[] Tags { get; init; } = [];

    /// <summary>The same numbers as a table; all series must share their x.</summary>
    public Table ToTable(string name) => new(
        name, $"{Title}: {YLabel}", [XLabel, .. Series.Select(series => series.Label)],
        [.. Series[0].X.Select((x, i) => (object?[])[x, .. Series.Select(series => (object?)series.Y[i])])]);
}

/// <summary>Values from 0 to 1 on an even grid, row after row from the lowest y.</summary>
internal sealed record ShareMap(
    string Title, string XLabel, string YLabel, double[] X, double[] Y, double[] Shares) : Panel(Title);

/// <summary>
/// An image of one or three channels, each row after row, with the values that show as black and as white.
/// </summary>
internal sealed record Picture(
    string Title, Grid Grid, double[][] Channels, double Black = 0, double White = 1) : Panel(Title);
