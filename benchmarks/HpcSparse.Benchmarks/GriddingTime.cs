using System.Diagnostics;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Benchmarks;

/// <summary>Our side of the non-uniform FFT's row in side_by_side/scans.py.</summary>
internal static class GriddingTime
{
    private const int Repeats = 10;
    private const double Tolerance = 1e-3;

    /// <summary>
    /// Writes the samples of each image, and prints the fewest seconds that planning and transforming took.
    /// </summary>
    public static void Run(string trajectoryPath, string imagesPath, string samplesPath)
    {
        double[] trajectory = ShapedFile.Read<double>(trajectoryPath).Values;
        var images = ShapedFile.Read<float>(imagesPath);
        var grid = new Grid(images.Sides[1], images.Sides[2]);
        float[] samples = new float[images.Sides[0] * trajectory.Length];
        double fastest = double.PositiveInfinity;
        for (int repeat = 0; repeat < Repeats; repeat++)
        {
            var clock = Stopwatch.StartNew();
            var transform = ScanOperator.NonuniformFourier<float>(grid, trajectory, Tolerance);
            for (int k = 0; k < images.Sides[0]; k++)
            {
                transform.Apply(
                    images.Values.AsSpan(2 * k * grid.Count, 2 * grid.Count),
                    samples.AsSpan(k * trajectory.Length, trajectory.Length));
            }
            fastest = Math.Min(fastest, clock.Elapsed.TotalSeconds);
        }
        ShapedFile.Write(
            samplesPath, new ShapedArray<float>([images.Sides[0], trajectory.Length / 2], samples, isComplex: true));
        Console.WriteLine(fastest.ToString(System.Globalization.CultureInfo.InvariantCulture));
    }
}
