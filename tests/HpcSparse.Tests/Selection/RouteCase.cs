using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Selecting;

/// <summary>A seeded problem for the default solve.</summary>
/// <param name="Family">How the columns are related.</param>
/// <param name="Rows">A's rows.</param>
/// <param name="Columns">A's columns.</param>
/// <param name="Nonzeros">The true x's nonzeros.</param>
/// <param name="Noise">The noise's norm over that of Ax.</param>
/// <param name="Given">The option or the form of A that differs from the usual, if any.</param>
/// <param name="Seed">The seed.</param>
internal sealed record RouteCase(string Family, int Rows, int Columns, int Nonzeros, double Noise, string Given, int Seed)
{
    private bool IsPositive => Given.Contains("positive", StringComparison.Ordinal);

    private int GroupSize => Given.Contains("groups", StringComparison.Ordinal) ? 2 : 1;

    /// <param name="scale">The size of x's entries.</param>
    public (Sample Sample, SolveOptions Options, string Storage) Draw(double scale = 1)
    {
        var random = new Random(Seed);
        var a = Matrix(random);
        double[] x = new double[Columns];
        foreach (var (rank, group) in random.NextPlaces(Nonzeros, Columns / GroupSize).Index())
        {
            for (int j = group * GroupSize; j < (group + 1) * GroupSize; j++)
            {
                double sign = IsPositive ? 1 : random.NextSign();
                double size = Given == "decaying" ? Math.Pow(rank + 1, -1.5) : 0.3 + random.NextDouble();
                x[j] = scale * sign * size;
            }
        }
        double[] clean = Multiply(a, x);
        double[] noise = random.NextNormals(Rows);
        double noiseNorm = Noise * Norm(clean);
        var strength = Given switch
        {
            "sparsity" or "positive groups, sparsity" => Strength.Sparsity(Nonzeros),
            "low sparsity" => Strength.Sparsity((Nonzeros + 1) / 2),
            "noise norm" => Strength.NoiseNorm(noiseNorm),
            "low noise norm" => Strength.NoiseNorm(noiseNorm / 2),
            _ => null,
        };
        var options = new SolveOptions
        {
            Strength = strength,
            NonNegative = IsPositive,
            GroupSize = GroupSize,
            FitIntercept = Given == "intercept",
            Threads = 1,
        };
        return (new(a, Sample.Sum(clean, Times(noiseNorm / Norm(noise), noise))), options, Given);
    }

    private Matrix<double> Matrix(Random random)
    {
        var own = CreateMatrix.Dense(Rows, Columns, random.NextNormals(Rows * Columns));
        double[] factor = random.NextNormals(Rows);
        double Cosine(int row, double frequency) => double.CosPi((row + 0.5) * frequency / Rows);
        return own.MapIndexed((i, j, value) => Family switch
        {
            "random" => value,
            "scaled" => value * Math.Pow(3, j % 5),
            "mild factor" => value + 0.7 * factor[i],
            "strong factor" => value + 4 * factor[i],
            "pairs" => j % 2 == 0 ? value : own[i, j - 1] + value,
            "near copies" => j % 2 == 0 ? value : own[i, j - 1] + 0.1 * value,
            "peaks" => Math.Exp(-Math.Pow(i - (double)j * Rows / Columns, 2) / 8),
            "fine cosines" => Cosine(i, (double)j * Rows / Columns),
            "spikes and cosines" => j < Rows ? Cosine(i, j) * Math.Sqrt(2.0 / Rows) : i == j - Rows ? 1 : 0,
            _ => throw new InvalidOperationException($"There is no family '{Family}'."),
        });
    }
}
