using MathNet.Numerics;

namespace HpcSparse.Tests;

/// <summary>Daubechies' wavelets from their definition, by spectral factorisation, with no table of coefficients.</summary>
internal static class Daubechies
{
    /// <summary>One level of the periodic transform, aligned as PyWavelets' "periodization" mode is.</summary>
    public static (double[] Coarse, double[] Fine) Split(double[] signal, int order)
    {
        double[] low = LowPass(order);
        double[] high = [.. low.Select((_, k) => Math.Pow(-1, k) * low[^(k + 1)])];
        int n = signal.Length;
        double Output(double[] filter, int i) => filter.Select((tap, k) => tap * signal[(n + 2 * i + k + 1 - order) % n]).Sum();
        double[] Band(double[] filter) => [.. Enumerable.Range(0, n / 2).Select(i => Output(filter, i))];
        return (Band(low), Band(high));
    }

    // The filter has as many zeros at −1 as the order. Each root y of Σ C(order − 1 + k, k)·yᵏ adds the zero z inside
    // the unit circle with z + 1/z = 2 − 4y.
    private static double[] LowPass(int order)
    {
        double[] binomials = [.. Enumerable.Range(0, order).Select(k => SpecialFunctions.Binomial(order - 1 + k, k))];
        List<Complex> zeros = [.. Enumerable.Repeat(-Complex.One, order)];
        foreach (var y in new Polynomial(binomials).Roots())
        {
            var middle = 1 - 2 * y;
            var z = middle + Complex.Sqrt(middle * middle - 1);
            zeros.Add(z.Magnitude < 1 ? z : 1 / z);
        }
        Complex[] taps = [1];
        foreach (var zero in zeros)
            taps = [.. taps.Append(0).Zip(taps.Prepend(0), (own, before) => own - zero * before)];
        double[] real = [.. taps.Select(tap => tap.Real)];
        return Times(Math.Sqrt(2) / real.Sum(), real);
    }
}
