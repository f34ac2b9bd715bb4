namespace HpcSparse;

/// <summary>Makes operators from sparse matrices. Indices count from 0, duplicates are summed, and complex values are interleaved pairs.</summary>
public static class SparseMatrix
{
    /// <summary>
    /// From compressed columns. If each column's rows strictly rise, the memory is wrapped without a copy and must not change afterwards.
    /// </summary>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="columnStarts">Where each column's entries start, and then the number of entries.</param>
    /// <param name="rowIndices">Each entry's row.</param>
    /// <param name="values">Each entry's value.</param>
    /// <param name="isComplex">Whether each value is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromCsc<T>(
        int rows, int columns, ReadOnlyMemory<int> columnStarts, ReadOnlyMemory<int> rowIndices, ReadOnlyMemory<T> values, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        CheckEntries(rowIndices.Span, Require.AtLeast(rows, 1), values.Length, isComplex, nameof(rowIndices));
        CheckStarts(columnStarts.Span, Require.AtLeast(columns, 1), rowIndices.Length, nameof(columnStarts));
        return RowsRise(columnStarts.Span, rowIndices.Span)
            ? new SparseOperator<T>(rows, columnStarts, rowIndices, values, isComplex)
            : FromTriplets(rows, columns, rowIndices.Span, Expand(columnStarts.Span), values.Span, isComplex);
    }

    /// <summary>From compressed rows, by a copy.</summary>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="rowStarts">Where each row's entries start, and then the number of entries.</param>
    /// <param name="columnIndices">Each entry's column.</param>
    /// <param name="values">Each entry's value.</param>
    /// <param name="isComplex">Whether each value is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromCsr<T>(
        int rows, int columns, ReadOnlySpan<int> rowStarts, ReadOnlySpan<int> columnIndices, ReadOnlySpan<T> values, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        CheckStarts(rowStarts, Require.AtLeast(rows, 1), columnIndices.Length, nameof(rowStarts));
        return FromTriplets(rows, columns, Expand(rowStarts), columnIndices, values, isComplex);
    }

    /// <summary>From entries in any order, by a copy: A[rowIndices[k], columnIndices[k]] += values[k].</summary>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="rowIndices">Each entry's row.</param>
    /// <param name="columnIndices">Each entry's column.</param>
    /// <param name="values">Each entry's value.</param>
    /// <param name="isComplex">Whether each value is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromTriplets<T>(
        int rows, int columns, ReadOnlySpan<int> rowIndices, ReadOnlySpan<int> columnIndices, ReadOnlySpan<T> values, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        CheckEntries(rowIndices, Require.AtLeast(rows, 1), values.Length, isComplex, nameof(rowIndices));
        CheckEntries(columnIndices, Require.AtLeast(columns, 1), values.Length, isComplex, nameof(columnIndices));

        // A counting sort by column; then each column is sorted by row, and by position so that sums repeat exactly.
        int[] starts = new int[Require.Fits(columns + 1L, nameof(columns))];
        foreach (int column in columnIndices)
            starts[column + 1]++;
        for (int j = 0; j < columns; j++)
            starts[j + 1] += starts[j];
        int[] ends = starts[..columns];
        long[] keys = new long[rowIndices.Length];
        for (int k = 0; k < keys.Length; k++)
            keys[ends[columnIndices[k]]++] = ((long)rowIndices[k] << 32) | (uint)k;

        int parts = isComplex ? 2 : 1, count = 0;
        int[] sortedRows = new int[keys.Length];
        var sums = new T[values.Length];
        for (int j = 0; j < columns; j++)
        {
            var column = keys.AsSpan(starts[j]..ends[j]);
            column.Sort();
            starts[j] = count;
            foreach (long key in column)
            {
                if (count == starts[j] || sortedRows[count - 1] != key >> 32)
                    sortedRows[count++] = (int)(key >> 32);
                for (int part = 0; part < parts; part++)
                    sums[(count - 1) * parts + part] += values[(int)key * parts + part];
            }
        }
        starts[columns] = count;
        return new SparseOperator<T>(rows, starts, sortedRows.AsMemory(0, count), sums.AsMemory(0, count * parts), isComplex);
    }

    /// <summary>Copies a sparse matrix out as <see cref="FromCsc"/> takes it. Each column's rows strictly rise.</summary>
    /// <param name="matrix">An operator whose <see cref="LinearOperator{T}.IsSparse"/> is true.</param>
    public static (int[] ColumnStarts, int[] RowIndices, T[] Values) ToCsc<T>(LinearOperator<T> matrix)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(matrix);
        if (matrix is not SparseOperator<T> { View: var view })
            throw Require.Invalid(nameof(matrix), $"matrix must be sparse, but it is dense or an operator.");
        var arrays = (view.Starts.Span.ToArray(), view.RowIndices.Span.ToArray(), view.Values.Span.ToArray());
        GC.KeepAlive(matrix);
        return arrays;
    }

    internal static void CopyColumn<T>(SparseOperator<T> matrix, int column, int firstRow, Span<T> destination)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var rows = matrix.View.RowsOf(column);
        var values = matrix.View.ValuesOf(column);
        int parts = matrix.Parts, endRow = firstRow + destination.Length / parts;
        int found = rows.BinarySearch(firstRow);
        destination.Clear();
        for (int k = found < 0 ? ~found : found; k < rows.Length && rows[k] < endRow; k++)
            values.Slice(k * parts, parts).CopyTo(destination[((rows[k] - firstRow) * parts)..]);
        GC.KeepAlive(matrix);
    }

    private static void CheckEntries(ReadOnlySpan<int> indices, int bound, int values, bool isComplex, string name)
    {
        Require.Length(values, (long)indices.Length * (isComplex ? 2 : 1), nameof(values), $"{name} lists {indices.Length} entries");
        if (indices.IndexOfAnyExceptInRange(0, bound - 1) is >= 0 and int k)
            throw Require.Invalid(name, $"{name} must be from 0 to {bound - 1}, but entry {k} is {indices[k]}.");
    }

    [MethodImpl(Jit.Hot)]
    private static void CheckStarts(ReadOnlySpan<int> starts, int lines, int entries, string name)
    {
        Require.Length(starts.Length, lines + 1L, name, $"one more than {lines}");
        for (int j = 0; j <= lines; j++)
        {
            if (j == 0 ? starts[j] != 0 : starts[j] < starts[j - 1] || (j == lines && starts[j] != entries))
                throw Require.Invalid(name, $"{name} must rise from 0 to {entries}, the number of entries, but entry {j} is {starts[j]}.");
        }
    }

    // Rows may fall only where a column starts, so counting both settles it without a loop for each column.
    [MethodImpl(Jit.Hot)]
    private static bool RowsRise(ReadOnlySpan<int> starts, ReadOnlySpan<int> rows)
    {
        int falls = 0, k = 1;
        for (; k + Vector<int>.Count <= rows.Length; k += Vector<int>.Count)
            falls += Vector.CountWhereAllBitsSet(Vector.LessThanOrEqual(new Vector<int>(rows[k..]), new Vector<int>(rows[(k - 1)..])));
        for (; k < rows.Length; k++)
            falls += rows[k] <= rows[k - 1] ? 1 : 0;
        for (int j = 1; j + 1 < starts.Length; j++)
            falls -= starts[j] > starts[j - 1] && starts[j] < rows.Length && rows[starts[j]] <= rows[starts[j] - 1] ? 1 : 0;
        return falls == 0;
    }

    private static int[] Expand(ReadOnlySpan<int> starts)
    {
        int[] lines = new int[starts[^1]];
        for (int j = 0; j + 1 < starts.Length; j++)
            lines.AsSpan(starts[j]..starts[j + 1]).Fill(j);
        return lines;
    }
}
