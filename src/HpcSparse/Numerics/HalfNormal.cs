namespace HpcSparse.Numerics;

/// <summary>A Gaussian cut off below 0.</summary>
internal static class HalfNormal
{
    // From here on the continued fraction has converged at this depth, and below it the series is short.
    private const double FarTail = 3;
    private const int FractionDepth = 16;
    private const double SeriesAccuracy = 1e-9;

    /// <summary>Turns a Gaussian posterior, with its log-odds, mean and variance, into that of its positive half.</summary>
    public static void Fold(ref double logOdds, ref double centre, ref double spread)
    {
        double deviation = Math.Sqrt(spread);
        double t = centre / deviation;
        double ratio = MillsRatio(Math.Abs(t));
        double logDensity = -(t * t + Math.Log(2 * Math.PI)) / 2;
        double logMass = t < 0 ? logDensity + Math.Log(ratio) : Math.Log(1 - Math.Exp(logDensity) * ratio);
        double hazard = t < 0 ? 1 / ratio : Math.Exp(logDensity - logMass);
        logOdds += Math.Log(2) + logMass;
        centre = deviation * Math.Max(t + hazard, 0);
        spread *= Math.Clamp(1 - hazard * (t + hazard), 0, 1);
    }

    // The Gaussian tail over its density: by its series near 0, and by Laplace's continued fraction further out.
    private static double MillsRatio(double t)
    {
        double value = 0;
        if (t >= FarTail)
        {
            for (int k = FractionDepth; k > 0; k--)
                value = k / (t + value);
            return 1 / (t + value);
        }
        double term = t;
        for (int k = 3; term > SeriesAccuracy; k += 2)
        {
            value += term;
            term *= t * t / k;
        }
        return Math.Sqrt(Math.PI / 2) * Math.Exp(t * t / 2) - value;
    }
}
