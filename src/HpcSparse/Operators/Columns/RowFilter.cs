namespace HpcSparse.Operators;

/// <summary>The projection that zeroes the rows left out and, if asked, takes the mean out of the others.</summary>
internal sealed class RowFilter<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] mask;

    /// <param name="rows">The number of real rows.</param>
    /// <param name="keep">A flag for each run of equally many rows; empty keeps all.</param>
    /// <param name="centers">Whether to take out the mean.</param>
    public RowFilter(int rows, ReadOnlySpan<bool> keep, bool centers)
    {
        mask = new T[rows];
        int each = keep.IsEmpty ? 0 : rows / keep.Length;
        for (int i = 0; i < rows; i++)
            mask[i] = keep.IsEmpty || keep[i / each] ? T.One : T.Zero;
        Kept = keep.IsEmpty ? rows : each * keep.Count(true);
        Centers = centers;
    }

    /// <summary>1 on the rows kept and 0 on the others.</summary>
    public ReadOnlySpan<T> Mask => mask;

    public int Kept { get; }

    public bool KeepsAll => Kept == mask.Length;

    public bool Centers { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Returns the mean that was taken out.</summary>
    public double Apply(ReadOnlySpan<T> values, Span<T> result)
    {
        if (KeepsAll && Centers)
            return Centering.Subtract(values, result);
        Kernels.Multiply(mask, values, result);
        if (!Centers)
            return 0;
        double mean = Kernels.Sum(result[..mask.Length]) / Kept;
        Kernels.AddScaled(-mean, mask, result);
        return mean;
    }
}
