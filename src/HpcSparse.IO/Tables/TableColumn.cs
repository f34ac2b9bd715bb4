using System.Globalization;
using System.Text.RegularExpressions;

namespace HpcSparse.IO;

/// <summary>Gathers one named column, which must be all numbers or all text.</summary>
/// <param name="name">Its heading.</param>
/// <param name="isTarget">Whether it is b, whose text must be two classes.</param>
/// <param name="isFirst">Whether it is the first, where row names go.</param>
/// <param name="numbers">The table's reader of numbers.</param>
internal sealed partial class TableColumn(string name, bool isTarget, bool isFirst, DecimalMark numbers)
{
    public const int MostLevels = 1000;

    // With fewer rows, a different level in each may be chance.
    private const int FewestUnique = 20;
    private const string DropAdvice = "leave the column out with --drop";

    private static readonly string[] MissingMarks = ["", "na", "n/a", "<na>", "nan", "null", "?", "."];

    private readonly Dictionary<string, int> levels = new(StringComparer.Ordinal);
    private readonly bool isCalledIndex = !isTarget && TableLayout.IsIndexName(name);
    private (long Line, string Text) first = (0, "");

    public string Name => name;

    /// <summary>Each row's number, or its level's position in the order of first appearance.</summary>
    public List<double> Values { get; } = [];

    public bool IsText => levels.Count > 0;

    /// <summary>Whether it only tells the rows apart, and says nothing about them.</summary>
    public bool IsIndex => IsText
        ? MayNameRows && levels.Count == Values.Count && Values.Count > 2
        : isCalledIndex && Values.TrueForAll(double.IsInteger) && Values.Distinct().Count() == Values.Count;

    /// <summary>Whether it is a first column that goes 0, 1, 2, … or 1, 2, 3, ….</summary>
    public bool CountsRows => isFirst && !IsText && Values is [0 or 1, _, _, _, ..]
        && Values.Index().All(entry => entry.Item == Values[0] + entry.Index);

    private bool MayNameRows => isCalledIndex || (isFirst && !isTarget);

    private string Remedy => isTarget ? "mend or delete the row" : $"mend or delete the row, or {DropAdvice}";

    public static bool IsMissing(string text) =>
        MissingMarks.Contains(text, StringComparer.OrdinalIgnoreCase) || TextTable.IsSpreadsheetError(text);

    /// <summary>Takes the next cell, with its quotes still on.</summary>
    public void Add(ReadOnlySpan<char> cell, long line)
    {
        if (Values.Count == 0)
            first = (line, Cells.Text(cell.ToString()));
        bool isNumeric = Values.Count == 0 ? TableDialect.IsNumber(first.Text) : !IsText;
        Values.Add(isNumeric ? ReadNumber(cell, line) : ReadLevel(Cells.Text(cell.ToString()), line));
    }

    /// <summary>The levels in ordinal order, and each row's position among them.</summary>
    public (string[] Levels, int[] Positions) SortLevels()
    {
        if (levels.Count == Values.Count && levels.Count >= FewestUnique)
            throw Limits.Bad($"column {Cells.Quote(name)} holds a different text in every row; {DropAdvice}");
        string[] sorted = [.. levels.Keys.Order(StringComparer.Ordinal)];
        int[] rank = new int[sorted.Length];
        for (int k = 0; k < sorted.Length; k++)
            rank[levels[sorted[k]]] = k;
        return (sorted, [.. Values.Select(level => rank[(int)level])]);
    }

    private double ReadNumber(ReadOnlySpan<char> cell, long line)
    {
        string? fault = numbers.Read(Cells.Unquote(cell), out double value, out double? imaginary);
        if (fault is null && imaginary is null && double.IsFinite(value))
            return value;
        string text = Cells.Text(cell.ToString());
        RequirePresent(text, line);
        if (!TableDialect.IsNumber(text))
            throw Mixed((line, text), first);
        throw Bad(line, fault ?? $"{Cells.Quote(text)} is not a finite real number");
    }

    private int ReadLevel(string text, long line)
    {
        bool isKnown = levels.TryGetValue(text, out int level);
        if (!isKnown)
        {
            RequireLevel(text, line);
            level = levels.Count;
            levels.Add(text, level);
        }
        if (isTarget && levels.Count > 2)
        {
            string others = string.Join(" and ", levels.Keys.Take(2).Select(each => Cells.Quote(each)));
            throw Bad(line, $"a text target needs two classes, but {Cells.Quote(text)} is a third, after {others}");
        }
        if (levels.Count > MostLevels && !(MayNameRows && levels.Count > Values.Count))
            throw Bad(line, $"a text column may have at most {MostLevels} levels, but this has more; {DropAdvice}");
        return level;
    }

    private void RequireLevel(string text, long line)
    {
        RequirePresent(text, line);
        if (!isCalledIndex && TableDialect.IsNumber(text))
            throw Mixed(first, (line, text));

        // Such a column would pass for text, and each amount would get an indicator of its own.
        if (Amount().IsMatch(text))
            throw Bad(line, $"{Cells.Quote(text)} is not a plain number; remove the sign of its unit, or {DropAdvice}");
    }

    private void RequirePresent(string text, long line)
    {
        if (IsMissing(text))
            throw Bad(line, $"the value is missing ({(text.Length == 0 ? "empty" : Cells.Quote(text))}); {Remedy}");
    }

    private InvalidDataException Mixed((long Line, string Text) word, (long Line, string Text) number) => Bad(
        word.Line,
        string.Create(
            CultureInfo.InvariantCulture,
            $"{Cells.Quote(word.Text)} is not a number, but {Cells.Quote(number.Text)} in line {number.Line} is, "
                + $"and a column must be all numbers or all text; {Remedy}"));

    private InvalidDataException Bad(long line, string cause) =>
        Limits.Bad($"line {line}, column {Cells.Quote(name)}: {cause}");

    [GeneratedRegex(@"^[-+−(]?(?:\p{Sc}\s?[-−]?\d[\d.,\s]*|\d[\d.,\s]*[%\p{Sc}]|(?<=\()\d+\.\d+)\)?$")]
    private static partial Regex Amount();
}
