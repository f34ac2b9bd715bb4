using System.Runtime.InteropServices;

namespace HpcSparse.IO;

/// <summary>
/// Delimited text as people save it. The first lines decide the dialect, and every later line must keep to it.
/// </summary>
internal sealed class TextTable(TextLines lines, bool expectMatrix) : ArraySource
{
    private const string EmptyCell = "the cell is empty; write 0 if that is meant";

    // Numbers are gathered in blocks of this many, so that a long file needs no array that is copied as it grows.
    private const int BlockLength = 1 << 16;

    private static readonly System.Buffers.SearchValues<char> Emptiness =
        System.Buffers.SearchValues.Create(" \t,;\u00A0\u001A");

    private readonly List<string> notes = [];
    private readonly List<(long Line, int Count)> blanks = [];
    private readonly List<double[]> blocks = [];
    private readonly Dictionary<long, double[]> imaginaryBlocks = [];
    private long count;
    private long comments;
    private long firstComment;

    /// <summary>The text, for a reader that takes it as something other than one array.</summary>
    public TextLines Lines => lines;

    public static bool IsSpreadsheetError(ReadOnlySpan<char> text) =>
        text.StartsWith("#N/A") || text.StartsWith("#DIV/0!") || text.StartsWith("#VALUE!")
        || text.StartsWith("#NUM!") || text.StartsWith("#REF!") || text.StartsWith("#NAME?");

    public static bool IsBlank(ReadOnlySpan<char> content) => !content.ContainsAnyExcept(Emptiness);

    public static bool IsComment(ReadOnlySpan<char> content) =>
        content is ['#' or '%' or '!', ..] or ['/', '/', ..] or ['`', '`', '`', ..] or ['"', '#', ' ', ..]
        && !IsSpreadsheetError(content);

    public static void Write<T>(TextWriter writer, DataArray<T> array, char separator)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var a = array.Matrix;

        // Text spells out every zero, so a sparse matrix that memory could not hold in full is refused.
        if (array.IsSparse)
            a = DenseMatrix.FromColumnMajor(array.ToArray(), a.Rows, a.Columns, isComplex: a.IsComplex);
        Span<T> entry = new T[a.Parts];
        for (int i = 0; i < a.Rows; i++)
        {
            for (int j = 0; j < a.Columns; j++)
            {
                a.CopyColumn(j, entry, firstRow: i);
                writer.Write(NumberText.Format(entry[0]));
                if (a.IsComplex && NumberText.Format(entry[1]) is var imaginary)
                    writer.Write(imaginary.StartsWith('-') ? $"{imaginary}j" : $"+{imaginary}j");
                writer.Write(j + 1 < a.Columns ? separator : '\n');
            }
        }
    }

    public override DataArray<T> Read<T>(string? name)
    {
        char? declared = ReadDeclaredSeparator();
        var sample = TableDialect.TakeSample(RemainingLines());
        if (sample.Count == 0)
            throw Limits.Bad($"it holds no numbers");
        char separator = declared ?? TableDialect.FindSeparator(sample, expectMatrix, notes);
        var layout = new TableLayout(sample, separator, notes);
        int first = layout.Start + (layout.HasIndex ? 1 : 0);
        var numbers = new DecimalMark(
            sample.Skip(layout.FirstRow).SelectMany(line => line.Split(separator).Skip(first)), separator);

        List<Range> cells = [];
        long rows = 0, lastLine = 0, firstLine = sample[layout.FirstRow].Number;
        foreach (var line in sample.Skip(layout.FirstRow).Concat(RemainingLines()))
        {
            rows++;
            lastLine = line.Number;
            Cells.Split(line.Text, separator, cells);
            for (int column = 0; column < Math.Max(cells.Count, layout.End); column++)
            {
                var cell = column < cells.Count ? Cells.Unquote(line.Text.AsSpan(cells[column])) : default;
                if (column >= cells.Count || (column >= layout.EndOfText && !cell.IsEmpty))
                {
                    string cause = $"the line has {cells.Count} cells, but line {firstLine} has {layout.EndOfText}";
                    throw BadCell(line.Number, column, cause);
                }
                if (column >= first && column < layout.End)
                    Add(cell, line.Number, column, numbers);
                else if (column < layout.Start && !cell.IsEmpty)
                    throw BadCell(firstLine, column, EmptyCell);
            }
        }
        if (blanks.Where(run => run.Line < lastLine).ToArray() is [var run, ..] inside)
            notes.Add($"skipped {inside.Sum(other => other.Count)} blank line(s), first at line {run.Line}");
        if (comments > 0)
            notes.Add($"skipped {comments} comment(s), first at line {firstComment}");
        return new(Assemble<T>(rows, layout.End - first), isVector: layout.End - first == 1) { Notes = notes };
    }

    private static InvalidDataException BadCell(long line, int column, string cause) =>
        Limits.Bad($"line {line}, column {column + 1}: {cause}");

    /// <summary>Where a comment starts after some content, or −1. A percent sign needs a word after it.</summary>
    public static int TrailingComment(ReadOnlySpan<char> content)
    {
        int at = content.IndexOfAny('#', '%');
        if (at <= 0 || content[at - 1] is not (' ' or '\t'))
            return -1;
        if (content[..at].Contains('"') || IsSpreadsheetError(content[at..]))
            return -1;
        bool isWordNext = content[(at + 1)..].TrimStart() is [var next, ..] && char.IsLetter(next);
        return content[at] == '#' || isWordNext ? at : -1;
    }

    /// <summary>Takes a spreadsheet's first line "sep=;", if there is one.</summary>
    public char? ReadDeclaredSeparator()
    {
        if (lines.Peek()?.Trim('"', '\uFEFF') is not ['s' or 'S', 'e' or 'E', 'p' or 'P', '=', var given, ..])
            return null;
        lines.Next();
        return given;
    }

    // The lines that hold data, without trailing comments. Comments and blank lines are counted for the notes.
    private IEnumerable<TableLine> RemainingLines()
    {
        while (lines.Next() is { } text)
        {
            var content = text.AsSpan().TrimStart(" \t\uFEFF");
            int trailing = TrailingComment(content);
            bool isComment = IsComment(content);
            if (isComment || trailing > 0)
            {
                if (comments == 0)
                    firstComment = lines.Number;
                comments++;
            }
            if (isComment)
                continue;
            if (!IsBlank(content))
                yield return new(lines.Number, trailing > 0 ? content[..trailing].ToString() : text);
            else if (blanks is [.., var last] && last.Line + last.Count == lines.Number)
                CollectionsMarshal.AsSpan(blanks)[^1].Count++;
            else
                blanks.Add((lines.Number, 1));
        }
    }

    private void Add(ReadOnlySpan<char> cell, long line, int column, DecimalMark numbers)
    {
        if (cell.IsEmpty)
            throw BadCell(line, column, EmptyCell);
        if (numbers.Read(cell, out double real, out double? imaginary) is { } fault)
            throw BadCell(line, column, fault);
        if (count % BlockLength == 0)
        {
            Limits.RequireMemory(16.0 * count);
            blocks.Add(new double[BlockLength]);
        }
        blocks[^1][count % BlockLength] = real;
        if (imaginary is { } part)
        {
            ref var block = ref CollectionsMarshal.GetValueRefOrAddDefault(imaginaryBlocks, count / BlockLength, out _);
            block ??= new double[BlockLength];
            block[count % BlockLength] = part;
        }
        count++;
    }

    private LinearOperator<T> Assemble<T>(long rowCount, int columnCount) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool isComplex = imaginaryBlocks.Count > 0;
        var (rows, columns) = Limits.RequireShape(rowCount, columnCount, isComplex);
        var matrix = Allocate<T>(rows, columns, isComplex);
        Span<T> entry = new T[isComplex ? 2 : 1];
        for (long k = 0; k < count; k++)
        {
            var (block, offset) = Math.DivRem(k, BlockLength);
            entry[0] = T.CreateTruncating(blocks[(int)block][offset]);
            if (isComplex)
                entry[1] = T.CreateTruncating(imaginaryBlocks.GetValueOrDefault(block)?[offset] ?? 0);
            matrix.SetColumn((int)(k % columns), entry, firstRow: (int)(k / columns));
        }
        return matrix.Build();
    }
}
