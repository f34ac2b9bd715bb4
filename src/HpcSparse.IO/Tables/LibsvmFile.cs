using System.Globalization;
using System.Runtime.InteropServices;

namespace HpcSparse.IO;

/// <summary>The format of libsvm and SVMlight: on each line a label, and then index:value for each nonzero.</summary>
internal sealed class LibsvmFile<T>(TextLines lines) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Rows of zeros are only a label, so this many such lines may come before one that shows the format.
    private const int MostBareLabels = 10_000;
    private const string Query = "qid:";

    private readonly List<Range> fields = [];
    private readonly List<int> rowStarts = [0];
    private readonly List<int> indices = [];
    private readonly List<T> values = [];
    private readonly List<T> labels = [];
    private readonly List<long> rowLines = [];
    private bool hasQueries;

    /// <summary>Null if the text is in some other format.</summary>
    public RegressionData<T>? Read()
    {
        bool isRecognized = false;
        while (lines.Next() is { } text)
        {
            int comment = text.IndexOf('#', StringComparison.Ordinal);
            string line = comment < 0 ? text : text[..comment];
            Cells.Split(line, Cells.Spaces, fields);
            if (fields.Count == 0 || TextTable.IsComment(line.AsSpan(fields[0])))
                continue;
            isRecognized = isRecognized || (fields.Count > 1 && IsPair(line.AsSpan(fields[1])));
            if (!isRecognized && (fields.Count > 1 || labels.Count > MostBareLabels || !IsNumber(line[fields[0]])))
                return null;
            AddRow(line);
        }
        return isRecognized ? Assemble() : null;
    }

    private static bool IsNumber(string text) => NumberText.TryParseReal(text, out _);

    private static bool IsPair(ReadOnlySpan<char> field) =>
        field.StartsWith(Query)
        || (field.Count(':') == 1 && int.TryParse(field[..field.IndexOf(':')], CultureInfo.InvariantCulture, out _));

    private void AddRow(string line)
    {
        var label = line.AsSpan(fields[0]);
        labels.Add(Number(label, label, "as the label"));
        rowLines.Add(lines.Number);
        bool isRising = true;
        for (int k = 1; k < fields.Count; k++)
        {
            var field = line.AsSpan(fields[k]);
            if (field.StartsWith(Query))
            {
                hasQueries = true;
                continue;
            }
            int colon = field.IndexOf(':');
            if (colon < 0 || !int.TryParse(field[..colon], NumberStyles.None, CultureInfo.InvariantCulture, out int at))
                throw Bad($"{Cells.Quote(field)} is not index:value, with an index from 0 to {int.MaxValue}");
            isRising &= indices.Count == rowStarts[^1] || at > indices[^1];
            indices.Add(at);
            values.Add(Number(field[(colon + 1)..], field, "after its colon"));
        }
        if (!isRising)
            RequireDistinct(indices[rowStarts[^1]..]);
        rowStarts.Add(indices.Count);
        Limits.RequireSparse(labels.Count, 1, indices.Count);
    }

    private void RequireDistinct(List<int> row)
    {
        HashSet<int> seen = [];
        foreach (int index in row)
        {
            if (!seen.Add(index))
                throw Bad($"index {index} appears twice");
        }
    }

    private T Number(ReadOnlySpan<char> text, ReadOnlySpan<char> field, string place) =>
        NumberText.TryParseReal(text, out double value) && T.IsFinite(T.CreateTruncating(value))
            ? T.CreateTruncating(value)
            : throw Bad($"{Cells.Quote(field)} has no finite number {place}");

    private InvalidDataException Bad(string cause) => Limits.Bad($"line {lines.Number}: {cause}");

    private RegressionData<T> Assemble()
    {
        if (indices.Count == 0)
            throw Limits.Bad($"it holds labels, but no index:value");
        int first = Math.Min(indices.Min(), 1);
        var (rows, columns) = Limits.RequireShape(labels.Count, indices.Max() + 1.0 - first, isComplex: false);
        Limits.RequireSparse(rows, columns, indices.Count);
        var positions = CollectionsMarshal.AsSpan(indices);
        foreach (ref int position in positions)
            position -= first;
        List<string> notes = [];
        if (first == 0)
            notes.Add("counted the indices from 0, because one of them is 0");
        if (hasQueries)
            notes.Add("ignored the qid fields");
        var matrix = SparseMatrix.FromCsr<T>(
            rows, columns, CollectionsMarshal.AsSpan(rowStarts), positions, CollectionsMarshal.AsSpan(values));
        return new(matrix, [.. labels], rowLines) { Notes = notes, FirstIndex = first };
    }
}
