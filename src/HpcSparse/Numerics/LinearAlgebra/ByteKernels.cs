namespace HpcSparse.Numerics;

/// <summary>Four columns of a <see cref="NarrowCopy{T}"/>, each padded to whole cache lines.</summary>
internal readonly unsafe struct ByteColumns(sbyte* first, sbyte* second, sbyte* third, sbyte* fourth, nint rows)
{
    public readonly sbyte* First = first;
    public readonly sbyte* Second = second;
    public readonly sbyte* Third = third;
    public readonly sbyte* Fourth = fourth;
    public readonly nint Rows = rows;
}

/// <summary>What rounding one column found about it, and about the next.</summary>
/// <param name="SquaredError">Of the rounded column, in steps.</param>
/// <param name="SquaredNorm">Of the next column.</param>
/// <param name="Largest">The next column's largest magnitude.</param>
internal readonly record struct ByteRounding<T>(float SquaredError, T SquaredNorm, T Largest);

/// <summary>The inner loops of a <see cref="NarrowCopy{T}"/>, for one family of instructions.</summary>
internal unsafe interface IByteKernels
{
    /// <summary>The rows that each step of <see cref="Round"/> takes.</summary>
    const int RowsPerStep = 16;

    /// <summary>So many products of 127 and 32767, shared by eight sums, still fit each one's 32 bits.</summary>
    const int RowsPerSum = 4096;

    /// <summary>The exact inner product of each column with r.</summary>
    static abstract (long, long, long, long) Correlate(in ByteColumns columns, short* r);

    /// <summary>Adds each column times its factor to the sums.</summary>
    static abstract void Accumulate(in ByteColumns columns, Vector4 factors, float* sums);

    /// <summary>Rounds scale·column while it measures the next column, for a whole number of steps.</summary>
    static abstract ByteRounding<T> Round<T>(T* column, T scale, sbyte* output, T* next, nint rows)
        where T : unmanaged, IFloatingPointIeee754<T>;
}
