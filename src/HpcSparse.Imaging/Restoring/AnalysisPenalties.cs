namespace HpcSparse.Imaging;

internal static class AnalysisPenalties
{
    /// <summary>The model's penalty for each rule.</summary>
    public static Func<SeparablePenalty?, Penalty> For(
        ImageModel model, Grid grid, bool wraps, int order = 3, int levels = 3) => rule =>
        model == ImageModel.Undecimated && grid.Count > 1
            ? Penalty.UndecimatedWavelet(
                grid, order, Math.Min(levels, BitOperations.Log2((uint)grid.Sides.Max())), rule)
            : Penalty.TotalVariation(grid, rule, wraps ? Boundary.Periodic : Boundary.Reflect);
}
