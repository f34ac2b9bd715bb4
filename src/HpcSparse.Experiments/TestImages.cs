namespace HpcSparse.Experiments;

/// <summary>Test images, made from formulas. Values are from 0 to 1, row after row.</summary>
internal static class TestImages
{
    private static readonly (double X, double Y, double Width, double Height, double Turn, double Shade)[] Ellipses =
    [
        (0, 0, 0.72, 0.92, 0, 0.35), (0, -0.02, 0.62, 0.8, 0, 0.2), (0.25, 0.05, 0.13, 0.34, -0.3, 0.8), (-0.25, 0.05, 0.17, 0.42, 0.3, 1),
        (0, -0.5, 0.2, 0.18, 0, 0.6), (0, 0.6, 0.22, 0.09, 0.1, 0.9), (0, 0.3, 0.05, 0.06, 0, 0.7),
    ];

    /// <summary>The outlines of ellipses, exactly this many pixels in all.</summary>
    public static double[] Outlines(Grid grid, int nonzeros)
    {
        double[] image = new double[grid.Count];
        var nearest = Enumerable.Range(0, grid.Count).Select(i => (Pixel: i, Edge: Ellipses
            .Select((ellipse, k) => (Distance: Math.Abs(Level(grid, i, k) - 1) * Math.Min(ellipse.Width, ellipse.Height), ellipse.Shade)).Min()));
        foreach (var (pixel, edge) in nearest.OrderBy(entry => entry.Edge.Distance).Take(nonzeros))
            image[pixel] = 0.5 + edge.Shade / 2;
        return image;
    }

    /// <summary>Filled ellipses on black; without the two outer ones, most of it is black.</summary>
    public static double[] Shapes(Grid grid, bool withOuter = true) => [.. Enumerable.Range(0, grid.Count).Select(i =>
        Ellipses.Where((_, k) => (withOuter || k > 1) && Level(grid, i, k) <= 1).Select(ellipse => ellipse.Shade).LastOrDefault())];

    /// <summary>A Gaussian kernel that sums to 1, or that has its continuous form's scale.</summary>
    public static double[] GaussianKernel(Grid shape, double sigma, bool normalize = true)
    {
        double[] kernel = [.. Enumerable.Range(0, shape.Count).Select(i =>
            Math.Exp(-(Math.Pow(i / shape.Width - (shape.Height - 1) / 2.0, 2) + Math.Pow(i % shape.Width - (shape.Width - 1) / 2.0, 2)) / (2 * sigma * sigma)))];
        double total = normalize ? kernel.Sum() : 2 * Math.PI * sigma * sigma;
        return [.. kernel.Select(tap => tap / total)];
    }

    // 1 on the ellipse's edge.
    private static double Level(Grid grid, int pixel, int index)
    {
        var ellipse = Ellipses[index];
        double x = 2 * (pixel % grid.Width + 0.5) / grid.Width - 1 - ellipse.X, y = 2 * (pixel / grid.Width + 0.5) / grid.Height - 1 - ellipse.Y;
        var (sine, cosine) = Math.SinCos(ellipse.Turn);
        return double.Hypot((cosine * x + sine * y) / ellipse.Width, (cosine * y - sine * x) / ellipse.Height);
    }
}
