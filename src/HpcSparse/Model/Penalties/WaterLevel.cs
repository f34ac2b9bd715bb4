namespace HpcSparse.Modeling;

/// <summary>The soft threshold behind both the ℓ1-ball projection and the prox of ‖x‖₁².</summary>
internal static class WaterLevel
{
    /// <summary>The θ ≥ 0 with Σ max(aⱼ − θ, 0) = volume + slope·θ, or 0 if the sum is already smaller.</summary>
    /// <remarks>
    /// Michelot's method: solve as if all remaining entries were above θ, drop those that are not, and repeat. It ends
    /// on the exact θ. A round either drops a third of the entries or halves θ's next rise, so the work is linear.
    /// </remarks>
    [MethodImpl(Jit.Hot)]
    public static double Find<T>(ReadOnlySpan<T> magnitudes, double volume, double slope, Layout<T> layout) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var remaining = layout.Spare;
        var source = magnitudes;
        double level = 0;
        for (double before = -1; ;)
        {
            int kept = 0;
            double localSum = 0;
            foreach (T entry in source)
            {
                remaining[kept] = T.Abs(entry);
                kept += Math.Abs(Real<T>.Widen(entry)) > level ? 1 : 0;
            }
            source = remaining[..kept];
            foreach (T entry in source)
                localSum += Real<T>.Widen(entry);
            var (sum, count) = layout.Reducer.Sum(localSum, kept);
            if (count == before || count == 0)
                return level;
            (level, before) = (Math.Max(level, (sum - volume) / (count + slope)), count);
        }
    }
}
