namespace HpcSparse.IO;

/// <summary>A and b from one file: a table with named columns, or the libsvm format.</summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class RegressionData<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    internal RegressionData(LinearOperator<T> matrix, T[] target, IReadOnlyList<long> lines)
    {
        Matrix = matrix;
        Target = target;
        Lines = lines;
    }

    /// <summary>A. A text column of a table is there as one column of zeros and ones for each of its levels.</summary>
    public LinearOperator<T> Matrix { get; }

    /// <summary>b. If it was text, each entry is a position in <see cref="Classes"/>.</summary>
    public T[] Target { get; }

    /// <summary>The name of each column of A, with <c>column=level</c> for an indicator; none for libsvm.</summary>
    public IReadOnlyList<string> ColumnNames { get; internal init; } = [];

    /// <summary>
    /// For <see cref="SolveOptions.GroupLabels"/>: one group for each column of the table. Empty if none held text.
    /// </summary>
    public ReadOnlyMemory<int> GroupLabels { get; internal init; }

    /// <summary>The two values of a text target, in ordinal order; empty if the target is numeric.</summary>
    public IReadOnlyList<string> Classes { get; internal init; } = [];

    /// <summary>What the reader skipped or assumed.</summary>
    public IReadOnlyList<string> Notes { get; internal init; } = [];

    /// <summary>The notes that may mean a fault in the file.</summary>
    internal IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>The line of the file that each row came from.</summary>
    internal IReadOnlyList<long> Lines { get; }

    /// <summary>For libsvm, the index that the file gives A's first column.</summary>
    internal int? FirstIndex { get; init; }
}
