namespace HpcSparse.Imaging;

/// <summary>
/// The non-uniform FFT by gridding, from an image to samples at any frequencies, for MRI scans whose samples lie on no
/// grid. It divides x by the transform of an interpolation kernel, takes the FFT on a grid twice as fine, and
/// interpolates with that kernel. The kernel is the exponential of a semicircle (Barnett, Magland and af Klinteberg,
/// 2019).
/// </summary>
internal static class Gridding<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The kernel spans a sample for each of the tolerance's digits, and this many more. With fewer, the error can
    // exceed the tolerance.
    private const double SpareWidth = 1.6;

    public static LinearOperator<T> Create(Grid grid, ReadOnlySpan<double> frequencies, double tolerance)
    {
        double finest = Real<T>.IsSingle ? 1e-5 : 1e-12;
        Require.That(tolerance >= finest && tolerance <= 0.1, tolerance, $"from {finest:0e0} to 0.1");
        double[] cycles = CyclesPerSample(grid, frequencies);
        var transform = Transform(grid, cycles, tolerance);

        // It costs several transforms to set up, which a caller who wants only those should not pay.
        var normal = new Lazy<LinearOperator<T>>(() => Toeplitz(grid, cycles, tolerance));
        void ApplyNormal(ReadOnlySpan<T> x, Span<T> result) => normal.Value.Apply(x, result);
        return transform.WithNormal(
            Operator.Create<T>(grid.Count, grid.Count, ApplyNormal, ApplyNormal, isComplex: true));
    }

    /// <summary>Checks the frequencies, and gives each in cycles per sample.</summary>
    public static double[] CyclesPerSample(Grid grid, ReadOnlySpan<double> frequencies)
    {
        // A trajectory that was stored in single precision may pass the edge of k-space by this much.
        const double Rounding = 1e-6;
        Shapes.RequireUpToThreeAxes(grid);
        int[] sides = [.. grid.Sides];
        if (frequencies.IsEmpty || frequencies.Length % sides.Length != 0)
        {
            throw Require.Invalid(
                nameof(frequencies),
                $"The trajectory must hold {sides.Length} values for each sample, but it holds {frequencies.Length}.");
        }
        double[] cycles = new double[frequencies.Length];
        for (int i = 0; i < cycles.Length; i++)
        {
            cycles[i] = frequencies[i] / sides[i % sides.Length];
            if (Math.Abs(cycles[i]) <= 0.5 + Rounding)
                continue;
            string outside = $"The trajectory is outside the {grid} grid: sample {i / sides.Length} (counting from 0)";
            var (at, limit) = (frequencies[i], sides[i % sides.Length] / 2.0);
            throw Require.Invalid(
                nameof(frequencies), $"{outside} is at {at} cycles across it, but the limit is ±{limit}.");
        }
        return cycles;
    }

    private static LinearOperator<T> Transform(Grid grid, double[] cycles, double tolerance)
    {
        int width = (int)Math.Ceiling(SpareWidth - Math.Log10(tolerance));
        var fine = new Grid([.. grid.Sides.Select(side => 2 * Shapes.FastLength(Math.Max(side + side % 2, width)))]);
        var interpolation = new GriddingKernel<T>(fine, cycles, width);
        double[] scales = [Math.Sqrt((double)fine.Count / grid.Count)];
        foreach (var (side, fineSide) in grid.Sides.Zip(fine.Sides))
        {
            int first = (fineSide - side) / 2 - fineSide / 2;
            scales = Shapes.Outer(
                scales,
                [.. Enumerable.Range(first, side).Select(
                    p => 1 / interpolation.KernelTransform((double)p / fineSide))]);
        }
        var transform = Operator.Create<T>(
            cycles.Length / grid.Sides.Count, fine.Count, interpolation.Gather, interpolation.Spread, isComplex: true)
            * Operator.Fourier<T>(fine) * Operator.Extension<T>(grid, fine).AsComplex()
            * Operator.Diagonal<T>(Planes.WithImaginary<T>(Array.ConvertAll(scales, Real<T>.From)), isComplex: true);
        return grid.Sides.All(int.IsEvenInteger) ? transform : OddShifts(grid, cycles) * transform;
    }

    // An odd side's origin lies one sample before the fine grid's, which a phase for each sample corrects.
    private static LinearOperator<T> OddShifts(Grid grid, double[] cycles)
    {
        int[] sides = [.. grid.Sides];
        var phases = cycles.Chunk(sides.Length).Select(
            point => double.SinCosPi(-2 * point.Where((_, axis) => sides[axis] % 2 == 1).Sum()));
        return Operator.Diagonal<T>(
            [.. phases.SelectMany(phase => new[] { Real<T>.From(phase.CosPi), Real<T>.From(phase.SinPi) })],
            isComplex: true);
    }

    // AᴴA is a convolution with Σⱼ exp(2πi kⱼd)/n over the distances d. On a grid twice as large, two FFTs apply it
    // without wrapping around.
    private static LinearOperator<T> Toeplitz(Grid grid, double[] cycles, double tolerance)
    {
        var doubled = new Grid([.. grid.Sides.Select(side => 2 * Shapes.FastLength(side))]);
        var transform = Transform(doubled, cycles, tolerance);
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
