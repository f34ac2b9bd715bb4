using HpcSparse.IO;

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
        if (a.IsComplex)
            return false;
        var sparse = CompressedColumns<T>.Of(a);
        var column = new T[sparse is null ? a.Rows : 0];
        for (int j = 0; j < a.Columns; j++)
        {
            if (sparse is null)
                a.CopyColumn(j, column);
            if (LargeMean<T>(sparse is null ? column : sparse.Values.AsSpan(ValuesOf(sparse, j, a.Parts)), a.Rows) != 0)
                return true;
        }
        return false;
    }

    /// <summary>The real matrix in the precision <typeparamref name="T"/>, less its large column means.</summary>
    public static (LinearOperator<T> Matrix, double[] Means) Remove<T>(LinearOperator<double> a)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] means = new double[a.Columns];
        if (CompressedColumns<double>.Of(a) is { } sparse)
        {
            var values = new T[sparse.Values.Length];
            for (int j = 0; j < a.Columns; j++)
            {
                var range = ValuesOf(sparse, j, a.Parts);
                means[j] = Center(a, sparse.Values.AsSpan(range), values.AsSpan(range));
            }
            var (starts, rowIndices, _) = sparse;
            return (SparseMatrix.FromCsc<T>(a.Rows, a.Columns, starts, rowIndices, values, a.IsComplex), means);
        }
        var dense = new DenseMatrixBuilder<T>(a.Rows, a.Columns, a.IsComplex);
        double[] precise = new double[a.OutputLength];
        var rounded = new T[precise.Length];
        for (int j = 0; j < a.Columns; j++)
        {
            a.CopyColumn(j, precise);
            means[j] = Center<T>(a, precise, rounded);
            dense.SetColumn(j, rounded);
        }
        return (dense.Build(), means);
    }

    /// <summary>
    /// Rounds one column's stored values, less their mean if that is large. Returns what it took out.
    /// </summary>
    private static double Center<T>(LinearOperator<double> a, ReadOnlySpan<double> precise, Span<T> rounded)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double mean = a.IsComplex ? 0 : LargeMean(precise, a.Rows);
        for (int i = 0; i < precise.Length; i++)
            rounded[i] = T.CreateTruncating(precise[i] - mean);
        return mean;
    }

    private static Range ValuesOf<T>(CompressedColumns<T> sparse, int column, int parts)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        (sparse.Starts[column] * parts)..(sparse.Starts[column + 1] * parts);

    // A sparse column with a zero in it has a spread of its mean's size over √rows at least, and is left alone.
    private static double LargeMean<T>(ReadOnlySpan<T> column, int rows) where T : unmanaged, IFloatingPointIeee754<T>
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
