namespace HpcSparse.IO;

/// <summary>An open file of some format.</summary>
internal abstract class ArraySource : IDisposable
{
    /// <summary>The names of its numeric arrays, or null if the format holds one array with no name.</summary>
    public virtual IReadOnlyList<string>? Names => null;

    public abstract DataArray<T> Read<T>(string? name) where T : unmanaged, IFloatingPointIeee754<T>;

    public virtual void Dispose()
    {
    }

    protected static Operators.DenseOperator<T> Allocate<T>(int rows, int columns, bool isComplex) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Limits.RequireMemory((double)rows * columns * Unsafe.SizeOf<T>() * (isComplex ? 2 : 1));
        return Operators.DenseOperator<T>.Allocate(rows, columns, isComplex);
    }

    /// <summary>MATLAB's sparse form, whose arrays may have unused room at their ends.</summary>
    protected static DataArray<T> FromCompressedColumns<T>(double rowCount, int[] starts, int[] rowIndices, T[] values, bool isComplex)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (rows, columns) = Limits.RequireShape(rowCount, starts.Length - 1, isComplex);
        int count = starts[^1], parts = isComplex ? 2 : 1;
        Limits.RequireSparse(rows, columns, count);
        return count < 0 || count > rowIndices.Length || (long)count * parts > values.Length
            ? throw Limits.Bad($"the sparse matrix claims {count} entries, but holds {Math.Min(rowIndices.Length, values.Length / parts)}")
            : new(SparseMatrix.FromCsc<T>(rows, columns, starts, rowIndices.AsMemory(0, count), values.AsMemory(0, count * parts), isComplex));
    }
}
