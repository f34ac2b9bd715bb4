using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>
/// Guesses where a spectrum has its frequency 0, from where its energy is, so that the tool can warn of a spectrum
/// that is centred when it should not be, or the reverse.
/// </summary>
internal static class SpectrumLayout
{
    // One place must hold this many times the energy of the other. A smaller factor would warn about flat spectra.
    private const double Dominance = 10;

    // A place reaches this fraction of each side in both directions: 1/16.
    private const int Neighbourhood = 16;

    /// <summary>
    /// Whether over a quarter of the energy is around the middle, and far less around the start; or the reverse.
    /// Values beyond the grid's samples, such as further coils, are ignored.
    /// </summary>
    public static (bool AtMiddle, bool AtStart) Concentration<T>(Grid grid, ReadOnlySpan<T> spectrum, bool isComplex)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] moduli = ShapedArray<T>.RealOrModuli(spectrum[..(grid.Count * (isComplex ? 2 : 1))], isComplex);
        int[] sides = [.. grid.Sides];
        double middle = 0;
        double start = 0;
        for (int i = 0; i < moduli.Length; i++)
        {
            bool isMiddle = double.IsFinite(moduli[i]);
            bool isStart = isMiddle;
            for (int axis = sides.Length - 1, rest = i; axis >= 0; rest /= sides[axis], axis--)
            {
                var (side, k) = (sides[axis], rest % sides[axis]);
                isMiddle &= Math.Abs(k - side / 2) <= side / Neighbourhood;
                isStart &= Math.Min(k, side - k) <= side / Neighbourhood;
            }
            middle += isMiddle ? moduli[i] * moduli[i] : 0;
            start += isStart ? moduli[i] * moduli[i] : 0;
        }
        double total = moduli.Where(double.IsFinite).Sum(modulus => modulus * modulus);
        return (middle > Dominance * start && 4 * middle > total, start > Dominance * middle && 4 * start > total);
    }
}
