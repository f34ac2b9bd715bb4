using HpcSparse.Tests.Standard;

namespace HpcSparse.Tests.Solvers;

/// <summary>Problems that the default solve gets right only through one of its later steps.</summary>
[Trait("Category", Machine.Heavy)]
public class DefaultFallbackTests
{
    // Neither column correlates with b, so message passing and the lasso find nothing, and the probe looks elsewhere.
    [Fact]
    public void TwoNearCopiesWhoseDifferenceIsBAreFoundAmongRandomColumns() => ForSeeds(6, seed =>
    {
        const int Rows = 256, Columns = 40;
        var random = new Random(seed);
        double[] values = random.NextNormals(Rows * Columns);
        for (int i = 0; i < Rows; i++)
            values[Rows + i] = values[i] + 0.05 * values[Rows + i];
        double[] x = [1, -1, .. new double[Columns - 2]];
        var a = DenseMatrix.FromColumnMajor(values, Rows, Columns);

        Assert.InRange(ErrorOfDefault(StandardProblem.Measure(a, x, random).WithNoise(0.1, seed)), 0, 0.05);
    });

    // Message passing takes the small entries for noise, and raises no doubt.
    [Fact]
    public void ManySmallEntriesBesideTwoLargeOnesAreExact()
    {
        const int Rows = 64, Seed = 40;
        var random = new Random(Seed);
        var a = DenseMatrix.FromColumnMajor(random.NextNormals(3 * Rows * Rows), Rows, 3 * Rows);
        ForSeeds(40, _ =>
        {
            double[] x = new double[a.Columns];
            foreach (int place in random.NextPlaces(12, x.Length))
                x[place] = random.NextSign();
            (x[4], x[12]) = (50, 25);

            Assert.InRange(ErrorOfDefault(StandardProblem.Measure(a, x, random)), 0, 1e-8);
        });
    }

    private static double ErrorOfDefault(StandardProblem problem) =>
        problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, new() { Threads = 1 }).X);
}
