namespace HpcSparse.Imaging;

/// <summary>
/// The non-uniform FFT: divide x by the kernel's transform, transform it on a grid twice as fine, and interpolate with the
/// kernel, which is the exponential of a semicircle (Barnett, Magland and af Klinteberg).
/// </summary>
internal static class Gridding<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The kernel spans the tolerance's digits and this many samples more.
    private const double SpareWidth = 1.6;

    public static LinearOperator<T> Create(Grid grid, ReadOnlySpan<double> frequencies, double tolerance)
    {
        double finest = Real<T>.IsSingle ? 1e-5 : 1e-12;
        Require.That(tolerance >= finest && tolerance <= 0.1, tolerance, $"from {finest:0e0} to 0.1");
        double[] shares = SharesOfSides(grid, frequencies);
        var transform = Transform(grid, shares, tolerance);

        // It costs several transforms to set up, which a caller who wants only those should not pay.
        var normal = new Lazy<LinearOperator<T>>(() => Toeplitz(grid, shares, tolerance));
        void ApplyNormal(ReadOnlySpan<T> x, Span<T> result) => normal.Value.Apply(x, result);
        return transform.WithNormal(
            Operator.Create<T>(grid.Count, grid.Count, ApplyNormal, ApplyNormal, isComplex: true));
    }

    /// <summary>Checks the frequencies, and gives each in cycles per sample.</summary>
    public static double[] SharesOfSides(Grid grid, ReadOnlySpan<double> frequencies)
    {
        const double Rounding = 1e-6;
        Shapes.RequireUpToThreeAxes(grid);
        int[] sides = [.. grid.Sides];
        if (frequencies.IsEmpty || frequencies.Length % sides.Length != 0)
        {
            throw Require.Invalid(
                nameof(frequencies),
                $"The trajectory must hold {sides.Length} values for each sample, but it holds {frequencies.Length}.");
        }
        double[] shares = new double[frequencies.Length];
        for (int i = 0; i < shares.Length; i++)
        {
            shares[i] = frequencies[i] / sides[i % sides.Length];
            if (Math.Abs(shares[i]) <= 0.5 + Rounding)
                continue;
            string sample = $"sample {i / sides.Length} (counting from 0)";
            throw Require.Invalid(
                nameof(frequencies),
                $"The trajectory is outside the {grid} grid: {sample} is at {frequencies[i]} cycles across it, but the limit is ±{sides[i % sides.Length] / 2.0}.");
        }
        return shares;
    }

    private static LinearOperator<T> Transform(Grid grid, double[] shares, double tolerance)
    {
        int width = (int)Math.Ceiling(SpareWidth - Math.Log10(tolerance));
        var fine = new Grid([.. grid.Sides.Select(side => 2 * Shapes.FastLength(Math.Max(side + side % 2, width)))]);
        var interpolation = new Interpolation<T>(fine, shares, width);
        double[] scales = [Math.Sqrt((double)fine.Count / grid.Count)];
        foreach (var (side, fineSide) in grid.Sides.Zip(fine.Sides))
        {
            int first = (fineSide - side) / 2 - fineSide / 2;
            scales = Vectors.Outer(
                scales,
                [.. Enumerable.Range(first, side).Select(
                    p => 1 / interpolation.KernelTransform((double)p / fineSide))]);
        }
        var transform = Operator.Create<T>(
            shares.Length / grid.Sides.Count, fine.Count, interpolation.Gather, interpolation.Spread, isComplex: true)
            * Operator.Fourier<T>(fine) * Operator.Extension<T>(grid, fine).AsComplex()
            * Operator.Diagonal<T>(Planes.WithImaginary<T>(Array.ConvertAll(scales, Real<T>.From)), isComplex: true);
        return grid.Sides.All(int.IsEvenInteger) ? transform : OddShifts(grid, shares) * transform;
    }

    // An odd side's origin lies one sample before the fine grid's.
    private static LinearOperator<T> OddShifts(Grid grid, double[] shares)
    {
        int[] sides = [.. grid.Sides];
        var turns = shares.Chunk(sides.Length).Select(
            point => double.SinCosPi(-2 * point.Where((_, axis) => sides[axis] % 2 == 1).Sum()));
        return Operator.Diagonal<T>(
            [.. turns.SelectMany(turn => new[] { Real<T>.From(turn.CosPi), Real<T>.From(turn.SinPi) })],
            isComplex: true);
    }

    // AᴴA convolves with Σⱼ exp(2πi kⱼd)/n, which on a grid twice as large may wrap around.
    private static LinearOperator<T> Toeplitz(Grid grid, double[] shares, double tolerance)
    {
        var doubled = new Grid([.. grid.Sides.Select(side => 2 * Shapes.FastLength(side))]);
        var transform = Transform(doubled, shares, tolerance);
        var kernel = new T[2 * doubled.Count];
        T unit = Real<T>.From((double)doubled.Count / grid.Count);
        transform.ApplyAdjoint(Planes.WithImaginary<T>([.. Enumerable.Repeat(unit, transform.Rows)]), kernel);
        var fourier = Operator.Fourier<T>(doubled);
        fourier.Apply(Centring.Uncentered<T>(doubled, kernel), kernel);
        var extension = Operator.Extension<T>(grid, doubled).AsComplex();
        var response = Operator.Diagonal<T>(Planes.WithImaginary<T>(Planes.Take<T>(kernel, 0, 2)), isComplex: true);
        return extension.Adjoint() * fourier.Adjoint() * response * fourier * extension;
    }
}
