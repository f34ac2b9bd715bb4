using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Models;

/// <summary>Bounds, labelled groups, excluded columns, ridge, and joint intercepts.</summary>
[Trait("Category", Machine.Light)]
public class StructureTests
{
    private static readonly RandomProblem Problem = RandomProblem.Gaussian(60, 90, 6, 0.02, 2);
    private static readonly Matrix<double> A = ToMatrix(Problem.A);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void AJointInterceptIsThatOfCentredData(bool isSparse)
    {
        var a = A.MapIndexed((_, j, value) => (value > 0 ? value : 0) * (1 + j % 3));
        double[] opposite = [.. Problem.B.Zip(Normal(60, 1), (value, noise) => 0.05 * noise - value - 2)];
        double[][] sides = [[.. Problem.B.Select(value => value + 5)], opposite];
        var means = a.ColumnSums() / 60;
        var centred = a.MapIndexed((_, j, value) => value - means[j], Zeros.Include);
        var deviations = centred.ColumnNorms(2) / Math.Sqrt(60);
        var options = Lasso(0.1) with { FitIntercept = true, Standardize = true };
        var solution = SparseRecovery.SolveJointly(isSparse ? Sparse(a) : Dense(a), [.. sides[0], .. sides[1]], options);
        double[] b = [.. sides.SelectMany(side => side.Select(value => value - side.Average()))];
        double[] expected = SparseRecovery.SolveJointly(Dense(centred), b, Lasso(0.1) with { Weights = deviations.ToArray() }).X;
        Close(expected, Converged(solution), 1e-6);
        double[] intercepts = [.. sides.Zip(expected.Chunk(90), (side, x) => Residual(a, side, x).Average())];
        Close(intercepts, [.. solution.Report.JointIntercepts], 1e-6);

        // Held-out rows are predicted with each side's own intercept.
        foreach (var strength in new[] { Strength.CrossValidated(), null })
        {
            var stored = isSparse ? Sparse(a) : Dense(a);
            var chosen = SparseRecovery.SolveJointly(stored, [.. sides[0], .. sides[1]], options with { Strength = strength }).Report;
            double error = chosen.PredictionError ?? Math.Pow(chosen.ResidualNorm, 2) / 120;
            Assert.InRange(error, 0, 0.9 * b.Average(value => value * value));
        }
    }

    [Theory]
    [InlineData(30)]
    [InlineData(90)]
    public void RidgeSolvesTheNormalEquations(int columns)
    {
        var a = A.SubMatrix(0, 60, 0, columns);
        var normal = a.TransposeThisAndMultiply(a) + 0.01 * CreateMatrix.DenseIdentity<double>(columns);
        var expected = normal.Solve(a.TransposeThisAndMultiply(CreateVector.Dense(Problem.B)));
        var options = new SolveOptions { Penalty = Penalty.ElasticNet(0), Strength = Strength.Lambda(0.01), Tolerance = 1e-13 };
        Close([.. expected], Converged(SparseRecovery.Solve(Dense(a), Problem.B, options)), 1e-5);
        var validated = SparseRecovery.Solve(Dense(a), Problem.B, options with { Strength = null, Tolerance = 1e-6 });
        Assert.Equal(columns, validated.Report.Nonzeros);
    }

    [Fact]
    public void TheDefaultKeepsBoundsAndLosesNothingByLooseOnes()
    {
        double largest = Problem.X.Max(Math.Abs);
        var loose = Problem.Solve(new() { LowerBounds = new[] { -largest }, UpperBounds = new[] { largest } });
        Assert.InRange(Problem.Error(Converged(loose)), 0, 1.01 * Problem.Error(Problem.Solve(new()).X));
        var tight = Problem.Solve(new() { LowerBounds = new[] { -largest / 2 }, UpperBounds = new[] { largest / 2 } });
        Assert.Equal(largest / 2, Converged(tight).Max(Math.Abs));
    }

    [Fact]
    public void NonConvexPenaltiesKeepTheBox()
    {
        foreach (var penalty in new[] { Penalty.L0, Penalty.Mcp(), Penalty.PShrink() })
        {
            var box = Lasso(0.05, tolerance: 1e-7) with { LowerBounds = new[] { -0.4 }, UpperBounds = new[] { 0.4 } };
            var options = box with { Penalty = penalty };
            double[] x = Converged(Problem.Solve(options));
            double[] gradient = Gradient(A, Problem.B, x);
            Assert.Equal(0.4, x.Max(Math.Abs));
            Assert.All(Enumerable.Range(0, 90).Where(j => Math.Abs(x[j]) == 0.4), j => Assert.True(gradient[j] * x[j] > 0));
        }
    }

    [Fact]
    public void ScatteredLabelsAreTheSameGroupsReordered()
    {
        int[] labels = [.. Enumerable.Range(0, 90).Select(j => 7 * (j % 30) - 50)];
        int[] order = [.. Enumerable.Range(0, 90).OrderBy(j => labels[j])];
        var reordered = Dense(CreateMatrix.DenseOfColumnVectors(order.Select(A.Column)));
        double[] expected = SparseRecovery.Solve(reordered, Problem.B, Lasso(0.1) with { GroupSize = 3 }).X;
        using var solver = SparseRecovery.Prepare(Problem.A, Lasso(0.1) with { GroupLabels = labels });
        double[] x = new double[90];
        solver.Solve(Problem.B, x);
        Close(expected, [.. order.Select(j => x[j])], 1e-9);
        Assert.Equal(0, solver.SolveFrom(x, Problem.B, x).Iterations);
    }

    [Fact]
    public void EveryStrengthTakesUnequalGroups()
    {
        int[] labels = [.. Enumerable.Range(0, 90).Select(j => j < 60 ? j : 60 + j % 4)];
        var options = new SolveOptions { GroupLabels = labels };
        SolveOptions[] all =
        [
            options, options with { Strength = Strength.NoiseNorm(2 * Problem.NoiseNorm) }, options with { Penalty = Penalty.Mcp() },
            options with { Penalty = Penalty.L1 }, options with { Strength = Strength.CrossValidated() },
            options with { Method = Method.Omp, Strength = Strength.Sparsity(6) },
            options with { Method = Method.Htp, Strength = Strength.Sparsity(6) },
        ];
        Assert.All(all, each => Assert.InRange(Problem.Error(Converged(Problem.Solve(each))), 0, 0.5));
    }

    [Fact]
    public void BadStructureIsNamed()
    {
        double[] one = [1];
        Refuses(() => Problem.Solve(new() { LowerBounds = one, UpperBounds = Times(0.5, one) }), "cross", "lower is 1", "upper is 0.5");
        Refuses(() => Problem.Solve(new() { NonNegative = true, UpperBounds = Times(-1, one) }), "cross");
        Refuses(() => Problem.Solve(new() { LowerBounds = Times(double.NaN, one) }), "NaN");
        Refuses(() => Problem.Solve(new() { UpperBounds = new double[3] }), "UpperBounds must hold 90");
        Refuses(() => Problem.Solve(new() { GroupLabels = new int[90], GroupSize = 2 }), "both");
        Refuses(() => Problem.Solve(new() { UpperBounds = one, Strength = Strength.Radius(1) }), "pg", "no bounds");
        double[] excluded = [.. Enumerable.Repeat(double.PositiveInfinity, 90)];
        Refuses(() => Problem.Solve(new() { LowerBounds = one, Weights = excluded }), "leave 0 out");
        Refuses(() => Problem.Solve(new() { Penalty = Penalty.ElasticNet(0), Strength = Strength.Sparsity(2) }), "ridge");
    }
}
