namespace HpcSparse.Imaging;

/// <summary>
/// Builds an image model's penalty R(Dx), where D takes differences or undecimated wavelet details. Restorations and
/// scans share it.
/// </summary>
internal static class AnalysisPenalties
{
    /// <param name="model">Undecimated wavelets, or else total variation.</param>
    /// <param name="grid">The image's shape.</param>
    /// <param name="given">The caller's options, whose penalty is R.</param>
    /// <param name="wraps">Whether differences wrap around the edges. Wavelets always do.</param>
    /// <param name="order">The wavelet's vanishing moments.</param>
    /// <param name="levels">The wavelet's levels, which a small image lowers.</param>
    public static Penalty For(
        ImageModel model, Grid grid, SolveOptions given, bool wraps, int order = 3, int levels = 3)
    {
        int mostLevels = BitOperations.Log2((uint)grid.Sides.Max());
        return model == ImageModel.Undecimated && grid.Count > 1
            ? Penalty.UndecimatedWavelet(grid, order, Math.Min(levels, mostLevels), RuleOf(given))
            : Penalty.TotalVariation(grid, RuleOf(given), wraps ? Boundary.Periodic : Boundary.Reflect);
    }

    /// <summary>The caller's penalty on each entry of Dx; null means ℓ1.</summary>
    public static SeparablePenalty? RuleOf(SolveOptions given) => given.Penalty is null or SeparablePenalty
        ? (SeparablePenalty?)given.Penalty
        : throw Require.Invalid(
            nameof(given.Penalty), $"This model needs a penalty on single entries, but it is {given.Penalty}.");
}
