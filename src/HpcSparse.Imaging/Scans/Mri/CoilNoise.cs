namespace HpcSparse.Imaging;

/// <summary>
/// Estimates the noise in multi-coil k-space, as the standard deviation of each real number, from which the default λ
/// follows. The outermost samples give a first figure. They may still hold signal, so the figure is lowered if some
/// mixture of the coils is much quieter, as the small eigenvalues of the coils' covariance show.
/// </summary>
internal static class CoilNoise
{
    // Real coils have correlated noise, so their quietest mixture may have this many times less than they do, with no
    // signal at all.
    private const double MixtureMargin = 2.5;

    // A repeated coil makes a mixture with no noise at all, so the first figure is lowered to this share of it at most.
    private const double LeastShare = 0.1;

    // About this many points are sampled for the covariance, which bounds the time.
    private const int MostSamples = 2000;

    /// <summary>
    /// For the acquired points of a centred grid. If all were acquired, each coil's image shows the noise more clearly.
    /// </summary>
    public static double OfCartesian<T>(T[] samples, Grid grid, bool[] acquired)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] radii = [0];
        foreach (int side in grid.Sides)
        {
            double[] squares = [.. Enumerable.Range(-side / 2, side).Select(k => (double)k * k / side / side)];
            radii = [.. radii.SelectMany(slow => squares.Select(square => slow + square))];
        }
        double noise = Estimate(samples, [.. radii.Where((_, i) => acquired[i])]);
        if (acquired.Contains(false))
            return noise;
        var fourier = ScanOperator.CenteredFourier<T>(grid);
        var scene = new Scene(grid, null, default, null, IsSpectrum: false, IsComplex: true);
        var image = new T[2 * grid.Count];
        double largest = 0;
        for (int start = 0; start < samples.Length; start += image.Length)
        {
            fourier.ApplyAdjoint(samples.AsSpan(start, image.Length), image);
            largest = Math.Max(largest, scene.EstimateNoise(image));
        }
        return Math.Min(noise, largest);
    }

    /// <summary>For any points, given the squared distance of each from the centre of k-space.</summary>
    [MethodImpl(Jit.Hot)]
    public static double Estimate<T>(T[] samples, double[] radii) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double outer = NoiseEstimate.OfOutermost<T>(samples, radii);
        int coils = samples.Length / 2 / radii.Length;
        if (outer == 0)
            return 0;
        double middle = radii.Average();
        var covariance = new HermitianMatrix(coils);
        var (real, imaginary) = (covariance.NewVector(), covariance.NewVector());
        int count = 0;
        for (int j = 0; j < radii.Length; j += radii.Length / MostSamples | 1)
        {
            if (radii[j] < middle)
                continue;
            for (int coil = 0, at = 2 * j; coil < coils; coil++, at += 2 * radii.Length)
            {
                (real[coil], imaginary[coil]) =
                    ((float)(Real<T>.Widen(samples[at]) / outer), (float)(Real<T>.Widen(samples[at + 1]) / outer));
            }
            covariance.AddOuter(1, real, imaginary);
            count++;
        }

        // A dead coil counts as one with the usual noise.
        for (int coil = 0; coil < coils; coil++)
        {
            Array.Clear(real);
            Array.Clear(imaginary);
            real[coil] = covariance[coil, coil] == 0 ? 1 : 0;
            covariance.AddOuter(2 * count, real, imaginary);
        }

        // The inverse's norm is dominated by the smallest eigenvalues. The shift keeps it finite, and is below any
        // variance that counts.
        covariance.InvertAndNegate((float)(count * LeastShare * LeastShare / MixtureMargin / MixtureMargin));
        double quietest = Math.Sqrt(Math.Sqrt(coils) / covariance.Norm() / (2 * count));
        return quietest > 0 ? outer * Math.Clamp(MixtureMargin * quietest, LeastShare, 1) : outer;
    }
}
