namespace HpcSparse.Tests;

/// <summary>A penalty at one λ, written out from its definition, with a brute-force search for its threshold rule.</summary>
/// <param name="Penalty">The library's penalty of the same definition.</param>
/// <param name="Value">R(x), for x above 0.</param>
/// <param name="Slope">R′(x), for x above 0.</param>
internal sealed record PlainPenalty(SeparablePenalty Penalty, Func<double, double> Value, Func<double, double> Slope)
{
    private const int GridPoints = 2000;
    private const int Bisections = 60;

    public static PlainPenalty[] All(double lambda) =>
    [
        new(HpcSparse.Penalty.L1, x => lambda * x, _ => lambda),
        new(HpcSparse.Penalty.L0, _ => lambda, _ => 0),
        new(HpcSparse.Penalty.Half, x => lambda * Math.Sqrt(x), x => lambda / (2 * Math.Sqrt(x))),
        new(HpcSparse.Penalty.ElasticNet(0.3), x => lambda * (0.3 * x + 0.35 * x * x), x => lambda * (0.3 + 0.7 * x)),
        Arctan(lambda, 0.2), Arctan(lambda, 1.3), Arctan(lambda, 12),
        LogSum(lambda, 0.05), LogSum(lambda, 3),
        Mcp(lambda, 1.5), Mcp(lambda, 3), Scad(lambda, 3.7),
    ];

    /// <summary>The x that minimises ½(x − u)² + step·R(x): the best of 0 and every point where the slope turns positive.</summary>
    public double Minimiser(double u, double step)
    {
        double size = Math.Abs(u);
        bool Falls(double x) => x - size + step * Slope(x) < 0;
        double Cost(double x) => (x - size) * (x - size) / 2 + (x > 0 ? step * Value(x) : 0);
        double best = 0;
        for (int k = 0; k <= GridPoints; k++)
        {
            double low = size * k / GridPoints;
            double high = size * (k + 1) / GridPoints;
            if (!Falls(low) || Falls(high))
                continue;
            for (int round = 0; round < Bisections; round++)
            {
                double middle = (low + high) / 2;
                (low, high) = Falls(middle) ? (middle, high) : (low, middle);
            }
            best = Cost(high) < Cost(best) ? high : best;
        }
        return Math.CopySign(best, u);
    }

    private static PlainPenalty Arctan(double lambda, double c) =>
        new(HpcSparse.Penalty.Arctan(c), x => lambda * Math.Atan(c * x), x => lambda * c / (1 + c * c * x * x));

    private static PlainPenalty LogSum(double lambda, double epsilon) =>
        new(HpcSparse.Penalty.LogSum(epsilon), x => lambda * Math.Log(1 + x / epsilon), x => lambda / (epsilon + x));

    private static PlainPenalty Mcp(double lambda, double gamma) => new(
        HpcSparse.Penalty.Mcp(gamma),
        x => x < gamma * lambda ? lambda * x - x * x / (2 * gamma) : gamma * lambda * lambda / 2,
        x => Math.Max(lambda - x / gamma, 0));

    private static PlainPenalty Scad(double lambda, double gamma) => new(
        HpcSparse.Penalty.Scad(gamma),
        x => x <= lambda ? lambda * x
            : x <= gamma * lambda ? (2 * gamma * lambda * x - x * x - lambda * lambda) / (2 * (gamma - 1))
            : lambda * lambda * (gamma + 1) / 2,
        x => x <= lambda ? lambda : Math.Max(gamma * lambda - x, 0) / (gamma - 1));
}
