using System.Numerics.Tensors;

namespace HpcSparse.Experiments;

/// <summary>A seeded test problem b = Ax + noise.</summary>
/// <param name="A">The operator.</param>
/// <param name="X">The true solution.</param>
/// <param name="B">The measurements.</param>
/// <param name="NoiseNorm">The norm of the noise in them.</param>
internal sealed record RandomProblem(LinearOperator<double> A, double[] X, double[] B, double NoiseNorm)
{
    /// <summary>
    /// A Gaussian matrix with unit columns, s standard normal nonzeros, and noise as a share of ‖Ax‖.
    /// </summary>
    public static RandomProblem Gaussian(
        int rows, int columns, int sparsity, double noise, ulong seed, double correlation = 0, bool signsOnly = false)
    {
        var random = SeededRandom.Stream(seed, 0);
        var a = DenseMatrix.FromColumnMajor(GaussianEntries(rows, columns, ref random, correlation), rows, columns);
        return Measure(a, SparseVector(columns, sparsity, ref random, signsOnly), noise, ref random);
    }

    /// <summary>Column-major entries with unit columns. Neighbouring columns have the given correlation.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double[] GaussianEntries(int rows, int columns, ref SeededRandom random, double correlation = 0)
    {
        long length = (long)Require.AtLeast(rows, 1) * Require.AtLeast(columns, 1);
        Require.That(length <= Array.MaxLength, length, $"at most {Array.MaxLength}", "rows × columns");
        double[] entries = new double[length];
        random.FillNormal<double>(entries);
        for (int i = rows; i < entries.Length && correlation != 0; i++)
            entries[i] = correlation * entries[i - rows] + Math.Sqrt(1 - correlation * correlation) * entries[i];
        for (int j = 0; j < columns; j++)
        {
            var column = entries.AsSpan(j * rows, rows);
            TensorPrimitives.Multiply(column, 1 / Norm(column), column);
        }
        return entries;
    }

    public static double[] SparseVector(int length, int sparsity, ref SeededRandom random, bool signsOnly = false)
    {
        Require.That(sparsity >= 0 && sparsity <= length, sparsity, $"from 0 to {length}");
        double[] x = new double[length];
        for (int k = 0; k < sparsity; k++)
            x[k] = signsOnly ? Math.CopySign(1, random.NextNormal()) : random.NextNormal();
        random.Shuffle<double>(x);
        return x;
    }

    public static bool[] Mask(int length, int kept, ref SeededRandom random)
    {
        bool[] mask = new bool[length];
        mask.AsSpan(0, kept).Fill(true);
        random.Shuffle<bool>(mask);
        return mask;
    }

    /// <summary>Measures x, with Gaussian noise whose norm is a share of ‖Ax‖.</summary>
    public static RandomProblem Measure(LinearOperator<double> a, double[] x, double noise, ref SeededRandom random)
    {
        double[] b = new double[a.Rows * (a.IsComplex ? 2 : 1)], error = new double[b.Length];
        a.Apply(x, b);
        random.FillNormal<double>(error);
        double noiseNorm = Require.NonNegative(noise) * Norm(b);
        TensorPrimitives.MultiplyAdd(error, noiseNorm / Norm(error), b, b);
        return new(a, x, b, noiseNorm);
    }

    /// <summary>‖x‖₂. TensorPrimitives would sum in an order that depends on where x lies in memory.</summary>
    public static double Norm(ReadOnlySpan<double> x) => Math.Sqrt(VectorKernels<double>.Best.Dot(x, x));

    public static double RelativeError(ReadOnlySpan<double> estimate, ReadOnlySpan<double> truth)
    {
        double[] difference = new double[estimate.Length];
        TensorPrimitives.Subtract(estimate, truth[..estimate.Length], difference);
        return Norm(difference) / Norm(truth);
    }

    /// <summary>The signal-to-noise ratio, in dB, of a relative error.</summary>
    public static double Decibels(double relativeError) => -20 * Math.Log10(relativeError);

    /// <summary>Rescales a real dense A to this spectral norm, and b with it.</summary>
    public RandomProblem WithNorm(double norm)
    {
        double factor = norm / A.EstimateNorm(1e-5);
        double[] entries = new double[A.Rows * A.Columns];
        for (int j = 0; j < A.Columns; j++)
            A.CopyColumn(j, entries.AsSpan(j * A.Rows, A.Rows));
        TensorPrimitives.Multiply(entries, factor, entries);
        var scaled = DenseMatrix.FromColumnMajor(entries, A.Rows, A.Columns);
        return new(scaled, X, [.. B.Select(value => factor * value)], factor * NoiseNorm);
    }

    public double Error(ReadOnlySpan<double> estimate) => RelativeError(estimate, X);

    /// <summary>Solves on one thread, since trials run side by side.</summary>
    public Solution<double> Solve(SolveOptions options) => SparseRecovery.Solve(A, B, options with { Threads = 1 });

    /// <summary>Least squares on the true support.</summary>
    public double[] Oracle()
    {
        var restriction = Operator.Sampling<double>([.. X.Select(value => value != 0)]).Adjoint();
        double[] x = new double[X.Length];
        restriction.Apply((this with { A = A * restriction }).Solve(new() { Strength = Strength.Lambda(0), Tolerance = 1e-8 }).X, x);
        return x;
    }
}
