namespace HpcSparse.Imaging;

/// <summary>
/// The calibration region from which coil maps are estimated: a fully sampled block at the centre of k-space, for every
/// coil. It is in single precision, scaled so that its largest number is 1.
/// </summary>
/// <param name="Values">Pairs, coil after coil.</param>
/// <param name="Sides">Its three sides.</param>
/// <param name="Coils">The number of coils.</param>
internal sealed record Calibration(float[] Values, int[] Sides, int Coils)
{
    // A block with a shorter side holds too few windows to show how the coils are related.
    private const int LeastSide = 8;

    // The longest side for an image. Coil maps are smooth, so more of k-space adds noise and time.
    private const int LargestSideOfImage = 24;

    // The same for a volume, whose block has many more points.
    private const int LargestSideOfVolume = 16;

    // Scattered samples are fitted on a grid this much larger than the block, because they determine its outer part
    // poorly.
    private const int FitMargin = 8;

    // The conjugate gradient steps of that fit. Stopping early keeps it from amplifying noise between the samples.
    private const int FitSteps = 20;

    // The non-uniform transform's error in that fit, which is below the error that stopping early leaves.
    private const double FitTolerance = 1e-3;

    private const string Advice = "Give the maps, or check that k-space is centred.";

    public int Count => Sides[0] * Sides[1] * Sides[2];

    /// <summary>The largest centred block in which every point was acquired.</summary>
    public static Calibration Of<T>(ReadOnlySpan<T> kspace, Grid grid, ReadOnlySpan<bool> acquired)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] sides = grid.SidesOfRank(3);
        int[] block = [1, 1, 1];
        bool[] kept = acquired.ToArray();
        for (int round = 1; round < Largest(grid); round++)
        {
            for (int axis = 0; axis < 3; axis++)
            {
                block[axis]++;
                if (block[axis] > sides[axis] || !Points(sides, block).All(point => kept[point]))
                    block[axis]--;
            }
        }
        int[] points = [.. Points(sides, block)];
        if (!kept[points[0]] || block.Zip(sides).Any(axis => axis.First < Math.Min(LeastSide, axis.Second)))
        {
            string found = kept[points[0]]
                ? $"only {new Grid(block)} points there are"
                : "not even the middle point is";
            throw NoRegion($"{LeastSide} acquired points along each axis, but {found}");
        }
        int coils = kspace.Length / 2 / grid.Count;
        var values = new T[2 * coils * points.Length];
        for (int i = 0; i < values.Length / 2; i++)
        {
            kspace.Slice(2 * (i / points.Length * grid.Count + points[i % points.Length]), 2)
                .CopyTo(values.AsSpan(2 * i));
        }
        double largest = Math.Abs(Real<T>.Widen(TensorPrimitives.MaxMagnitude<T>(values)));
        return new(Planes.Normalize<T>(values, 0, largest), block, coils);
    }

    /// <summary>From scattered samples, by a least-squares fit of each coil at low resolution.</summary>
    public static Calibration OfTrajectory<T>(T[] kspace, Grid grid, double[] trajectory, StopSignal stop)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var coarse = new Grid([.. grid.Sides.Select(side => Math.Min(side, Largest(grid) + FitMargin))]);
        double[][] points = [.. trajectory.Chunk(grid.Sides.Count)];
        int[] near = [.. Enumerable.Range(0, points.Length).Where(
            j => points[j].Zip(coarse.Sides).All(axis => Math.Abs(axis.First) <= axis.Second / 2.0))];
        if (2 * near.Length < coarse.Count)
        {
            throw NoRegion(
                $"{coarse.Count / 2} samples within the middle {coarse} cells, but the trajectory has {near.Length}");
        }
        var encoding = ScanOperator.NonuniformFourier<T>(coarse, [.. near.SelectMany(j => points[j])], FitTolerance);
        var fourier = ScanOperator.CenteredFourier<T>(coarse);
        int length = 2 * coarse.Count;
        var spectra = new T[kspace.Length / 2 / points.Length * length];
        for (int coil = 0; coil * length < spectra.Length; coil++)
        {
            stop.ThrowIfRaised();
            var (rhs, image) = (new T[length], new T[length]);
            encoding.ApplyAdjoint(
                [.. near.SelectMany(j => kspace.AsSpan(2 * (coil * points.Length + j), 2).ToArray())], rhs);
            new NormalEquations<T>(encoding.Normal(), alpha: 0).Improve(rhs, image, FitSteps);
            fourier.Apply(image, spectra.AsSpan(coil * length, length));
        }
        return Of<T>(spectra, coarse, [.. Enumerable.Repeat(true, coarse.Count)]);
    }

    /// <summary>The indices of a block in the middle of a grid.</summary>
    public static IEnumerable<int> Points(int[] sides, int[] block)
    {
        IEnumerable<int> Along(int axis) => Enumerable.Range(sides[axis] / 2 - block[axis] / 2, block[axis]);
        return from z in Along(0) from y in Along(1) from x in Along(2) select (z * sides[1] + y) * sides[2] + x;
    }

    private static int Largest(Grid grid) => grid.Sides.Count > 2 ? LargestSideOfVolume : LargestSideOfImage;

    private static ArgumentException NoRegion(string need) => Require.Invalid(
        "kspace",
        $"There is no calibration region: coil maps need, at the centre of k-space, {need}. {Advice}");
}
