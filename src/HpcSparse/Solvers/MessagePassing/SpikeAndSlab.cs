namespace HpcSparse.Solvers;

/// <summary>
/// A prior for x: each group is zero, or is drawn from one of a few centred Gaussians (folded, if x is non-negative).
/// It denoises z = x + noise, and learns its shares and variances from z by expectation–maximisation.
/// </summary>
internal sealed class SpikeAndSlab<T>(Layout<T> layout) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostSlabs = 3;
    private readonly double[] shares = new double[MostSlabs];
    private readonly double[] variances = new double[MostSlabs];
    private readonly Scratch<T> doubts = layout.Memory.Uninitialized<T>(layout.Groups);
    private int slabs;
    private bool densityIsKnown;

    /// <summary>The share of groups that are not zero.</summary>
    public double Density => shares[0] + shares[1] + shares[2];

    /// <summary>For each group, the posterior probability that it is zero.</summary>
    public ReadOnlySpan<T> Doubts => doubts;

    /// <param name="density">The share of nonzero groups.</param>
    /// <param name="isKnown">Whether to keep that share.</param>
    /// <param name="variance">The mean square of a nonzero entry.</param>
    public void Reset(double density, bool isKnown, double variance)
    {
        Array.Clear(shares);
        (shares[0], variances[0], slabs, densityIsKnown) = (Math.Min(density, 1 - 1e-6), variance, 1, isKnown);
    }

    /// <summary>Trades one slab for three of different widths, which can follow heavy tails.</summary>
    public void Split()
    {
        (shares[0], shares[1], shares[2]) = (0.3 * shares[0], 0.6 * shares[0], 0.1 * shares[0]);
        (variances[0], variances[1], variances[2], slabs) = (variances[0], variances[0] / 8, 6 * variances[0], MostSlabs);
    }

    /// <summary>Writes the posterior mean, and takes one learning step.</summary>
    /// <param name="z">x plus Gaussian noise.</param>
    /// <param name="noise">The noise's variance.</param>
    /// <param name="mean">Receives the posterior mean.</param>
    /// <returns>The mean posterior variance of one entry.</returns>
    [MethodImpl(Jit.Hot)]
    public double Denoise(ReadOnlySpan<T> z, double noise, Span<T> mean)
    {
        int size = layout.GroupSize;
        Span<double> gain = stackalloc double[MostSlabs], offset = stackalloc double[MostSlabs], sums = stackalloc double[MixtureKernel.Sums];
        for (int c = 0; c < slabs; c++)
        {
            gain[c] = variances[c] / (variances[c] + noise);
            offset[c] = Math.Log(shares[c] / (1 - Density)) + size * Math.Log(noise / (variances[c] + noise)) / 2;
        }
        var magnitudes = size == 1 ? z : layout.Magnitudes(z);
        if (layout.NonNegative)
            FoldedPosterior(z, noise, gain, offset, mean, sums);
        else
            MixtureKernel.Posterior(new((gain[0], gain[1], gain[2]), (offset[0], offset[1], offset[2]), slabs, noise, size), magnitudes, size == 1 ? mean : layout.Spare, doubts, sums);
        if (size > 1)
            GroupKernels<T>.Best.Rescale(z, size, positivePart: false, magnitudes, layout.Spare, mean);
        layout.Reducer.Sum(sums);
        Learn(sums, noise);
        return sums[^1] / (layout.TotalGroups * size);
    }

    // As MixtureKernel, for single entries whose slabs are folded onto the positive half.
    [MethodImpl(Jit.Hot)]
    private void FoldedPosterior(ReadOnlySpan<T> z, double noise, ReadOnlySpan<double> gain, ReadOnlySpan<double> offset, Span<T> mean, Span<double> sums)
    {
        Span<double> odds = stackalloc double[MostSlabs], centre = stackalloc double[MostSlabs], spread = stackalloc double[MostSlabs];
        for (int j = 0; j < z.Length; j++)
        {
            double value = Real<T>.Widen(z[j]), top = 0, estimate = 0;
            for (int c = 0; c < slabs; c++)
            {
                (odds[c], centre[c], spread[c]) = (offset[c] + gain[c] * value * value / (2 * noise), gain[c] * value, gain[c] * noise);
                Fold(ref odds[c], ref centre[c], ref spread[c]);
                top = Math.Max(top, odds[c]);
            }
            double spike = Math.Exp(-top), total = spike;
            for (int c = 0; c < slabs; c++)
                total += odds[c] = Math.Exp(odds[c] - top);
            for (int c = 0; c < slabs; c++)
                estimate += (odds[c] /= total) * centre[c];
            for (int c = 0; c < slabs; c++)
            {
                sums[c] += odds[c];
                sums[MostSlabs + c] += odds[c] * (centre[c] * centre[c] + spread[c]);
                sums[^1] += odds[c] * (spread[c] + (centre[c] - estimate) * (centre[c] - estimate));
            }
            sums[^1] += spike / total * estimate * estimate;
            (mean[j], doubts[j]) = (Real<T>.From(estimate), Real<T>.From(spike / total));
        }
    }

    // Turns a Gaussian posterior into that of its positive half.
    private static void Fold(ref double logOdds, ref double centre, ref double spread)
    {
        double deviation = Math.Sqrt(spread), t = centre / deviation, ratio = MillsRatio(Math.Abs(t));
        double logDensity = -(t * t + Math.Log(2 * Math.PI)) / 2, logMass = t < 0 ? logDensity + Math.Log(ratio) : Math.Log(1 - Math.Exp(logDensity) * ratio);
        double hazard = t < 0 ? 1 / ratio : Math.Exp(logDensity - logMass);
        (logOdds, centre, spread) = (logOdds + Math.Log(2) + logMass, deviation * Math.Max(t + hazard, 0), spread * Math.Clamp(1 - hazard * (t + hazard), 0, 1));
    }

    // The Gaussian tail over its density: by its series near 0, and by Laplace's continued fraction further out.
    private static double MillsRatio(double t)
    {
        double value = 0;
        if (t >= 3)
        {
            for (int k = 16; k > 0; k--)
                value = k / (t + value);
            return 1 / (t + value);
        }
        for (double term = t, k = 3; term > 1e-9; term *= t * t / k, k += 2)
            value += term;
        return Math.Sqrt(Math.PI / 2) * Math.Exp(t * t / 2) - value;
    }

    private void Learn(ReadOnlySpan<double> sums, double noise)
    {
        double count = sums[0] + sums[1] + sums[2], density = densityIsKnown ? Density : Math.Clamp(count / layout.TotalGroups, 0.1 / layout.TotalGroups, 0.99);
        for (int c = 0; c < slabs; c++)
        {
            shares[c] = density * (sums[c] + 1e-3) / (count + 1e-3 * slabs);

            // A slab narrower than the noise cannot be told from the spike.
            variances[c] = Math.Max(sums[c] > 0 ? sums[MostSlabs + c] / (sums[c] * layout.GroupSize) : variances[c], 2 * noise);
        }
    }
}

/// <summary>The name under which the default solve's prior is reported. It adds nothing to the objective.</summary>
internal sealed class LearntPenalty : SeparablePenalty
{
    public override string Name => "spike-and-slab";

    public override double Value(double magnitude, double lambda, double stepSize) => 0;

    public override double Shrink(double magnitude, double lambda, double stepSize) => magnitude;
}
