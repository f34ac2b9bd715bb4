using System.Runtime.InteropServices;
using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

/// <summary>Assertions and plain reference mathematics, which use none of the library's kernels.</summary>
internal static class Check
{
    public static double[] Normal(int length, int seed)
    {
        double[] values = new double[length];
        new SeededRandom((ulong)seed).FillNormal<double>(values);
        return values;
    }

    public static T[] Cast<T>(IEnumerable<double> values) where T : INumberBase<T> => [.. values.Select(T.CreateTruncating)];

    public static double[] Widen<T>(IEnumerable<T> values) where T : INumberBase<T> => [.. values.Select(double.CreateTruncating)];

    public static double[] Times(double factor, double[] values) => [.. values.Select(value => factor * value)];

    public static double Norm(IEnumerable<double> values) => Math.Sqrt(values.Sum(value => value * value));

    public static Complex[] Pairs(double[] values) => MemoryMarshal.Cast<double, Complex>(values).ToArray();

    public static double[] Flatten(IEnumerable<Complex> values) => [.. values.SelectMany(value => new[] { value.Real, value.Imaginary })];

    public static void Close(double expected, double actual, double relative) =>
        Assert.True(
            Math.Abs(actual - expected) <= relative * Math.Abs(expected),
            $"Expected {expected:R} within {relative}, but got {actual:R}.");

    public static void Close(double[] expected, double[] actual, double relative)
    {
        Assert.Equal(expected.Length, actual.Length);
        double distance = Norm(expected.Zip(actual, (e, a) => e - a));
        Assert.True(distance <= relative * Norm(expected), $"The relative distance is {distance / Norm(expected)}, above {relative}.");
    }

    public static T[] Apply<T>(LinearOperator<T> a, T[] x) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var y = new T[a.OutputLength];
        a.Apply(x, y);
        return y;
    }

    /// <summary>The operator as a real matrix; a complex one as the real matrix that acts on pairs.</summary>
    public static Matrix<double> ToMatrix(LinearOperator<double> a) => Matrix<double>.Build.DenseOfColumnArrays(
        Enumerable.Range(0, a.InputLength).Select(j => Apply(a, [.. Enumerable.Range(0, a.InputLength).Select(i => i == j ? 1.0 : 0)])));

    public static LinearOperator<double> Dense(Matrix<double> matrix) =>
        DenseMatrix.FromColumnMajor(matrix.ToColumnMajorArray(), matrix.RowCount, matrix.ColumnCount);

    public static LinearOperator<float> Single(LinearOperator<double> a) =>
        DenseMatrix.FromColumnMajor(Cast<float>(ToMatrix(a).ToColumnMajorArray()), a.Rows, a.Columns);

    public static LinearOperator<double> Sparse(Matrix<double> matrix)
    {
        var entries = matrix.EnumerateIndexed().Where(entry => entry.Item3 != 0).ToArray();
        return SparseMatrix.FromTriplets<double>(
            matrix.RowCount, matrix.ColumnCount,
            [.. entries.Select(e => e.Item1)], [.. entries.Select(e => e.Item2)], [.. entries.Select(e => e.Item3)]);
    }

    public static LinearOperator<double> MatrixFree(LinearOperator<double> a) =>
        Operator.Create<double>(a.Rows, a.Columns, a.Apply, a.ApplyAdjoint, isComplex: a.IsComplex);

    public static double[] Multiply(Matrix<double> a, double[] x) => [.. a * CreateVector.Dense(x)];

    public static double[] Residual(Matrix<double> a, double[] b, double[] x) => [.. b.Zip(Multiply(a, x), (left, right) => left - right)];

    public static double[] Gradient(Matrix<double> a, double[] b, double[] x) => Multiply(a.Transpose(), Residual(a, b, x));

    /// <summary>The group lasso's optimality conditions, to a share of λ.</summary>
    public static void IsLassoOptimum(
        Matrix<double> a, double[] b, double[] x, double lambda, double tolerance,
        int size = 1, double[] weights = null, bool nonNegative = false)
    {
        double[] gradient = Gradient(a, b, x);
        for (int j = 0; j < x.Length / size; j++)
        {
            double[] value = x[(j * size)..((j + 1) * size)];
            double[] correlation = gradient[(j * size)..((j + 1) * size)];
            double threshold = lambda * (weights?[j] ?? 1), norm = Norm(value);
            Assert.True(!nonNegative || value.Min() >= 0);
            correlation = [.. correlation.Select((g, i) => nonNegative && value[i] == 0 ? Math.Max(g, 0) : g)];
            double violation = norm == 0
                ? Norm(correlation) - threshold
                : Norm(correlation.Select((g, i) => g - threshold * value[i] / norm));
            Assert.True(violation <= tolerance * lambda, $"Group {j} violates optimality by {violation / lambda} of λ.");
        }
    }

    /// <summary>The elastic net's minimiser, by plain coordinate descent until nothing moves.</summary>
    public static double[] ElasticNetOptimum(Matrix<double> a, double[] b, double lambda, double ratio, bool nonNegative = false)
    {
        var columns = a.EnumerateColumns().ToArray();
        var residual = CreateVector.DenseOfArray(b);
        double[] x = new double[columns.Length];
        for (double moved = 1; moved > 1e-14;)
        {
            moved = 0;
            for (int j = 0; j < x.Length; j++)
            {
                double squared = columns[j].DotProduct(columns[j]);
                double correlation = columns[j].DotProduct(residual) + squared * x[j];
                double size = Math.Max((nonNegative ? correlation : Math.Abs(correlation)) - lambda * ratio, 0);
                double change = Math.CopySign(size, correlation) / (squared + lambda * (1 - ratio)) - x[j];
                x[j] += change;
                residual -= change * columns[j];
                moved = Math.Max(moved, Math.Abs(change));
            }
        }
        return x;
    }

    /// <summary>A model with no data, for trying a penalty on its own.</summary>
    public static Modeling.Model<double> ModelOf(int length, int groupSize, Backends.ComputeContext context) =>
        new Selection.Workbench<double>(Operator.Identity<double>(length), Lasso(1) with { GroupSize = groupSize }, context, 1).Model;

    public static double[] Converged(Solution<double> solution)
    {
        Assert.Equal(SolveStatus.Converged, solution.Report.Status);
        return solution.X;
    }

    public static void Refuses(Action action, params string[] fragments)
    {
        string message = Assert.ThrowsAny<ArgumentException>(action).Message;
        Assert.All(fragments, fragment => Assert.Contains(fragment, message, StringComparison.Ordinal));
    }

    public static SolveOptions Lasso(double ratio, Method method = Method.Auto, double tolerance = 1e-10) =>
        new() { Strength = Strength.LambdaRatio(ratio), Method = method, Tolerance = tolerance, MaxIterations = 200_000, Threads = 1 };

    internal static Selection.Workbench<T> Bench<T>(SparseSolver<T> solver) where T : unmanaged, IFloatingPointIeee754<T> =>
        solver.Pipeline.Bench;

    /// <summary>A check for each seed from 0, so that a failure repeats and names its seed.</summary>
    public static void ForSeeds(int count, Action<int> property)
    {
        for (int seed = 0; seed < count; seed++)
        {
            try
            {
                property(seed);
            }
            catch (Xunit.Sdk.XunitException failure)
            {
                throw new Xunit.Sdk.XunitException($"With seed {seed}: {failure.Message}", failure);
            }
        }
    }
}
