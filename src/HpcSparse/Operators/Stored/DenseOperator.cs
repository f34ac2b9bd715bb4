using System.Runtime.InteropServices;

namespace HpcSparse.Operators;

/// <summary>A column-major matrix. A complex one is viewed as a real one with twice the rows.</summary>
internal sealed class DenseOperator<T>(nint address, int rows, int columns, long stride, bool isComplex, object? owner)
    : LinearOperator<T>(rows, columns, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Valid while this operator is reachable.</summary>
    public MatrixView<T> View => new(address, OutputLength, Columns, stride * Parts);

    /// <summary>The caller's array, if this matrix is exactly that.</summary>
    public T[]? WholeArray => owner is Pinned<T> pin && MemoryMarshal.TryGetArray(pin.Memory, out var segment) && segment.Array!.Length == View.Entries ? segment.Array : null;

    /// <summary>A matrix whose entries are not yet set.</summary>
    public static DenseOperator<T> Allocate(int rows, int columns, bool isComplex)
    {
        // Padding short columns to cache lines would waste too much.
        int parts = isComplex ? 2 : 1;
        long stride = rows < 64 || columns == 1 ? rows : MatrixView<T>.AlignedStride(Require.Fits((long)rows * parts, nameof(rows))) / parts;
        var block = new NativeBlock(checked(stride * parts * columns * Unsafe.SizeOf<T>())).LeaveToCollector();
        return new(block.Address, rows, columns, stride, isComplex, block);
    }

    /// <summary>Fills whole rows from row-major values, while the matrix is being built.</summary>
    public void SetRows(int firstRow, ReadOnlySpan<T> values)
    {
        int count = values.Length / InputLength;
        if (IsComplex)
            Transposition.Copy(MemoryMarshal.Cast<T, Pair<T>>(values), Columns, new MatrixView<Pair<T>>(address, Rows, Columns, stride).RowRange(firstRow, count));
        else
            Transposition.Copy(values, Columns, View.RowRange(firstRow, count));
        GC.KeepAlive(this);
    }

    internal override bool HasColumns => true;

    internal override OperatorPlan<T> Plan(ComputeContext context)
    {
        KernelWarmup<T>.StartOnce();
        return IsComplex ? new ComplexDensePlan<T>(this, context) : new DensePlan<T>(this, context);
    }
}
