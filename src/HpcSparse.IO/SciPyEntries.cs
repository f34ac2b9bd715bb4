namespace HpcSparse.IO;

/// <summary>Gathers the nonzero entries of the SciPy formats that store whole blocks or whole diagonals.</summary>
/// <param name="rows">The matrix's rows.</param>
/// <param name="columns">Its columns.</param>
/// <param name="data">The stored values in row-major order, with complex ones as pairs.</param>
/// <param name="isComplex">Whether they are complex.</param>
internal sealed class SciPyEntries<T>(int rows, int columns, T[] data, bool isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly List<int> rowIndices = [], columnIndices = [];
    private readonly List<T> values = [];

    /// <summary>The bsr format: compressed rows whose entries are dense blocks.</summary>
    public LinearOperator<T> FromBlocks(IReadOnlyList<double> dataShape, int[] starts, int[] blockColumns)
    {
        if (dataShape is not [var blocks, >= 1 and var blockRows, >= 1 and var blockWidth]
            || rows % blockRows != 0 || columns % blockWidth != 0)
            throw Limits.Bad($"the bsr matrix's blocks do not tile its shape, {rows}×{columns}");
        int height = (int)blockRows, width = (int)blockWidth;
        if (starts.Length != rows / height + 1 || starts[0] != 0 || starts[^1] > Math.Min(blocks, blockColumns.Length)
            || starts.Zip(starts.Skip(1)).Any(pair => pair.First > pair.Second))
            throw Limits.Bad($"the bsr matrix's indptr does not match its rows and blocks");
        for (int blockRow = 0; blockRow < rows / height; blockRow++)
        {
            for (int block = starts[blockRow]; block < starts[blockRow + 1]; block++)
            {
                if (blockColumns[block] < 0 || blockColumns[block] >= columns / width)
                    throw Limits.Bad($"the bsr matrix has a block in column {blockColumns[block]}, outside its shape");
                int top = blockRow * height, left = blockColumns[block] * width;
                for (int k = 0; k < height * width; k++)
                    Add(top + k / width, left + k % width, block * height * width + k);
            }
        }
        return ToMatrix();
    }

    /// <summary>The dia format: each row of the data is a diagonal, indexed by column.</summary>
    public LinearOperator<T> FromDiagonals(IReadOnlyList<double> dataShape, int[] offsets)
    {
        if (dataShape is not [var diagonals, var length] || diagonals != offsets.Length)
            throw Limits.Bad($"the dia matrix's data does not have one row for each of its {offsets.Length} offsets");
        foreach (var (diagonal, offset) in offsets.Index())
        {
            long end = Math.Min((long)rows + offset, (long)Math.Min(length, columns));
            for (int column = Math.Max(0, offset); column < end; column++)
                Add(column - offset, column, diagonal * (int)length + column);
        }
        return ToMatrix();
    }

    private void Add(int row, int column, int position)
    {
        int parts = isComplex ? 2 : 1;
        var value = data.AsSpan(position * parts, parts);
        if (!value.ContainsAnyExcept(T.Zero))
            return;
        rowIndices.Add(row);
        columnIndices.Add(column);
        values.AddRange(value);
    }

    private LinearOperator<T> ToMatrix() =>
        SparseMatrix.FromTriplets<T>(rows, columns, [.. rowIndices], [.. columnIndices], [.. values], isComplex);
}
