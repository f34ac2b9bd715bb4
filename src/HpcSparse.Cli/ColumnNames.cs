namespace HpcSparse.Cli;

/// <summary>What A's columns are called.</summary>
/// <param name="Given">The names from a table's header; otherwise empty.</param>
/// <param name="FirstFeature">For libsvm, the file's index of the first column.</param>
internal sealed record ColumnNames(IReadOnlyList<string> Given, int? FirstFeature = null)
{
    private const int LongestShown = 40;

    public static ColumnNames None { get; } = new([]);

    public bool AreGiven => Given.Count > 0;

    /// <summary>A short name that is safe to print and to draw.</summary>
    public string Shown(int column)
    {
        if (!AreGiven)
            return FirstFeature is { } first ? $"feature {column + first}" : $"x[{column}]";
        string name = Given[column].Replace('\n', ' ');

        // The end is kept, because that is where an indicator's level is.
        const int Half = LongestShown / 2;
        return Terminal.Printable(name.Length > LongestShown ? $"{name[..Half]}…{name[^Half..]}" : name);
    }
}
