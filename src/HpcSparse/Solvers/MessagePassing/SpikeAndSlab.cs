namespace HpcSparse.Solvers;

/// <summary>
/// A spike-and-slab prior for x: each group is 0 (the spike), or is drawn from one of up to three centred Gaussians
/// (the slabs), which are folded if x is non-negative. From z = x + Gaussian noise it computes the posterior mean of x,
/// and learns the slabs' shares and variances by expectation–maximisation, as in Vila and Schniter (2013).
/// </summary>
internal sealed class SpikeAndSlab<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most slabs. Three can follow heavy tails, and the SIMD kernel is written for that many.
    private const int MostSlabs = 3;

    // The learnt prior expects at least this many nonzero groups. At 0 its log-odds would be infinite, and it could
    // never recover.
    private const double LeastExpectedNonzeros = 0.1;

    // The largest learnt share of nonzero groups. At 1 the spike would vanish for good.
    private const double MostDensity = 0.99;

    // The largest share that the caller may give, which only keeps the log-odds finite.
    private const double MostGivenDensity = 1 - 1e-6;

    // Each slab is credited with this many groups more than it has, so that none dies out for good. Larger biases the
    // shares.
    private const double PseudoCount = 1e-3;

    // The shares of the nonzeros when one slab is split into three: a middle one, a narrow one with most of the groups,
    // and a rare wide one.
    private static readonly double[] SplitShares = [0.3, 0.6, 0.1];

    // Their variances, over that of the single slab. They must differ widely, or learning could not tell the slabs
    // apart.
    private static readonly double[] SplitVariances = [1, 1.0 / 8, 6];

    // The index of the narrow slab.
    private const int Narrow = 1;

    // The narrow slab is moved down only if its variance is above this many times the noise's. A few large entries can
    // make every slab that wide, and many small entries then pass for noise.
    private const double DistantVariance = 20;

    // The moved slab's variance, over the noise's. Much smaller could not be told from the spike.
    private const double FaintVariance = 8;

    // The moved slab expects this many entries for each row of A. Larger admits more false entries before learning
    // corrects it.
    private const double FaintEntriesPerRow = 0.1;

    // Small entries that are few enough to recover add about this much excess kurtosis to z, or more. Larger rules out
    // entries that could have been found.
    private const double LeastKurtosisOfHidden = 0.4;

    // The measured kurtosis must be this many standard errors below that to rule them out. Smaller rules them out by
    // chance.
    private const double ChanceDeviations = 2.5;

    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> shrunkNorms = model.Memory.Uninitialized<T>(model.Groups.AreSingle ? 0 : model.Groups.Count);
    private readonly double[] shares = new double[MostSlabs];
    private readonly double[] variances = new double[MostSlabs];
    private readonly Scratch<T> zeroProbabilities = model.Memory.Uninitialized<T>(model.Groups.Count);
    private (double Share, double Variance) unsplit;
    private int slabs;
    private bool densityIsKnown;

    /// <summary>The share of groups that are not zero.</summary>
    public double Density => shares[0] + shares[1] + shares[2];

    /// <summary>For each group, the posterior probability that it is zero.</summary>
    public ReadOnlySpan<T> ZeroProbabilities => zeroProbabilities;

    /// <param name="density">The share of nonzero groups.</param>
    /// <param name="isKnown">Whether to keep that share.</param>
    /// <param name="variance">The mean square of a nonzero entry.</param>
    public void Reset(double density, bool isKnown, double variance)
    {
        Array.Clear(shares);
        shares[0] = Math.Min(density, MostGivenDensity);
        variances[0] = variance;
        slabs = 1;
        densityIsKnown = isKnown;
    }

    /// <summary>Trades one slab for three of different widths, which can follow heavy tails.</summary>
    public void Split()
    {
        unsplit = (shares[0], variances[0]);
        RestoreSplit();
    }

    /// <summary>Goes back to the slabs that <see cref="Split"/> made.</summary>
    public void RestoreSplit()
    {
        slabs = MostSlabs;
        for (int c = 0; c < slabs; c++)
        {
            shares[c] = SplitShares[c] * unsplit.Share;
            variances[c] = SplitVariances[c] * unsplit.Variance;
        }
    }

    /// <summary>Moves the narrow slab down to entries just above the noise, unless it is near them. Returns whether it did.</summary>
    /// <param name="z">x plus Gaussian noise.</param>
    /// <param name="noise">The noise's variance.</param>
    public bool TryExpectFaintEntries(ReadOnlySpan<T> z, double noise)
    {
        if (densityIsKnown || variances[Narrow] < DistantVariance * noise || !MayHideEntries(z, noise))
            return false;
        shares[0] += shares[Narrow];
        double zeros = 1 - shares[0] - shares[^1];
        shares[Narrow] = FaintEntriesPerRow * Math.Min(1, model.RowsInGroups / model.Groups.Total) * zeros;
        variances[Narrow] = FaintVariance * noise;
        return true;
    }

    /// <summary>Writes the posterior mean, and takes one learning step.</summary>
    /// <param name="z">x plus Gaussian noise.</param>
    /// <param name="noise">The noise's variance.</param>
    /// <param name="mean">Receives the posterior mean.</param>
    /// <returns>The mean posterior variance of one entry.</returns>
    [MethodImpl(Jit.Hot)]
    public double Denoise(ReadOnlySpan<T> z, double noise, Span<T> mean)
    {
        int size = model.Groups.Size;
        Span<double> gain = stackalloc double[MostSlabs];
        Span<double> offset = stackalloc double[MostSlabs];
        Span<double> sums = stackalloc double[MixtureKernel.Sums];
        for (int c = 0; c < slabs; c++)
        {
            gain[c] = variances[c] / (variances[c] + noise);
            offset[c] = Math.Log(shares[c] / (1 - Density)) + size * Math.Log(noise / (variances[c] + noise)) / 2;
        }
        var magnitudes = size == 1 ? z : reader.Magnitudes(z);
        if (model.Bounds.NonNegative)
            FoldedPosterior(z, noise, gain, offset, mean, sums);
        else
            MixtureKernel.Posterior(
                new((gain[0], gain[1], gain[2]), (offset[0], offset[1], offset[2]), slabs, noise, size),
                magnitudes, size == 1 ? mean : shrunkNorms, zeroProbabilities, sums);
        if (size > 1)
            GroupKernels<T>.Best.Rescale(z, size, positivePart: false, magnitudes, shrunkNorms, mean);
        model.Reducer.Sum(sums);
        Learn(sums, noise);
        return sums[^1] / (model.Groups.Total * size);
    }

    // Nonzeros that are hidden in the noise give the small values of z heavier tails than a Gaussian has. This returns
    // false only if there are enough values to rule that out.
    [MethodImpl(Jit.Hot)]
    private bool MayHideEntries(ReadOnlySpan<T> z, double noise)
    {
        double count = 0;
        double squares = 0;
        double fourthPowers = 0;
        foreach (T value in z)
        {
            double square = Real<T>.Widen(value) * Real<T>.Widen(value) / noise;
            if (square > DistantVariance)
                continue;
            count++;
            squares += square;
            fourthPowers += square * square;
        }
        Span<double> sums = [count, squares, fourthPowers];
        model.Reducer.Sum(sums);
        double excessKurtosis = sums[0] * sums[2] / (sums[1] * sums[1]) - 3;
        double standardError = Math.Sqrt(24 / sums[0]);
        return !(excessKurtosis + ChanceDeviations * standardError < LeastKurtosisOfHidden);
    }

    // As MixtureKernel, for single entries whose slabs are folded onto the positive half.
    [MethodImpl(Jit.Hot)]
    private void FoldedPosterior(
        ReadOnlySpan<T> z, double noise, ReadOnlySpan<double> gain, ReadOnlySpan<double> offset, Span<T> mean, Span<double> sums)
    {
        Span<double> odds = stackalloc double[MostSlabs];
        Span<double> centre = stackalloc double[MostSlabs];
        Span<double> spread = stackalloc double[MostSlabs];
        for (int j = 0; j < z.Length; j++)
        {
            double value = Real<T>.Widen(z[j]);
            double top = 0;
            double estimate = 0;
            for (int c = 0; c < slabs; c++)
            {
                odds[c] = offset[c] + gain[c] * value * value / (2 * noise);
                centre[c] = gain[c] * value;
                spread[c] = gain[c] * noise;
                HalfNormal.Fold(ref odds[c], ref centre[c], ref spread[c]);
                top = Math.Max(top, odds[c]);
            }
            double spike = Math.Exp(-top);
            double total = spike;
            for (int c = 0; c < slabs; c++)
            {
                odds[c] = Math.Exp(odds[c] - top);
                total += odds[c];
            }
            for (int c = 0; c < slabs; c++)
            {
                odds[c] /= total;
                estimate += odds[c] * centre[c];
            }
            for (int c = 0; c < slabs; c++)
            {
                sums[c] += odds[c];
                sums[MostSlabs + c] += odds[c] * (centre[c] * centre[c] + spread[c]);
                sums[^1] += odds[c] * (spread[c] + (centre[c] - estimate) * (centre[c] - estimate));
            }
            sums[^1] += spike / total * estimate * estimate;
            mean[j] = Real<T>.From(estimate);
            zeroProbabilities[j] = Real<T>.From(spike / total);
        }
    }

    // The maximisation step, from each slab's expected count and expected sum of squares.
    private void Learn(ReadOnlySpan<double> sums, double noise)
    {
        double count = sums[0] + sums[1] + sums[2];
        double total = model.Groups.Total;
        double density = densityIsKnown ? Density : Math.Clamp(count / total, LeastExpectedNonzeros / total, MostDensity);
        for (int c = 0; c < slabs; c++)
        {
            shares[c] = density * (sums[c] + PseudoCount) / (count + PseudoCount * slabs);

            // A slab narrower than the noise cannot be told from the spike.
            double learnt = sums[c] > 0 ? sums[MostSlabs + c] / (sums[c] * model.Groups.Size) : variances[c];
            variances[c] = Math.Max(learnt, 2 * noise);
        }
    }
}
