namespace HpcSparse.IO;

/// <summary>Reads a table's numbers, and holds them all to the decimal mark of the first that proves one.</summary>
internal sealed class DecimalMark
{
    private char mark;

    /// <param name="sample">Cells from the first rows.</param>
    /// <param name="separator">What separates the cells.</param>
    public DecimalMark(IEnumerable<string> sample, char separator)
    {
        var marks = sample.Select(cell => NumberText.MarkOf(Cells.Unquote(cell)));
        mark = marks.FirstOrDefault(found => found is '.' or ',', ' ');

        // Semicolons are there because the comma is taken.
        if (mark == ' ' && separator == ';' && marks.Contains('?'))
            mark = ',';
    }

    /// <summary>Returns why the cell cannot be read, or null if it can.</summary>
    public string? Read(ReadOnlySpan<char> cell, out double real, out double? imaginary)
    {
        if (mark == ' ')
            mark = NumberText.MarkOf(cell);
        if (mark == '?')
        {
            const string Readings = "its comma may be a decimal mark or may group thousands. "
                + "Save the numbers with a decimal point and no grouping";
            real = 0;
            imaginary = null;
            return $"{Cells.Quote(cell)} is ambiguous: {Readings}";
        }
        mark = mark == ' ' && cell.Contains('.') ? '.' : mark;
        if (NumberText.TryParse(cell, mark == ',' ? ',' : '.', out real, out imaginary))
            return null;
        string cause = TableDialect.IsNumber(cell.ToString())
            ? $"does not use '{mark}' as its decimal mark, as other cells do"
            : "is not a number";
        return $"{Cells.Quote(cell)} {cause}";
    }
}
