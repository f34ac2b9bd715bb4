namespace HpcSparse.Numerics;

/// <summary>A spike at zero and three centred Gaussian slabs, seen through Gaussian noise.</summary>
/// <param name="Gains">For each slab, its variance over that plus the noise's.</param>
/// <param name="Offsets">For each slab, the log-odds against the spike at z = 0.</param>
/// <param name="Slabs">How many are in use: 1 or 3.</param>
/// <param name="Noise">The noise's variance.</param>
/// <param name="GroupSize">The real numbers in a group.</param>
internal readonly record struct Mixture(
    (double, double, double) Gains, (double, double, double) Offsets, int Slabs, double Noise, int GroupSize);

internal static unsafe class MixtureKernel
{
    /// <summary>
    /// The number of sums: each slab's posterior count, then its second moment, then the total posterior variance.
    /// </summary>
    public const int Sums = 7;

    /// <summary>
    /// For each magnitude, writes the posterior mean's and the probability of the spike, and adds to the sums.
    /// </summary>
    public static void Posterior<T>(
        in Mixture mixture, ReadOnlySpan<T> magnitudes, Span<T> means, Span<T> zeroProbabilities, Span<double> sums)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Simd.Dispatch<T, Pass<T>, bool>(Simd.Widest, new(mixture, magnitudes, means, zeroProbabilities, sums));

    private readonly ref struct Pass<T>(
        Mixture mixture, ReadOnlySpan<T> magnitudes, Span<T> means, Span<T> zeroProbabilities, Span<double> sums)
        : ILanesVisitor<T, bool>
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Sums move to double precision after this many entries: more often is more accurate, and slower.
        private const int Block = 1024;

        // Floats in the widest vector.
        private const int MostLanes = 16;

        // Keeps the exponentials clear of single precision's subnormal numbers, which are slow.
        private const double LeastExponent = -60;

        // Beyond these log-odds against it, the spike's probability is exactly 0.
        private const double CertainLogOdds = 50;

        private readonly ReadOnlySpan<T> magnitudes = magnitudes;
        private readonly Span<T> means = means, zeroProbabilities = zeroProbabilities;
        private readonly Span<double> sums = sums;

        public bool Visit<V>() where V : unmanaged, ILanes<V, T>
        {
            int whole = magnitudes.Length & -V.Count;
            int rest = magnitudes.Length - whole;
            fixed (T* z = magnitudes, mean = means[..magnitudes.Length], pZero = zeroProbabilities[..magnitudes.Length])
            {
                for (int start = 0; start < whole; start += Block)
                    Run<V>(z + start, mean + start, pZero + start, Math.Min(Block, whole - start));
            }
            T* padded = stackalloc T[3 * MostLanes];
            T* paddedMeans = padded + MostLanes;
            T* paddedProbabilities = padded + 2 * MostLanes;
            magnitudes[whole..].CopyTo(new(padded, MostLanes));
            Run<V>(padded, paddedMeans, paddedProbabilities, rest);
            new Span<T>(paddedMeans, rest).CopyTo(means[whole..]);
            new Span<T>(paddedProbabilities, rest).CopyTo(zeroProbabilities[whole..]);
            return true;
        }

        [MethodImpl(Jit.Hot)]
        private static V Exp<V>(V value) where V : unmanaged, ILanes<V> => V.Exp(V.Max(value, V.Of(LeastExponent)));

        // Everything is in units of the noise, which keeps single precision in range.
        [MethodImpl(Jit.Hot)]
        private void Run<V>(T* z, T* mean, T* pZero, int length) where V : unmanaged, ILanes<V, T>
        {
            V zero = default;
            V scale = V.Of(1 / Math.Sqrt(mixture.Noise));
            V size = V.Of(mixture.GroupSize);
            V half = V.Of(0.5);
            V g0 = V.Of(mixture.Gains.Item1), g1 = V.Of(mixture.Gains.Item2), g2 = V.Of(mixture.Gains.Item3);
            V count0 = zero, count1 = zero, count2 = zero;
            V moment0 = zero, moment1 = zero, moment2 = zero;
            V variance = zero;
            for (int i = 0; i < length; i += V.Count)
            {
                V value = V.Load(z + i);
                V squared = value * scale * (value * scale);
                V p0 = V.MultiplyAdd(half * g0, squared, V.Of(mixture.Offsets.Item1)), p1 = zero, p2 = zero;
                V top = V.Max(p0, zero);
                if (mixture.Slabs > 1)
                {
                    p1 = V.MultiplyAdd(half * g1, squared, V.Of(mixture.Offsets.Item2));
                    p2 = V.MultiplyAdd(half * g2, squared, V.Of(mixture.Offsets.Item3));
                    top = V.Max(top, V.Max(p1, p2));
                    (p1, p2) = (Exp(p1 - top), Exp(p2 - top));
                }
                p0 = Exp(p0 - top);
                V spike = V.Select(top > V.Of(CertainLogOdds), zero, Exp(zero - top));
                V inverse = V.Select(V.Indices < V.Of(length - i), V.Of(1) / (spike + p0 + p1 + p2), zero);
                (spike, p0, p1, p2) = (spike * inverse, p0 * inverse, p1 * inverse, p2 * inverse);
                V gain = p0 * g0 + p1 * g1 + p2 * g2;
                V d0 = g0 - gain, d1 = g1 - gain, d2 = g2 - gain;
                V.Store(mean + i, gain * value);
                V.Store(pZero + i, spike);
                (count0, count1, count2) = (count0 + p0, count1 + p1, count2 + p2);
                moment0 += p0 * g0 * V.MultiplyAdd(g0, squared, size);
                moment1 += p1 * g1 * V.MultiplyAdd(g1, squared, size);
                moment2 += p2 * g2 * V.MultiplyAdd(g2, squared, size);
                V gainVariance = spike * gain * gain + p0 * d0 * d0 + p1 * d1 * d1 + p2 * d2 * d2;
                variance += V.MultiplyAdd(gainVariance, squared, size * gain);
            }
            ReadOnlySpan<V> totals = [count0, count1, count2, moment0, moment1, moment2, variance];
            for (int k = 0; k < Sums; k++)
                sums[k] += Real<T>.Widen(V.Sum(totals[k])) * (k < 3 ? 1 : mixture.Noise);
        }
    }
}
