namespace HpcSparse.Imaging;

/// <summary>
/// The interpolation step of the non-uniform FFT. Gather reads scattered frequencies from a periodic grid, as weighted
/// sums of the nearest cells, and Spread is its adjoint. Along each axis the weights are the exponential of a
/// semicircle, exp(β(√(1 − z²) − 1)) for z from −1 to 1.
/// </summary>
internal sealed unsafe class GriddingKernel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // β for each sample of the kernel's width. This value about minimises the error on a grid twice as fine as the
    // image.
    private const double Sharpness = 2.3;

    // The points of the integral for the kernel's transform, enough for the widest kernel in double precision.
    private const int QuadraturePoints = 64;

    private readonly int[] sides;
    private readonly int rank;
    private readonly int width;
    private readonly double[] nodes;

    // For each sample and axis: its first neighbour, and all their weights.
    private readonly int[] starts;
    private readonly T[] weights;

    /// <param name="fine">The grid, whose sides are even.</param>
    /// <param name="cycles">Each sample's frequencies, in cycles per sample of the image.</param>
    /// <param name="width">The kernel's width, in cells.</param>
    [MethodImpl(Jit.Hot)]
    public GriddingKernel(Grid fine, double[] cycles, int width)
    {
        this.width = width;
        rank = fine.Sides.Count;
        sides = fine.SidesOfRank(3);
        nodes = [.. Enumerable.Range(0, QuadraturePoints).Select(k => Kernel(Math.Sin(Angle(k))) * Math.Cos(Angle(k)))];
        starts = new int[cycles.Length];
        weights = new T[checked(cycles.Length * width)];
        for (int i = 0; i < cycles.Length; i++)
        {
            int side = sides[3 - rank + i % rank];
            double position = cycles[i] * side;
            int first = (int)Math.Ceiling(position - width / 2.0);
            starts[i] = Shapes.Wrap(first, side);

            // The signs move the image's origin to the middle of the grid.
            for (int t = 0; t < width; t++)
            {
                weights[i * width + t] = Real<T>.From(
                    (1 - 2 * ((first + t) & 1)) * Kernel(2 * (first + t - position) / width));
            }
        }
    }

    /// <summary>The kernel's Fourier transform, at this many cycles per sample of the grid.</summary>
    [MethodImpl(Jit.Hot)]
    public double KernelTransform(double frequency)
    {
        // With z = sin(angle) the integrand is smooth, and the midpoint rule all but exact.
        double sum = 0;
        for (int k = 0; k < nodes.Length; k++)
            sum += nodes[k] * double.CosPi(frequency * width * Math.Sin(Angle(k)));
        return sum * width * Math.PI / 2 / nodes.Length;
    }

    public void Gather(ReadOnlySpan<T> grid, Span<T> samples)
    {
        fixed (T* cells = grid, values = samples)
            Visit(cells, values, samples.Length / 2, spreads: false);
    }

    public void Spread(ReadOnlySpan<T> samples, Span<T> grid)
    {
        grid.Clear();
        fixed (T* cells = grid, values = samples)
            Visit(cells, values, samples.Length / 2, spreads: true);
    }

    private static double Angle(int node) => Math.PI / 2 * (node + 0.5) / QuadraturePoints;

    [MethodImpl(Jit.Inline)]
    private static int Next(int index, int side) => index + 1 == side ? 0 : index + 1;

    [MethodImpl(Jit.Inline)]
    private double Kernel(double z) => Math.Exp(Sharpness * width * (Math.Sqrt(Math.Max(0, 1 - z * z)) - 1));

    // Gathers or spreads each sample, one row of its neighbouring cells at a time.
    [MethodImpl(Jit.Hot)]
    private void Visit(T* cells, T* values, int count, bool spreads)
    {
        var (depth, height, length) = (sides[0], sides[1], sides[2]);
        var (slices, rows) = (rank > 2 ? width : 1, rank > 1 ? width : 1);
        fixed (T* allWeights = weights)
        {
            for (int j = 0, last = rank - 1; j < count; j++, last += rank, values += 2)
            {
                T* across = allWeights + (nint)last * width;
                var (real, imaginary) = spreads ? (values[0], values[1]) : (T.Zero, T.Zero);
                for (int a = 0, z = rank > 2 ? starts[last - 2] : 0; a < slices; a++, z = Next(z, depth))
                {
                    T ofSlice = rank > 2 ? across[a - 2 * width] : T.One;
                    for (int b = 0, y = rank > 1 ? starts[last - 1] : 0; b < rows; b++, y = Next(y, height))
                    {
                        T ofRow = rank > 1 ? ofSlice * across[b - width] : T.One;
                        T* row = cells + 2 * ((nint)z * height + y) * length;
                        if (spreads)
                            AddToRow(row, starts[last], length, across, ofRow * real, ofRow * imaginary);
                        else
                            AddFromRow(row, starts[last], length, across, ofRow, ref real, ref imaginary);
                    }
                }
                if (!spreads)
                    (values[0], values[1]) = (real, imaginary);
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private void AddToRow(T* row, int x, int length, T* across, T real, T imaginary)
    {
        for (int t = 0; t < width; t++, x = Next(x, length))
        {
            row[2 * x] += across[t] * real;
            row[2 * x + 1] += across[t] * imaginary;
        }
    }

    [MethodImpl(Jit.Inline)]
    private void AddFromRow(T* row, int x, int length, T* across, T factor, ref T real, ref T imaginary)
    {
        var (re, im) = (T.Zero, T.Zero);
        for (int t = 0; t < width; t++, x = Next(x, length))
        {
            re += across[t] * row[2 * x];
            im += across[t] * row[2 * x + 1];
        }
        real += factor * re;
        imaginary += factor * im;
    }
}
