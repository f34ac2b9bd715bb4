namespace HpcSparse.Runtime;

/// <summary>A column-major matrix in memory that does not move. Offsets are 64-bit.</summary>
internal readonly unsafe struct MatrixView<T>(nint address, int rows, int columns, long stride) where T : unmanaged
{
    public nint Address => address;

    public int Rows => rows;

    public int Columns => columns;

    /// <summary>The leading dimension.</summary>
    public long Stride => stride;

    public long Entries => (long)rows * columns;

    public long Bytes => Entries * sizeof(T);

    /// <summary>Whole cache lines, and no multiple of 4 KB, at which columns would share cache sets.</summary>
    public static long AlignedStride(int rows)
    {
        long bytes = ((long)rows * sizeof(T) + 63) & -64L;
        return (bytes % 4096 == 0 ? bytes + 64 : bytes) / sizeof(T);
    }

    [MethodImpl(Jit.Inline)]
    public T* Pointer(int column) => (T*)address + column * stride;

    [MethodImpl(Jit.Inline)]
    public Span<T> Column(int column)
    {
        if ((uint)column >= (uint)columns)
            RangeCheck.Throw();
        return new((T*)address + column * stride, rows);
    }

    [MethodImpl(Jit.Inline)]
    public MatrixView<T> Block(int row, int rowCount, int column, int columnCount)
    {
        if ((row | rowCount | column | columnCount) < 0 || row + rowCount > rows || column + columnCount > columns)
            RangeCheck.Throw();
        return new((nint)((T*)address + column * stride + row), rowCount, columnCount, stride);
    }

    /// <summary>
    /// For generic code that has found out that <typeparamref name="TSame"/> is <typeparamref name="T"/>.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public MatrixView<TSame> As<TSame>() where TSame : unmanaged =>
        typeof(TSame) == typeof(T) ? new(address, rows, columns, stride) : throw new InvalidCastException();

    public MatrixView<T> ColumnRange(int first, int count) => Block(0, rows, first, count);

    public MatrixView<T> RowRange(int first, int count) => Block(first, count, 0, columns);

    public void CopyTo(MatrixView<T> destination)
    {
        for (int j = 0; j < columns; j++)
            Column(j).CopyTo(destination.Column(j));
    }

    public void Clear()
    {
        for (int j = 0; j < columns; j++)
            Column(j).Clear();
    }
}
