namespace HpcSparse.Modeling;

/// <summary>
/// Finds the soft threshold that projects a vector on an ℓ1 ball, or that gives the proximal step of ‖x‖₁². Both are
/// the root of one piecewise linear equation in the groups' magnitudes aⱼ.
/// </summary>
internal sealed class L1Threshold<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> remaining = model.Memory.Uninitialized<T>(model.Groups.Count);

    /// <summary>The θ ≥ 0 with Σ max(aⱼ − θ, 0) = radius + slope·θ, or 0 if the sum is already smaller.</summary>
    /// <remarks>
    /// Michelot's method: solve as if all remaining entries were above θ, drop those that are not, and repeat. It ends
    /// on the exact θ. A round either drops a third of the entries or halves θ's next rise, so the work is linear.
    /// </remarks>
    [MethodImpl(Jit.Hot)]
    public double Find(ReadOnlySpan<T> magnitudes, double radius, double slope)
    {
        double threshold = 0;
        double countBefore = -1;
        while (true)
        {
            magnitudes = KeepAbove(magnitudes, threshold);
            double ownSum = 0;
            foreach (T entry in magnitudes)
                ownSum += Real<T>.Widen(entry);
            var (sum, count) = model.Reducer.Sum(ownSum, magnitudes.Length);
            if (count == countBefore || count == 0)
                return threshold;
            threshold = Math.Max(threshold, (sum - radius) / (count + slope));
            countBefore = count;
        }
    }

    // Keeps the magnitudes above the threshold. It has no branch, since one would be mispredicted half the time.
    [MethodImpl(Jit.Inline)]
    private Span<T> KeepAbove(ReadOnlySpan<T> magnitudes, double threshold)
    {
        var kept = remaining.Span;
        int count = 0;
        foreach (T entry in magnitudes)
        {
            kept[count] = T.Abs(entry);
            count += Math.Abs(Real<T>.Widen(entry)) > threshold ? 1 : 0;
        }
        return kept[..count];
    }
}
