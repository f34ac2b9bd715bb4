namespace HpcSparse.Modeling;

/// <summary>
/// Some consecutive rows of the predictions and targets, widened to double precision, with room for what a loss
/// computes from them. It lets a loss work on whole SIMD vectors of rows.
/// </summary>
/// <remarks>Entries from <see cref="Count"/> to the end of a vector are left from earlier rows, and their results unused.</remarks>
internal sealed class RowBlock
{
    /// <summary>
    /// The most rows. It must be a multiple of every SIMD vector's length, and small enough for the five arrays to stay
    /// in the first-level cache.
    /// </summary>
    public const int Capacity = 256;

    /// <summary>The SIMD width for a loss's formulas.</summary>
    public SimdWidth Width { get; init; } = Simd.Widest;

    public int Count { get; private set; }

    public double[] Predictions { get; } = new double[Capacity];

    public double[] Targets { get; } = new double[Capacity];

    /// <summary>Written by <see cref="Loss.Slopes"/>, and read as the dual point by <see cref="Loss.Gaps"/>.</summary>
    public double[] Residuals { get; } = new double[Capacity];

    public double[] Curvatures { get; } = new double[Capacity];

    /// <summary>The losses, or the gaps.</summary>
    public double[] Values { get; } = new double[Capacity];

    /// <summary>Takes as many rows as fit, and adds a shift to their predictions.</summary>
    [MethodImpl(Jit.Hot)]
    public void Load<T>(ReadOnlySpan<T> targets, ReadOnlySpan<T> predictions, double shift = 0)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Count = Math.Min(Capacity, targets.Length);
        var shifted = Predictions.AsSpan(0, Count);
        var widened = Targets.AsSpan(0, Count);
        for (int i = 0; i < shifted.Length; i++)
        {
            shifted[i] = Real<T>.Widen(predictions[i]) + shift;
            widened[i] = Real<T>.Widen(targets[i]);
        }
    }
}
