using System.Runtime.InteropServices;

namespace HpcSparse;

/// <summary>Makes operators from dense matrices. Complex entries are interleaved pairs; sizes count entries.</summary>
public static class DenseMatrix
{
    /// <summary>Wraps memory without a copy: A[i, j] = values[i + j·leadingDimension]. Do not change it while a solver uses it.</summary>
    /// <param name="values">The entries, column after column.</param>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="leadingDimension">The distance between columns; 0 means <paramref name="rows"/>.</param>
    /// <param name="isComplex">Whether each entry is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromColumnMajor<T>(ReadOnlyMemory<T> values, int rows, int columns, int leadingDimension = 0, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T> => Wrap<T, T>(values, rows, columns, leadingDimension, isComplex);

    /// <inheritdoc cref="FromColumnMajor{T}(ReadOnlyMemory{T}, int, int, int, bool)"/>
    public static LinearOperator<T> FromColumnMajor<T>(T[] values, int rows, int columns, int leadingDimension = 0, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(values);
        return Wrap<T, T>(values, rows, columns, leadingDimension, isComplex);
    }

    /// <summary>Wraps complex memory without a copy: A[i, j] = values[i + j·rows].</summary>
    public static LinearOperator<double> FromColumnMajor(ReadOnlyMemory<Complex> values, int rows, int columns) =>
        Wrap<Complex, double>(values, rows, columns, 0, isComplex: true);

    /// <summary>Wraps column-major native memory, which may hold more than 2³¹ entries and must outlive every use.</summary>
    /// <param name="address">The first entry.</param>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="leadingDimension">The distance between columns; 0 means <paramref name="rows"/>.</param>
    /// <param name="isComplex">Whether each entry is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromPointer<T>(nint address, int rows, int columns, long leadingDimension = 0, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T> => address == 0
            ? throw Require.Invalid(nameof(address), $"address must point at the matrix, but it is null.")
            : new DenseOperator<T>(address, rows, columns, Stride(rows, columns, leadingDimension), isComplex, owner: null);

    /// <summary>Copies a row-major matrix, transposing it once: A[i, j] = values[i·columns + j].</summary>
    /// <param name="values">The entries, row after row.</param>
    /// <param name="rows">The number of rows.</param>
    /// <param name="columns">The number of columns.</param>
    /// <param name="isComplex">Whether each entry is a real part followed by an imaginary part.</param>
    public static LinearOperator<T> FromRowMajor<T>(ReadOnlySpan<T> values, int rows, int columns, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Require.Length(values.Length, Stride(rows, columns, 0) * columns * (isComplex ? 2 : 1), nameof(values), $"the matrix is {rows}×{columns}");
        var matrix = DenseOperator<T>.Allocate(rows, columns, isComplex);
        matrix.SetRows(0, values);
        return matrix;
    }

    /// <summary>Copies a row-major complex matrix, transposing it once.</summary>
    public static LinearOperator<double> FromRowMajor(ReadOnlySpan<Complex> values, int rows, int columns) =>
        FromRowMajor(MemoryMarshal.Cast<Complex, double>(values), rows, columns, isComplex: true);

    /// <summary>Copies a two-dimensional array: A[i, j] = values[i, j].</summary>
    public static LinearOperator<T> FromArray<T>(T[,] values) where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(values);
        ref T first = ref Unsafe.As<byte, T>(ref MemoryMarshal.GetArrayDataReference(values));
        return FromRowMajor(MemoryMarshal.CreateReadOnlySpan(ref first, values.Length), values.GetLength(0), values.GetLength(1));
    }

    private static long Stride(int rows, int columns, long leadingDimension)
    {
        Require.AtLeast(rows, 1);
        Require.AtLeast(columns, 1);
        return leadingDimension == 0 ? rows
            : leadingDimension >= rows ? leadingDimension
            : throw Require.Invalid(nameof(leadingDimension), $"leadingDimension must be at least the {rows} rows, but it is {leadingDimension}.");
    }

    private static DenseOperator<T> Wrap<TItem, T>(ReadOnlyMemory<TItem> values, int rows, int columns, long leadingDimension, bool isComplex)
        where TItem : unmanaged
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        long stride = Stride(rows, columns, leadingDimension);
        long needed = (stride * (columns - 1) + rows) * (isComplex && typeof(TItem) == typeof(T) ? 2 : 1);
        if (leadingDimension == 0 || values.Length < needed)
            Require.Length(values.Length, needed, nameof(values), $"the matrix is {rows}×{columns}");
        var pin = new Pinned<TItem>(values);
        return new(pin.Address, rows, columns, stride, isComplex, pin);
    }
}
