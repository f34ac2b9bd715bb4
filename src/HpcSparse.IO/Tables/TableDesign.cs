namespace HpcSparse.IO;

/// <summary>Turns a table's columns into A and b, with an indicator for each level of a text column.</summary>
/// <param name="lines">The line of each row.</param>
/// <param name="notes">Receives how text was read.</param>
internal sealed class TableDesign<T>(List<long> lines, List<string> notes) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Once indicators widen the table this many times, sparse storage is the smaller and the faster.
    private const int SparseWidening = 8;
    private const int MostLevelsListed = 5;

    private readonly List<string> names = [];
    private readonly List<string> warnings = [];
    private readonly List<int> labels = [];

    public RegressionData<T> Build(List<TableColumn> features, TableColumn target)
    {
        int[]?[] positions = [.. features.Select(Describe)];
        if (names.CountBy(name => name).FirstOrDefault(each => each.Value > 1).Key is { } twice)
            throw Limits.Bad($"two columns, or their levels, both give the name {Cells.Quote(twice)}; rename one");
        var matrix = names.Count >= SparseWidening * features.Count
            ? ToSparse(features, positions)
            : ToDense(features, positions);
        var (classes, members) = target.IsText ? target.SortLevels() : ([], []);
        if (classes is [var only])
            throw Limits.Bad($"column {Cells.Quote(target.Name)} needs two classes, but is all {Cells.Quote(only)}");
        if (classes is [var lower, var upper])
            notes.Add($"in {Cells.Quote(target.Name)}, {Cells.Quote(upper)} is class 1 and {Cells.Quote(lower)} is 0");
        return new(matrix, target.IsText ? [.. members.Select(T.CreateTruncating)] : Numbers(target), lines)
        {
            ColumnNames = names,
            GroupLabels = features.Exists(column => column.IsText) ? labels.ToArray() : [],
            Classes = classes,
            Notes = [.. notes, .. warnings],
            Warnings = warnings,
        };
    }

    /// <summary>Names the columns that a feature gives. For text, returns the level of each row.</summary>
    private int[]? Describe(TableColumn column, int group)
    {
        if (!column.IsText)
        {
            names.Add(column.Name);
            labels.Add(group);
            return null;
        }
        var (levels, positions) = column.SortLevels();
        names.AddRange(levels.Select(level => $"{column.Name}={level}"));
        labels.AddRange(Enumerable.Repeat(group, levels.Length));
        string listed = string.Join(", ", levels.Take(MostLevelsListed).Select(level => Cells.Quote(level)));
        string rest = levels.Length > MostLevelsListed ? ", …" : "";
        notes.Add($"column {Cells.Quote(column.Name)} is text, with {levels.Length} level(s): {listed}{rest}");
        if (SimilarLevels.Find(levels) is [var one, var other])
        {
            warnings.Add(
                $"column {Cells.Quote(column.Name)} has the levels {Cells.Quote(one)} and {Cells.Quote(other)}, "
                + "which were kept apart; if they are one, spell them alike");
        }
        return positions;
    }

    private T[] Numbers(TableColumn column)
    {
        T[] values = [.. column.Values.Select(T.CreateTruncating)];
        int row = Array.FindIndex(values, T.IsInfinity);
        return row < 0 ? values : throw Limits.Bad(
            $"line {lines[row]}, column {Cells.Quote(column.Name)}: the number is too large for single precision");
    }

    private LinearOperator<T> ToDense(List<TableColumn> features, int[]?[] positions)
    {
        Limits.RequireMemory((double)lines.Count * names.Count * Unsafe.SizeOf<T>());
        var matrix = new DenseMatrixBuilder<T>(lines.Count, names.Count);
        for (int j = 0, start = 0; j < names.Count; j++)
        {
            start = labels[j] == labels[start] ? start : j;
            int level = j - start;
            T[] values = positions[labels[j]] is { } rows
                ? Array.ConvertAll(rows, position => position == level ? T.One : T.Zero)
                : Numbers(features[labels[j]]);
            matrix.SetColumn(j, values);
        }
        return matrix.Build();
    }

    private LinearOperator<T> ToSparse(List<TableColumn> features, int[]?[] positions)
    {
        int rows = lines.Count;
        Limits.RequireSparse(rows, names.Count, (double)rows * features.Count);
        int[] rowIndices = new int[rows * features.Count];
        int[] columnIndices = new int[rowIndices.Length];
        var values = new T[rowIndices.Length];
        for (int group = 0, start = 0; group < features.Count; group++)
        {
            start = labels.IndexOf(group, start);
            T[]? numbers = positions[group] is null ? Numbers(features[group]) : null;
            for (int i = 0, at = group * rows; i < rows; i++, at++)
            {
                rowIndices[at] = i;
                columnIndices[at] = start + (positions[group]?[i] ?? 0);
                values[at] = numbers is null ? T.One : numbers[i];
            }
        }
        return SparseMatrix.FromTriplets<T>(rows, names.Count, rowIndices, columnIndices, values);
    }
}
