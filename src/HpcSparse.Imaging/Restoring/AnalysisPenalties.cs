namespace HpcSparse.Imaging;

internal static class AnalysisPenalties
{
    private const int Levels = 3;

    /// <summary>The model's penalty for each rule.</summary>
    public static Func<SeparablePenalty?, Penalty> For(ImageModel model, Grid grid, bool wraps, int order = 3) => rule =>
        model == ImageModel.Undecimated && grid.Count > 1
            ? Penalty.UndecimatedWavelet(grid, order, Math.Min(Levels, BitOperations.Log2((uint)grid.Sides.Max())), rule)
            : Penalty.TotalVariation(grid, rule, wraps ? Boundary.Periodic : Boundary.Reflect);
}
