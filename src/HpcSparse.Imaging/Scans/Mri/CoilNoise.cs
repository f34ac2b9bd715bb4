namespace HpcSparse.Imaging;

internal static class CoilNoise
{
    // The quietest mixture of real coils has less than their mean noise, since that is correlated.
    private const double MixtureMargin = 2.5;

    // A dead or repeated coil makes a mixture with no noise at all.
    private const double LeastShare = 0.1;
    private const int MostSamples = 2000;

    /// <summary>
    /// The noise in each real number, from the outermost samples. Where those still hold much signal, the mixture of the
    /// coils that cancels it best shows that.
    /// </summary>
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
        covariance.InvertAndNegate((float)(count * LeastShare * LeastShare / MixtureMargin / MixtureMargin));
        double quietest = Math.Sqrt(Math.Sqrt(coils) / covariance.Norm() / (2 * count));
        return quietest > 0 ? outer * Math.Clamp(MixtureMargin * quietest, LeastShare, 1) : outer;
    }
}
