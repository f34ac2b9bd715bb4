namespace HpcSparse.Imaging;

/// <summary>
/// The blur that a restoration is to undo. It is a convolution's kernel, whose centre is ⌊size/2⌋ along each axis. It
/// acts on the data's last axes.
/// </summary>
public sealed class Blur
{
    // A Gaussian kernel's default size holds this many standard deviations on each side.
    private const double GaussianReach = 3;

    // The longest side of a two-dimensional kernel that is built here. It keeps a mistyped size from exhausting memory.
    private const int LargestSide = 4097;

    // Lines and disks are drawn from this many points for each sample along an axis. Fewer would leave their edges
    // jagged.
    private const int Fineness = 16;

    private readonly double[] kernel;

    private Blur(double[] kernel, Grid grid) => (this.kernel, Grid) = (kernel, grid);

    /// <summary>The kernel, row after row.</summary>
    public ReadOnlyMemory<double> Kernel => kernel;

    /// <summary>Its shape.</summary>
    public Grid Grid { get; }

    /// <summary>
    /// The factor by which the blur scales brightness, which is the kernel's sum. If the entries all but cancel, as a
    /// derivative's do, the sum of their magnitudes takes its place.
    /// </summary>
    internal double Gain =>
        kernel.Sum() is var sum && Math.Abs(sum) > kernel.Sum(Math.Abs) / 10 ? sum : kernel.Sum(Math.Abs);

    /// <summary>The same blur with a <see cref="Gain"/> of 1.</summary>
    internal Blur Normalized => Gain is var gain ? new(Array.ConvertAll(kernel, tap => tap / gain), Grid) : this;

    /// <summary>A kernel of your own, as it is. It is copied.</summary>
    public static Blur FromKernel(ReadOnlySpan<double> kernel, Grid grid)
    {
        Require.Length(kernel.Length, Math.Max(1, grid.Count), nameof(kernel), $"its shape is {grid}");
        Require.Finite(kernel, nameof(kernel));
        return kernel.ContainsAnyExcept(0)
            ? new(kernel.ToArray(), grid)
            : throw Require.Invalid(nameof(kernel), $"kernel must not be all zeros, but it is.");
    }

    /// <summary>exp(−r²/2σ²), scaled to sum to 1.</summary>
    /// <param name="sigma">σ, in samples.</param>
    /// <param name="size">The kernel's side; by default 2⌈3σ⌉ + 1.</param>
    /// <param name="axes">1 for a signal, 2 for an image or each slice, 3 for a volume.</param>
    public static Blur Gaussian(double sigma, int? size = null, int axes = 2)
    {
        Require.That(sigma > 0, sigma, "a finite number above 0");
        Require.That(axes is >= 1 and <= 3, axes, "from 1 to 3");
        double side = size ?? GaussianSize(sigma);
        int most = (int)Math.Pow(LargestSide * LargestSide, 1.0 / axes);
        Require.That(side >= 1 && side <= most, side, $"from 1 to {most}", nameof(size));
        double[] squares = [0];
        for (int axis = 0; axis < axes; axis++)
        {
            squares = [.. squares.SelectMany(
                sum => Enumerable.Range(0, (int)side).Select(i => sum + Math.Pow(i - (side - 1) / 2, 2)))];
        }

        // Measuring from the nearest sample keeps a narrow kernel of even size from vanishing.
        double nearest = side % 2 == 0 && sigma < 1.0 / Fineness ? squares.Min() : 0;
        double[] taps = Array.ConvertAll(squares, square => Math.Exp(-(square - nearest) / (2 * sigma * sigma)));
        return SummingToOne(taps, new([.. Enumerable.Repeat((int)side, axes)]));
    }

    /// <summary>A straight movement at constant speed, scaled to sum to 1.</summary>
    /// <param name="length">Its length, in samples.</param>
    /// <param name="angle">Its direction in degrees, anticlockwise from the rows.</param>
    public static Blur Motion(double length, double angle = 0)
    {
        Require.That(length is > 0 and <= LargestSide, length, $"above 0 and at most {LargestSide}");
        Require.That(true, angle, "finite");
        var (sine, cosine) = double.SinCosPi(angle / 180);
        int count = Fineness * (int)Math.Ceiling(length);
        var offsets = Enumerable.Range(0, count).Select(i => length * ((i + 0.5) / count - 0.5));
        return Drawn(offsets.Select(offset => (-sine * offset, cosine * offset)));
    }

    /// <summary>A lens out of focus: each sample's share of a disk.</summary>
    /// <param name="radius">The disk's radius, in samples.</param>
    public static Blur Disk(double radius)
    {
        // A disk is drawn on a grid that is finer than the kernel, and this keeps that grid within memory.
        const int LargestRadius = LargestSide / Fineness;
        Require.That(radius is > 0 and <= LargestRadius, radius, $"above 0 and at most {LargestRadius}");
        int reach = Fineness * (int)Math.Ceiling(radius);
        double[] offsets = [.. Enumerable.Range(-reach, 2 * reach).Select(i => (i + 0.5) / Fineness)];
        var points = offsets.SelectMany(y => offsets.Where(x => x * x + y * y <= radius * radius).Select(x => (y, x)));
        return Drawn(points.DefaultIfEmpty());
    }

    internal static double GaussianSize(double sigma) => 2 * Math.Ceiling(GaussianReach * sigma) + 1;

    internal LinearOperator<T> AsOperator<T>(Grid grid, Boundary boundary)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Operator.Convolution<T>(grid, Array.ConvertAll(kernel, Real<T>.From), Grid, boundary);

    private static Blur SummingToOne(double[] taps, Grid grid)
    {
        double total = taps.Sum();
        return new(Array.ConvertAll(taps, tap => tap / total), grid);
    }

    // The smallest centred kernel that holds the points, in which each counts for the sample that it falls in.
    private static Blur Drawn(IEnumerable<(double Y, double X)> points)
    {
        var samples = points.Select(point => (Y: (int)Math.Round(point.Y), X: (int)Math.Round(point.X)));
        int down = samples.Max(sample => Math.Abs(sample.Y));
        int across = samples.Max(sample => Math.Abs(sample.X));
        var grid = new Grid(2 * down + 1, 2 * across + 1);
        double[] taps = new double[grid.Count];
        foreach (var (y, x) in samples)
            taps[(down + y) * grid.Width + across + x]++;
        return SummingToOne(taps, grid);
    }
}
