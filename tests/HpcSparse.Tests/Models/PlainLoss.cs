namespace HpcSparse.Tests.Models;

/// <summary>A loss beside its textbook formula, and some targets that it takes.</summary>
internal sealed record PlainLoss(Loss Loss, Func<double, double, double> Formula, double[] Targets)
{
    public const double Delta = 0.7;

    public static readonly Dictionary<string, PlainLoss> All = new()
    {
        ["squared"] = new(Loss.Squared, (eta, b) => (b - eta) * (b - eta) / 2, [-1.3, 0, 2.4]),
        ["huber"] = new(Loss.Huber(Delta), Huber, [-1.3, 0, 2.4]),
        ["logistic"] = new(Loss.Logistic, (eta, y) => Math.Log(1 + Math.Exp(-y * eta)), [-1, 1, 1]),
        ["poisson"] = new(Loss.Poisson, (eta, b) => Math.Exp(eta) - b * eta, [0, 0.5, 7]),
    };

    /// <summary>−ℓ′, by a central difference.</summary>
    public double Residual(double eta, double b) => (Formula(eta - 1e-5, b) - Formula(eta + 1e-5, b)) / 2e-5;

    /// <summary>ℓ″, by a second difference.</summary>
    public double Curvature(double eta, double b) =>
        (Formula(eta - 1e-4, b) - 2 * Formula(eta, b) + Formula(eta + 1e-4, b)) / 1e-8;

    /// <summary>The least value of ℓ(z) + θz, which is −ℓ*(−θ), by ternary search.</summary>
    public double Least(double b, double dual = 0)
    {
        double Tilted(double z) => Formula(z, b) + dual * z;
        double low = -40;
        double high = 40;
        while (high - low > 1e-9)
        {
            double third = (high - low) / 3;
            if (Tilted(low + third) < Tilted(high - third))
                high -= third;
            else
                low += third;
        }
        return Tilted(low);
    }

    /// <summary>ℓ(η) + ℓ*(−θ) + θη.</summary>
    public double Gap(double eta, double b, double dual) => Formula(eta, b) + dual * eta - Least(b, dual);

    /// <summary>Agreement to a share of the expected value, or of 1 if that is larger.</summary>
    public static void Near(double expected, double actual, double tolerance) =>
        Assert.Equal(expected, actual, tolerance * Math.Max(1, Math.Abs(expected)));

    private static double Huber(double eta, double b)
    {
        double size = Math.Abs(b - eta);
        return size <= Delta ? size * size / 2 : Delta * (size - Delta / 2);
    }
}
