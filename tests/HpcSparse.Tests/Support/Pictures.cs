namespace HpcSparse.Tests;

/// <summary>Pictures made from a seed, so that no test needs a file.</summary>
internal static class Pictures
{
    /// <summary>
    /// Shaded discs of all sizes that hide each other, with values from 0 to 1. This is the dead leaves model, whose
    /// edges and spectrum are like a photograph's.
    /// </summary>
    public static double[] DeadLeaves(Grid grid, int seed)
    {
        var random = new Random(seed);
        double[] picture = [.. Enumerable.Repeat(0.5, grid.Count)];
        double largest = grid.Width / 3.0;
        for (int leaf = 0; leaf < grid.Count / 100; leaf++)
        {
            double radius = Math.Min(largest, 2 / Math.Pow(1 - random.NextDouble(), 0.8));
            double middleY = grid.Height * random.NextDouble();
            double middleX = grid.Width * random.NextDouble();
            double shade = 0.2 + 0.6 * random.NextDouble();
            double slope = 0.2 * (random.NextDouble() - 0.5) / radius;
            for (int y = (int)Math.Max(0, middleY - radius - 1); y < Math.Min(grid.Height, middleY + radius + 1); y++)
            {
                for (int x = (int)Math.Max(0, middleX - radius - 1); x < Math.Min(grid.Width, middleX + radius + 1); x++)
                {
                    double cover = Math.Clamp(radius - double.Hypot(y - middleY, x - middleX) + 0.5, 0, 1);
                    ref double pixel = ref picture[y * grid.Width + x];
                    pixel = double.Lerp(pixel, shade + slope * (x - middleX), cover);
                }
            }
        }
        return picture;
    }

    /// <summary>A seismic gather, one trace to a row: Ricker wavelets along hyperbolas.</summary>
    public static double[] Gather(Grid grid, int seed)
    {
        const int Reflectors = 12;
        const double WaveletWidth = 5;
        var random = new Random(seed);
        double[] gather = new double[grid.Count];
        for (int reflector = 0; reflector < Reflectors; reflector++)
        {
            double arrival = grid.Width * (0.1 + 0.8 * random.NextDouble());
            double slowness = 1 + 2 * random.NextDouble();
            double amplitude = random.NextNormal();
            for (int i = 0; i < gather.Length; i++)
            {
                var (trace, time) = Math.DivRem(i, grid.Width);
                gather[i] += amplitude * Ricker((time - double.Hypot(arrival, slowness * trace)) / WaveletWidth);
            }
        }
        return gather;
    }

    /// <summary>The second derivative of a Gaussian, with a peak of 1.</summary>
    public static double Ricker(double t) => (1 - t * t) * Math.Exp(-t * t / 2);
}
