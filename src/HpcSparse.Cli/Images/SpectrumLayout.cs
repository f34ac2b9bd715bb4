namespace HpcSparse.Cli;

internal static class SpectrumLayout
{
    /// <summary>
    /// Whether a spectrum has much of its energy around the middle, and little around its start; or the reverse.
    /// </summary>
    public static (bool AtMiddle, bool AtStart) Concentration(Grid grid, double[] moduli)
    {
        const double Dominance = 10;
        const int Neighbourhood = 16;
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
