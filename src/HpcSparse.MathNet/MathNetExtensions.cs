using System.Runtime.InteropServices;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Storage;

namespace HpcSparse;

/// <summary>Sparse recovery on Math.NET Numerics' types.</summary>
public static class MathNetExtensions
{
    /// <summary>The matrix as an operator. A dense one is wrapped without a copy; a sparse one is copied from rows to columns.</summary>
    public static LinearOperator<T> ToOperator<T>(this Matrix<T> matrix) where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(matrix);
        return matrix.AsColumnMajorArray() is { } values ? DenseMatrix.FromColumnMajor(values, matrix.RowCount, matrix.ColumnCount) : FromRows<T, T>(matrix);
    }

    /// <inheritdoc cref="ToOperator{T}"/>
    public static LinearOperator<double> ToOperator(this Matrix<Complex> matrix)
    {
        ArgumentNullException.ThrowIfNull(matrix);
        return matrix.AsColumnMajorArray() is { } values ? DenseMatrix.FromColumnMajor(values.AsMemory(), matrix.RowCount, matrix.ColumnCount) : FromRows<Complex, double>(matrix);
    }

    /// <summary>Finds a sparse x with Ax ≈ b, as <see cref="SparseRecovery.Solve{T}"/> does.</summary>
    public static (MathNet.Numerics.LinearAlgebra.Vector<T> X, SolveReport Report) SolveSparse<T>(
        this Matrix<T> a, MathNet.Numerics.LinearAlgebra.Vector<T> b, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(b);
        var solution = SparseRecovery.Solve(a.ToOperator(), b.AsArray() ?? b.ToArray(), options, cancellation);
        return (CreateVector.Dense(solution.X), solution.Report);
    }

    /// <inheritdoc cref="SolveSparse{T}"/>
    public static (MathNet.Numerics.LinearAlgebra.Vector<Complex> X, SolveReport Report) SolveSparse(
        this Matrix<Complex> a, MathNet.Numerics.LinearAlgebra.Vector<Complex> b, SolveOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(b);
        var solution = SparseRecovery.SolveComplex(a.ToOperator(), b.AsArray() ?? b.ToArray(), options, cancellation);
        return (CreateVector.Dense(solution.X), solution.Report);
    }

    /// <summary>
    /// These options, with dense products going through Math.NET's current linear-algebra provider, such as its MKL one.
    /// The report's backend is then <see cref="Backend.Other"/>.
    /// </summary>
    public static SolveOptions WithMathNetProvider(this SolveOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        return options with { BackendProvider = new MathNetProvider(), Backend = Backend.Auto, BlasLibrary = null };
    }

    private static LinearOperator<T> FromRows<TItem, T>(Matrix<TItem> matrix)
        where TItem : unmanaged, IEquatable<TItem>, IFormattable
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var rows = matrix.Storage as SparseCompressedRowMatrixStorage<TItem> ?? SparseCompressedRowMatrixStorage<TItem>.OfMatrix(matrix.Storage);
        return SparseMatrix.FromCsr<T>(
            rows.RowCount, rows.ColumnCount, rows.RowPointers, rows.ColumnIndices.AsSpan(0, rows.ValueCount),
            MemoryMarshal.Cast<TItem, T>(rows.Values.AsSpan(0, rows.ValueCount)), isComplex: typeof(TItem) != typeof(T));
    }
}
