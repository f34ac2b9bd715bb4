using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Solvers;

/// <summary>A stored matrix is screened, and the same matrix as an operator is not. Their iterates must agree.</summary>
[Trait("Category", Machine.Light)]
public class ScreenTests
{
    private const int Steps = 60;

    private static readonly Dictionary<string, SolveOptions> Methods = new()
    {
        ["ista"] = new() { Method = Method.Ista, Strength = Strength.Lambda(0.2) },
        ["non-negative ista"] = new() { Method = Method.Ista, Strength = Strength.Lambda(0.2), NonNegative = true },
        ["arit"] = new() { Method = Method.Arit, Strength = Strength.Sparsity(15), Penalty = Penalty.Arctan(4) },
        ["ait"] = new() { Method = Method.Ait, Strength = Strength.Sparsity(15), Penalty = Penalty.Half },
        ["iht"] = new() { Method = Method.Iht, Strength = Strength.Sparsity(15) },
        ["iiht"] = new() { Method = Method.Iiht, Strength = Strength.Lambda(0.001) },
        ["ipta"] = new() { Method = Method.Ipta, Strength = Strength.Lambda(0.05) },
        ["hv"] = new() { Method = Method.Hv, Strength = Strength.Lambda(0.02) },
        ["pg"] = new() { Method = Method.Pg, Strength = Strength.Radius(6) },
        ["fista"] = new() { Method = Method.Fista, Strength = Strength.Lambda(0.2) },
        ["non-negative fista"] = new() { Method = Method.Fista, Strength = Strength.Lambda(0.2), NonNegative = true },
        ["ipta with momentum"] = new() { Method = Method.Ipta, Strength = Strength.Lambda(0.05), Momentum = true },
        ["hv with momentum"] = new() { Method = Method.Hv, Strength = Strength.Lambda(0.02), Momentum = true },
        ["pg with momentum"] = new() { Method = Method.Pg, Strength = Strength.Radius(6), Momentum = true },
        ["st with momentum"] = new() { Method = Method.St, Strength = Strength.Lambda(0.2), Momentum = true },
        ["st"] = new() { Method = Method.St, Strength = Strength.Lambda(0.2) },
    };

    // The larger has an 8-bit copy.
    private static readonly (Matrix<double> A, double[] B)[] Problems = [Problem(203, 1201), Problem(403, 2701)];

    public static TheoryData<string> Names => [.. Methods.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void EachIterateIsThePlainLoops(string name)
    {
        var options = Methods[name] with { StepSize = 0.03, OperatorNorm = 5.5, MaxIterations = Steps, Threads = 1 };
        foreach (var (matrix, b) in Problems)
        {
            var a = Dense(matrix);
            var plain = Iterates(MatrixFree(a), b, options);
            Assert.Equal(Steps, plain.Count);
            Assert.All(plain.Zip(Iterates(a, b, options)), pair => Close(pair.First, pair.Second, 1e-10));
        }
    }

    [Fact]
    public void OmpPicksTheSameColumnsFromEstimates()
    {
        var (a, b) = Problems[1];
        List<int> chosen = [];
        var residual = CreateVector.Dense(b);
        var unit = a.NormalizeColumns(2);
        while (chosen.Count < 30)
        {
            chosen.Add(unit.TransposeThisAndMultiply(residual).AbsoluteMaximumIndex());
            var picked = CreateMatrix.DenseOfColumnVectors(chosen.Select(a.Column));
            residual -= picked * picked.QR().Solve(residual);
        }
        double[] x = Converged(SparseRecovery.Solve(Dense(a), b, new() { Method = Method.Omp, Strength = Strength.Sparsity(30) }));
        Assert.Equal(chosen.Order(), Enumerable.Range(0, x.Length).Where(j => x[j] != 0));
    }

    private static List<double[]> Iterates(LinearOperator<double> a, double[] b, SolveOptions options)
    {
        List<double[]> iterates = [];
        SparseSolver<double> solver = null;
        void Record(SolveProgress progress)
        {
            iterates.Add(new double[a.Columns]);
            solver.CopyCurrent(iterates[^1]);
        }
        using (solver = SparseRecovery.Prepare(a, options with { Progress = Record }))
            solver.Solve(b, new double[a.Columns]);
        return iterates;
    }

    private static (Matrix<double>, double[]) Problem(int rows, int columns)
    {
        double[] values = Normal(rows * (columns + 1), rows);
        double Entry(int i, int j) => (values[j * rows + i] + 0.5 * values[(j + 1) * rows + i]) * (0.5 + j % 7 / 10.0);
        var a = CreateMatrix.Dense(rows, columns, Entry) / Math.Sqrt(rows);
        double[] x = [.. Normal(columns, 2).Select((value, j) => j % (columns / 12) == 3 ? value + Math.Sign(value) : 0)];
        return (a, [.. Multiply(a, x).Zip(Normal(rows, 3), (value, noise) => value + 0.005 * noise)]);
    }
}
