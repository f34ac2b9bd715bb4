using System.Text.Json;

namespace HpcSparse.Cli;

/// <summary>The entries of the solutions, as the report gives them.</summary>
/// <param name="entry">Gives the entry of a solution, and of a column in it.</param>
/// <param name="columns">The length of each solution.</param>
/// <param name="count">The number of solutions.</param>
/// <param name="isComplex">Whether entries have an imaginary part.</param>
/// <param name="names">The columns' names.</param>
internal sealed class Coefficients(
    Func<int, int, Complex> entry, int columns, int count, bool isComplex, ColumnNames names)
{
    private const int MostListed = 10, MostSideBySide = 4;

    /// <summary>Whether the solutions are a path, of which only the last is listed.</summary>
    public bool IsPath { get; set; }

    /// <summary>From solutions that lie end to end. Ranks other than the first hold none.</summary>
    public static Coefficients Of<T>(T[] x, int count, bool isComplex, ColumnNames names)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int parts = isComplex ? 2 : 1;
        int columns = x.Length / parts / count;
        Complex Entry(int solution, int column)
        {
            int at = (solution * columns + column) * parts;
            return new(double.CreateTruncating(x[at]), isComplex ? double.CreateTruncating(x[at + 1]) : 0);
        }
        return new(Entry, columns, count, isComplex, names);
    }

    /// <summary>Writes one solution's nonzeros by name, if the columns have names.</summary>
    public void Write(Utf8JsonWriter writer, int solution)
    {
        if (!names.AreGiven)
            return;
        writer.WriteStartObject("coefficients");
        for (int j = 0; j < columns; j++)
        {
            if (entry(solution, j).Real is not 0 and var value)
                writer.Number(names.Given[j], value);
        }
        writer.WriteEndObject();
    }

    /// <summary>Lines that list the largest nonzeros. Several solutions stand side by side.</summary>
    public string ToText()
    {
        int first = IsPath ? count - 1 : 0;
        int[] nonzeros = new int[columns];
        double[] keys = new double[columns];
        int found = 0;
        for (int j = 0; j < columns; j++)
        {
            double size = 0;
            for (int k = first; k < count; k++)
                size = double.Hypot(size, entry(k, j).Magnitude);
            nonzeros[found] = j;
            keys[j] = size;
            found += size == 0 ? 0 : 1;
        }
        string where = IsPath ? " at the last lambda" : count > 1 ? ", with a column for each right-hand side" : "";
        if (found == 0)
            return $"no nonzeros{(IsPath ? where : "")}";
        int[] shown = [.. Enumerable.Range(first, Math.Min(count - first, MostSideBySide))];
        string[][] rows =
        [
            .. nonzeros.Take(found).OrderByDescending(j => keys[j]).Take(MostListed)
                .Select(j => shown.Select(k => Format(entry(k, j))).Prepend(names.Shown(j)).ToArray()),
        ];
        int[] widths = [.. rows[0].Select((_, k) => rows.Max(row => row[k].Length))];
        string cut = count - first > shown.Length ? "  …" : "";
        string Line(string[] row) =>
            $"  {string.Join("  ", row.Select((cell, k) => cell.PadRight(widths[k]))).TrimEnd()}{cut}";
        string rest = found > MostListed ? $"\n  and {found - MostListed} more" : "";
        return $"largest nonzeros{where}:\n{string.Join('\n', rows.Select(Line))}{rest}";
    }

    private string Format(Complex value)
    {
        string real = $"{(value.Real < 0 ? '-' : ' ')}{Math.Abs(value.Real):G6}";
        return isComplex ? $"{real}{(value.Imaginary < 0 ? '-' : '+')}{Math.Abs(value.Imaginary):G6}i" : real;
    }
}
