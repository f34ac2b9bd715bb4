namespace HpcSparse.Imaging;

/// <summary>
/// Summaries of a list of numbers, in double precision, for the image models, the noise estimates and the checks.
/// </summary>
internal static class Statistics
{
    public static double RootMeanSquare<T>(ReadOnlySpan<T> x) where T : unmanaged, IFloatingPointIeee754<T> =>
        VectorKernels<T>.Best.Norm(x) / Math.Sqrt(x.Length);

    /// <summary>The value that this share of the values precede in sorted order. It reorders them.</summary>
    public static T Quantile<T>(Span<T> values, double share) where T : unmanaged, IFloatingPointIeee754<T> =>
        OrderStatistics.KthLargest(values, values.Length - (int)(share * values.Length));

    /// <summary>The middle value, or the upper of the two. It reorders the values.</summary>
    public static T Median<T>(Span<T> values) where T : unmanaged, IFloatingPointIeee754<T> => Quantile(values, 0.5);

    /// <summary>The mean and the standard deviation of the marked values, or of all if there are no marks.</summary>
    [MethodImpl(Jit.Hot)]
    public static (double Mean, double Deviation) MeanAndDeviation<T>(
        ReadOnlySpan<T> values, ReadOnlySpan<bool> marks = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Sums about one of the values do not cancel under a large offset.
        double origin = Real<T>.Widen(values[marks.IsEmpty ? 0 : marks.IndexOf(true)]);
        double count = 0;
        double sum = 0;
        double squares = 0;
        for (int i = 0; i < values.Length; i++)
        {
            if (!marks.IsEmpty && !marks[i])
                continue;
            double value = Real<T>.Widen(values[i]) - origin;
            count++;
            sum += value;
            squares += value * value;
        }
        return (origin + sum / count, Math.Sqrt(Math.Max(0, squares - sum * sum / count) / count));
    }
}
