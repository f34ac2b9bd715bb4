namespace HpcSparse;

/// <summary>
/// Builds a dense matrix piece by piece, in the native memory where it then stays, so it may have more than 2³¹ entries
/// and is never copied. Entries that are not set are 0. It serves one thread at a time.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class DenseMatrixBuilder<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // For each column, how many of its first rows hold values. Clearing only the gaps spares a pass over the memory.
    private readonly int[] definedRows;
    private DenseOperator<T>? unfinished;

    /// <summary>Reserves the memory.</summary>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="isComplex">Whether each entry is a real part followed by an imaginary part.</param>
    public DenseMatrixBuilder(int rows, int columns, bool isComplex = false)
    {
        unfinished = DenseOperator<T>.Allocate(Require.AtLeast(rows, 1), Require.AtLeast(columns, 1), isComplex);
        definedRows = new int[columns];
    }

    private DenseOperator<T> Matrix =>
        unfinished ?? throw new InvalidOperationException("The matrix has been built, and can no longer change.");

    /// <summary>Sets a column, or a run of its rows.</summary>
    /// <param name="column">The column, from 0.</param>
    /// <param name="values">The entries; complex ones take two values.</param>
    /// <param name="firstRow">The row of the first entry.</param>
    public void SetColumn(int column, ReadOnlySpan<T> values, int firstRow = 0)
    {
        var matrix = Matrix;
        matrix.RequireRun(column, firstRow, values.Length, nameof(values));
        Claim(matrix, column, firstRow, values.Length / matrix.Parts);
        values.CopyTo(matrix.View.Column(column)[(firstRow * matrix.Parts)..]);
        GC.KeepAlive(matrix);
    }

    /// <summary>Sets whole rows. The matrix is stored by columns, so dozens at once are faster than one.</summary>
    /// <param name="firstRow">The first of them, from 0.</param>
    /// <param name="values">Their entries, row after row.</param>
    public void SetRows(int firstRow, ReadOnlySpan<T> values)
    {
        var matrix = Matrix;
        matrix.RequireRows(firstRow, values.Length, matrix.InputLength, nameof(values));
        ClaimInEveryColumn(matrix, firstRow, values.Length / matrix.InputLength);
        matrix.SetRows(firstRow, values);
    }

    /// <summary>Copies a column as it now stands, or a run of its rows.</summary>
    /// <inheritdoc cref="LinearOperator{T}.CopyColumn" path="/param"/>
    public void CopyColumn(int column, Span<T> destination, int firstRow = 0)
    {
        var matrix = Matrix;
        matrix.RequireRun(column, firstRow, destination.Length, nameof(destination));
        Claim(matrix, column, firstRow + destination.Length / matrix.Parts, 0);
        matrix.CopyColumn(column, destination, firstRow);
    }

    /// <summary>Hands the memory over to the matrix. The builder cannot be used afterwards.</summary>
    public LinearOperator<T> Build()
    {
        var matrix = Matrix;
        ClaimInEveryColumn(matrix, matrix.Rows, 0);
        unfinished = null;
        return matrix;
    }

    [MethodImpl(Jit.Hot)]
    private void ClaimInEveryColumn(DenseOperator<T> matrix, int firstRow, int count)
    {
        for (int j = 0; j < definedRows.Length; j++)
            Claim(matrix, j, firstRow, count);
    }

    /// <summary>Counts rows that are about to be written as defined, and clears any gap before them.</summary>
    [MethodImpl(Jit.Inline)]
    private void Claim(DenseOperator<T> matrix, int column, int firstRow, int count)
    {
        int defined = definedRows[column];
        if (defined < firstRow)
            matrix.View.Column(column)[(defined * matrix.Parts)..(firstRow * matrix.Parts)].Clear();
        definedRows[column] = Math.Max(defined, firstRow + count);
    }
}
