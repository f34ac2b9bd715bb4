using System.Globalization;
using System.Runtime.InteropServices;

namespace HpcSparse.IO;

/// <summary>The Matrix Market exchange format.</summary>
/// <param name="lines">The text, from its banner on.</param>
/// <param name="mostBytes">The most text that there can be.</param>
internal sealed class MatrixMarketFile(TextLines lines, double mostBytes) : ArraySource
{
    private readonly List<Range> fields = [];
    private string line = "";

    public static bool Matches(string? firstLine) =>
        firstLine?.TrimStart().TrimStart('%').StartsWith("MatrixMarket", StringComparison.OrdinalIgnoreCase) == true;

    public static void Write<T>(TextWriter writer, DataArray<T> array) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var a = array.Matrix;
        string layout = array.IsSparse ? "coordinate" : "array", field = a.IsComplex ? "complex" : "real";
        writer.WriteLine($"%%MatrixMarket matrix {layout} {field} general");
        if (CompressedColumns<T>.Of(a) is var (starts, rowIndices, values))
        {
            writer.WriteLine($"{a.Rows} {a.Columns} {rowIndices.Length}");
            for (int j = 0; j < a.Columns; j++)
            {
                for (int k = starts[j]; k < starts[j + 1]; k++)
                {
                    string entry = Entry(values.AsSpan(k * a.Parts, a.Parts));
                    writer.WriteLine($"{rowIndices[k] + 1} {j + 1} {entry}");
                }
            }
            return;
        }
        writer.WriteLine($"{a.Rows} {a.Columns}");
        foreach (T[] column in array.DenseColumns())
        {
            for (int i = 0; i < column.Length; i += a.Parts)
                writer.WriteLine(Entry(column.AsSpan(i, a.Parts)));
        }

        static string Entry(ReadOnlySpan<T> value) => value.Length == 1
            ? NumberText.Format(value[0])
            : $"{NumberText.Format(value[0])} {NumberText.Format(value[1])}";
    }

    public override DataArray<T> Read<T>(string? name)
    {
        string[] banner = lines.Next()!.ToLowerInvariant().Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
        if (banner is not [_, "matrix", var layout, var field, var symmetry]
            || layout is not ("coordinate" or "array")
            || field is not ("real" or "double" or "integer" or "unsigned-integer" or "complex" or "pattern")
            || symmetry is not ("general" or "symmetric" or "skew-symmetric" or "hermitian")
            || (layout == "array" && field == "pattern"))
        {
            throw Limits.Bad($"line 1 must read like '%%MatrixMarket matrix coordinate real general'");
        }
        bool isSparse = layout == "coordinate", isComplex = field == "complex";
        Next(isSparse ? 3 : 2, "the sizes");
        var (rows, columns) = Limits.RequireShape(Whole(0, long.MaxValue, 0), Whole(1, long.MaxValue, 0), isComplex);
        if (symmetry != "general" && rows != columns)
            throw Limits.Bad($"line {lines.Number}: a {symmetry} matrix must be square, but this is {rows}×{columns}");
        int skipped = symmetry == "skew-symmetric" ? 1 : 0, numbers = field == "pattern" ? 0 : isComplex ? 2 : 1;
        long count = isSparse ? Whole(2, long.MaxValue, 0)
            : symmetry == "general" ? (long)rows * columns
            : (long)rows * (rows + 1 - 2 * skipped) / 2;
        Limits.RequireHeld(2.0 * count - 1, mostBytes);
        if (isSparse)
            Limits.RequireSparse(rows, columns, count);
        var dense = isSparse ? null : Allocate<T>(rows, columns, isComplex);
        List<int> rowIndices = [], columnIndices = [];
        List<T> values = [];
        for (long k = 0, row = skipped, column = 0; k < count; k++)
        {
            int first = isSparse ? 2 : 0;
            Next(first + numbers, "an entry");
            if (isSparse)
                (row, column) = (Whole(0, rows, 1) - 1, Whole(1, columns, 1) - 1);
            double real = numbers == 0 ? 1 : Number(first), imaginary = isComplex ? Number(first + 1) : 0;
            Add((int)row, (int)column, real, imaginary);
            if (symmetry != "general" && row != column)
            {
                double mirrored = symmetry == "symmetric" ? imaginary : -imaginary;
                Add((int)column, (int)row, skipped == 1 ? -real : real, mirrored);
            }
            row++;
            if (row == rows)
            {
                column++;
                row = symmetry == "general" ? 0 : column + skipped;
            }
        }
        if (TryNext())
            throw Limits.Bad($"line {lines.Number}: there are more entries than the {count} declared");
        return new(dense?.Build() ?? SparseMatrix.FromTriplets<T>(
            rows, columns, CollectionsMarshal.AsSpan(rowIndices), CollectionsMarshal.AsSpan(columnIndices),
            CollectionsMarshal.AsSpan(values), isComplex));

        void Add(int i, int j, double real, double imaginary)
        {
            ReadOnlySpan<T> pair = [T.CreateTruncating(real), T.CreateTruncating(imaginary)];
            var value = pair[..(isComplex ? 2 : 1)];
            if (dense is not null)
            {
                dense.SetColumn(j, value, firstRow: i);
                return;
            }
            rowIndices.Add(i);
            columnIndices.Add(j);
            values.AddRange(value);
        }
    }

    private bool TryNext()
    {
        while (lines.Next() is { } next)
        {
            line = next;
            Cells.Split(line, Cells.Spaces, fields);
            if (fields.Count > 0 && !line.AsSpan(fields[0]).StartsWith('%'))
                return true;
        }
        return false;
    }

    private void Next(int count, string what)
    {
        if (!TryNext())
            throw Limits.Bad($"it ends at line {lines.Number}, where {what} should follow; it is cut short");
        if (fields.Count != count)
            throw Limits.Bad($"line {lines.Number} should be {what}, of {count} numbers, but it has {fields.Count}");
    }

    private long Whole(int index, long most, long least) =>
        long.TryParse(line.AsSpan(fields[index]), CultureInfo.InvariantCulture, out long value)
        && value >= least && value <= most
            ? value
            : throw BadField(index, $"a whole number from {least} to {most}");

    private double Number(int index) => NumberText.TryParseReal(line.AsSpan(fields[index]), out double value)
        ? value
        : throw BadField(index, "a number");

    private InvalidDataException BadField(int index, string wanted) => Limits.Bad(
        $"line {lines.Number}, column {index + 1}: {Cells.Quote(line.AsSpan(fields[index]))} is not {wanted}");
}
