using HpcSparse.Modeling;

namespace HpcSparse.Tests;

/// <summary>The steps that couple entries, against a search over every support.</summary>
public class CoupledProxTests
{
    [Fact]
    public void TheProxOfTheSquaredL1NormMatchesBruteForce() => ForSeeds(200, seed =>
    {
        using var context = new Backends.ComputeContext();
        double[] u = Draw(seed), x = new double[u.Length];
        double w = Math.Exp(2 * Normal(1, seed + 1000)[0]);
        var regularizer = Penalty.SquaredL1MinusSquaredL2(0.5).Bind(ModelOf(u.Length, 1, context));
        regularizer.Level = 2 * w;
        regularizer.Prox(u, x, 0.5);
        var best = Candidates(u, (sum, count) => 2 * w * sum / (1 + 2 * w * count))
            .MinBy(candidate => Math.Pow(Distance(candidate, u), 2) / 2 + w * Math.Pow(candidate.Sum(Math.Abs), 2));
        Assert.InRange(Distance(best, x), 0, 1e-12);
    });

    [Fact]
    public void TheBallProjectionMatchesBruteForce() => ForSeeds(200, seed =>
    {
        using var context = new Backends.ComputeContext();
        double[] u = Draw(seed), x = new double[u.Length];
        double radius = Math.Exp(Normal(1, seed + 1000)[0]);
        new BallRegularizer<double>(ModelOf(u.Length, 1, context)) { Level = 1 / radius }.Prox(u, x, 1);
        var best = Candidates(u, (sum, count) => (sum - radius) / count).Append(u)
            .Where(candidate => candidate.Sum(Math.Abs) <= radius * (1 + 1e-12)).MinBy(candidate => Distance(candidate, u));
        Assert.InRange(Distance(best, x), 0, 1e-12);
    });

    // Every third draw has ties and zeros.
    private static double[] Draw(int seed) => [.. Normal(1 + seed % 7, seed).Select(value => seed % 3 == 0 ? Math.Round(value) : value)];

    private static double Distance(double[] x, double[] y) => Norm(x.Zip(y, (a, b) => a - b));

    // On its support, a minimiser lowers every magnitude by the same amount.
    private static IEnumerable<double[]> Candidates(
        double[] u, Func<double, int, double> shift) => Enumerable.Range(0, 1 << u.Length).Select(mask =>
    {
        double theta = shift(u.Where((_, i) => (mask >> i & 1) == 1).Sum(Math.Abs), int.PopCount(mask));
        return u.Select((value, i) => (mask >> i & 1) == 1 ? value - Math.Sign(value) * theta : 0).ToArray();
    });
}
