namespace HpcSparse.Operators;

/// <summary>The projection that zeroes the rows left out and, if asked, takes the mean out of the others.</summary>
internal sealed class RowFilter<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] mask;
    private readonly int channels;

    /// <param name="rows">The number of real rows.</param>
    /// <param name="keep">A flag for each run of equally many rows; empty keeps all.</param>
    /// <param name="centers">Whether to take out the mean.</param>
    /// <param name="channels">The number of interleaved vectors, each of which has its own mean.</param>
    public RowFilter(int rows, ReadOnlySpan<bool> keep, bool centers, int channels = 1)
    {
        this.channels = channels;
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

    public void Apply(ReadOnlySpan<T> values, Span<T> result)
    {
        if (KeepsAll && Centers && channels == 1)
        {
            Centering.Subtract(values, result);
            return;
        }
        Kernels.Multiply(mask, values, result);
        if (!Centers)
            return;
        if (channels == 1)
        {
            Kernels.AddScaled(-Kernels.Sum(result[..mask.Length]) / Kept, mask, result);
            return;
        }
        SubtractMeans(result);
        Kernels.Multiply(mask, result, result);
    }

    /// <summary>If it centres, takes the mean of the rows kept out of every row.</summary>
    public void SubtractMeans(Span<T> values)
    {
        for (int channel = 0; Centers && channel < channels; channel++)
        {
            double sum = 0;
            for (int i = channel; i < mask.Length; i += channels)
                sum += Real<T>.Widen(mask[i] * values[i]);
            T mean = Real<T>.From(sum * channels / Kept);
            for (int i = channel; i < mask.Length; i += channels)
                values[i] -= mean;
        }
    }
}
