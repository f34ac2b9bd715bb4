namespace HpcSparse.IO;

/// <summary>A vector or matrix from a file: dense or sparse, real or complex.</summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class DataArray<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    internal DataArray(LinearOperator<T> matrix, bool isVector = false)
    {
        Matrix = matrix;
        IsVector = isVector;
    }

    /// <summary>The values as an operator, with no copy. A vector is one column.</summary>
    public LinearOperator<T> Matrix { get; }

    /// <summary>Whether only the nonzero entries are stored.</summary>
    public bool IsSparse => Matrix.IsSparse;

    /// <summary>What the reader skipped or assumed, such as a header row or an index column.</summary>
    public IReadOnlyList<string> Notes { get; internal set; } = [];

    /// <summary>Whether the array has one dimension, for the formats that tell.</summary>
    internal bool IsVector { get; }

    /// <summary>For integers that could be pixels, the type's largest value; otherwise 1.</summary>
    internal double FullScale { get; set; } = 1;

    /// <summary>Every entry, column after column, with complex ones as interleaved pairs.</summary>
    public T[] ToArray()
    {
        long length = (long)Matrix.OutputLength * Matrix.Columns;
        Limits.RequireMemory((double)length * Unsafe.SizeOf<T>());
        var values = new T[Require.Fits(length, "array")];
        for (int j = 0; j < Matrix.Columns; j++)
            Matrix.CopyColumn(j, values.AsSpan(j * Matrix.OutputLength, Matrix.OutputLength));
        return values;
    }

    /// <summary>Each column in turn, in one buffer.</summary>
    internal IEnumerable<T[]> DenseColumns()
    {
        var column = new T[Matrix.OutputLength];
        for (int j = 0; j < Matrix.Columns; j++)
        {
            Matrix.CopyColumn(j, column);
            yield return column;
        }
    }
}
