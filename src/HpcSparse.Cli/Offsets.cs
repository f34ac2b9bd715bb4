using HpcSparse.Operators;

namespace HpcSparse.Cli;

/// <summary>
/// Column means that are taken out in double precision, before the data is rounded to single. With an intercept that
/// changes no answer, and it keeps the digits that a large offset would push out.
/// </summary>
internal static class Offsets
{
    // An offset this many times the spread costs four bits.
    private const double LargestHarmless = 16;

    /// <summary>Whether rounding may have cost some column its variation.</summary>
    public static bool AreLarge<T>(LinearOperator<T> a) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool found = false;
        for (int j = 0; j < a.Columns && !a.IsComplex && !found; j++)
            found = LargeMean(StoredValues(a, j), a.Rows) != 0;
        GC.KeepAlive(a);
        return found;
    }

    /// <summary>The real matrix in the precision <typeparamref name="T"/>, less its large column means.</summary>
    public static (LinearOperator<T> Matrix, double[] Means) Remove<T>(LinearOperator<double> a)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] means = new double[a.Columns];
        var rounded = a is SparseOperator<double> sparse ? Like<T>(sparse) : DenseOperator<T>.Allocate(a.Rows, a.Columns, a.IsComplex);
        for (int j = 0; j < a.Columns; j++)
        {
            var from = StoredValues(a, j);
            var to = StoredValues(rounded, j);
            means[j] = a.IsComplex ? 0 : LargeMean(from, a.Rows);
            for (int i = 0; i < from.Length; i++)
                to[i] = T.CreateTruncating(from[i] - means[j]);
        }
        GC.KeepAlive(a);
        return (rounded, means);
    }

    private static LinearOperator<T> Like<T>(SparseOperator<double> a) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] starts = a.View.Starts.Span.ToArray();
        int[] rows = new int[starts[^1]];
        for (int j = 0; j < a.Columns; j++)
            a.View.RowsOf(j).CopyTo(rows.AsSpan(starts[j]));
        return new SparseOperator<T>(a.Rows, starts, rows, new T[a.View.Values.Length], a.IsComplex);
    }

    private static Span<T> StoredValues<T>(LinearOperator<T> a, int column) where T : unmanaged, IFloatingPointIeee754<T> =>
        a is SparseOperator<T> sparse ? sparse.View.ValuesOf(column) : ((DenseOperator<T>)a).View.Column(column);

    // A sparse column with a zero in it has a spread of its mean's size over √rows at least, and is left alone.
    private static double LargeMean<T>(Span<T> column, int rows) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (column.Length < rows)
            return 0;
        double first = double.CreateTruncating(column[0]);
        double sum = 0;
        double squares = 0;
        foreach (T entry in column)
        {
            double difference = double.CreateTruncating(entry) - first;
            sum += difference;
            squares += difference * difference;
        }
        double mean = first + sum / rows;
        double variance = Math.Max(squares / rows - sum / rows * (sum / rows), 0);
        return double.IsFinite(mean) && Math.Abs(mean) > LargestHarmless * Math.Sqrt(variance) ? mean : 0;
    }
}
