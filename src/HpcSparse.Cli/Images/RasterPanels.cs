using HpcSparse.Experiments;
using HpcSparse.Imaging.IO;

namespace HpcSparse.Cli;

/// <summary>What --plot draws of a restoration or a scan: the data beside the result.</summary>
internal static class RasterPanels
{
    // One sample in this many, at each end, may be clipped, so that a few extreme ones do not wash out the rest.
    private const int SamplesPerOutlier = 200;

    /// <summary>One chart for a signal, and two pictures for an image or for the middle slice of a volume.</summary>
    public static Panel[] Compare<T>(Raster<T> before, Raster<T> after, string titleOfBefore)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var grid = after.SliceGrid;
        int start = after.Grid.Count / grid.Count / 2 * grid.Count;
        double[][] Shown(Raster<T> raster) => [.. raster.Levels().Select(all => all[start..(start + grid.Count)])];
        double[][] data = Shown(before);
        double[][] result = Shown(after);
        if (grid.Height == 1)
        {
            var first = SolutionPanels.Indexed("data", data[0], Marks.Line);
            var second = SolutionPanels.Indexed("restored", result[0], Marks.Line);
            return [new Chart("Before and after", "sample", "value", [first, second])];
        }
        double[] sorted = [.. result[0].Order()];
        int outliers = sorted.Length / SamplesPerOutlier;
        var (black, white) = after.PixelBits > 0 ? (0, 1) : (sorted[outliers], sorted[^(1 + outliers)]);
        var picture = new Picture("restored", grid, result, black, white);
        return [picture with { Title = titleOfBefore, Channels = data }, picture];
    }
}
