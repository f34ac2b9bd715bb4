using HpcSparse.Imaging;

namespace HpcSparse.Tests;

/// <summary>Degradations and measurements that the imaging tests share.</summary>
internal static class ImagingTools
{
    /// <summary>The peak signal-to-noise ratio for values from 0 to 1, with nothing clipped.</summary>
    public static double Decibels(double[] x, double[] truth) => -20 * Math.Log10(Rms(Minus(x, truth)));

    public static double Rms(double[] values) => Norm(values) / Math.Sqrt(values.Length);

    public static double Deviation(double[] values) => Rms(Plus(values, -values.Average()));

    public static double[] Plus(double[] values, double offset) => [.. values.Select(value => value + offset)];

    public static double[] Plus(double[] values, double factor, double[] others) =>
        [.. values.Zip(others, (value, other) => value + factor * other)];

    public static double[] Minus(double[] values, double[] others) => Plus(values, -1, others);

    public static double[] WithNoise(double[] values, double level, int seed = 1) =>
        Plus(values, level, Normal(values.Length, seed));

    public static double[] AsComplex(double[] real) => Flatten(real.Select(value => (Complex)value));

    public static double[] Blurred(double[] picture, Grid grid, Blur blur, Boundary boundary = Boundary.Reflect) =>
        Apply(blur.AsOperator<double>(grid, boundary), picture);

    /// <summary>Noise of deviation 1 that neighbouring pixels share, as after a camera's demosaicking.</summary>
    public static double[] Grain(Grid grid, double width = 0.8)
    {
        var smoothing = Blur.Gaussian(width, axes: grid.Sides.Count);
        double[] grain = Blurred(Normal(grid.Count, 7), grid, smoothing, Boundary.Periodic);
        return Times(1 / Rms(grain), grain);
    }

    /// <summary>A picture from a function of the row and the column.</summary>
    public static double[] Draw(Grid grid, Func<int, int, double> value) =>
        [.. Enumerable.Range(0, grid.Count).Select(i => value(i / grid.Width, i % grid.Width))];

    /// <summary>Keeps each sample with this probability.</summary>
    public static bool[] RandomMask(int count, double share)
    {
        var random = new Random(4);
        return [.. Enumerable.Range(0, count).Select(_ => random.NextDouble() < share)];
    }

    public static Scene SceneOf(Grid grid, Blur blur = null, bool[] observed = null) =>
        new(grid, blur, Boundary.Unknown, observed, IsSpectrum: false, IsComplex: false);

    /// <summary>An entry of the orthonormal DCT-II, from its definition.</summary>
    public static double Cosine(int length, int frequency, int sample) =>
        Math.Sqrt((frequency == 0 ? 1.0 : 2.0) / length) * Math.Cos(Math.PI * (sample + 0.5) * frequency / length);

    /// <summary>
    /// The setting at which a condition starts to hold, by bisection. It must fail at the first setting and hold at
    /// the second.
    /// </summary>
    public static double Onset(double without, double with, Func<double, bool> holds)
    {
        Assert.False(holds(without), $"The condition already holds at {without}.");
        Assert.True(holds(with), $"The condition does not hold at {with}.");
        for (int step = 0; step < 12; step++)
        {
            double middle = (without + with) / 2;
            (without, with) = holds(middle) ? (without, middle) : (middle, with);
        }
        return (without + with) / 2;
    }
}
