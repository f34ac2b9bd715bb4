namespace HpcSparse.IO;

/// <summary>A copy of the arrays of a sparse matrix.</summary>
internal sealed record CompressedColumns<T>(int[] Starts, int[] RowIndices, T[] Values)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Null if the matrix is not sparse.</summary>
    public static CompressedColumns<T>? Of(LinearOperator<T> matrix)
    {
        if (!matrix.IsSparse)
            return null;
        var (starts, rowIndices, values) = SparseMatrix.ToCsc(matrix);
        return new(starts, rowIndices, values);
    }
}
