namespace HpcSparse.Tests.Standard;

/// <summary>A problem with a known answer: b = A·Truth + noise.</summary>
/// <param name="A">The operator.</param>
/// <param name="B">The measurements.</param>
/// <param name="Truth">The x behind them. It is only compressible where the signal is a picture or a gather.</param>
/// <param name="NoiseNorm">The norm of the noise that was added.</param>
internal sealed record StandardProblem(LinearOperator<double> A, double[] B, double[] Truth, double NoiseNorm)
{
    private int Parts => A.IsComplex ? 2 : 1;

    public int Sparsity => Truth.Chunk(Parts).Count(entry => entry.Any(part => part != 0));

    public double NormOfB => Length(B);

    /// <summary>What a method is told of the noise: its norm, or 1% of ‖b‖ if there is none.</summary>
    public double Sigma => NoiseNorm > 0 ? NoiseNorm : 0.01 * NormOfB;

    /// <summary>Measures x, and adds white noise of this deviation to each real number.</summary>
    public static StandardProblem Measure(LinearOperator<double> a, double[] x, Random random, double deviation = 0)
    {
        double[] noise = new double[a.Rows * (a.IsComplex ? 2 : 1)];
        for (int i = 0; deviation > 0 && i < noise.Length; i++)
            noise[i] = deviation * random.NextNormal();
        double[] b = new double[noise.Length];
        a.Apply(x, b);
        return new(a, [.. b.Zip(noise, (clean, error) => clean + error)], x, Length(noise));
    }

    /// <summary>The same signal, under noise whose norm is about this share of ‖b‖.</summary>
    /// <remarks>The seed is changed, since the problem's own would repeat A's first column.</remarks>
    public StandardProblem WithNoise(double share, int seed) =>
        Measure(A, Truth, new(int.MaxValue / 3 + seed), share * NormOfB / Math.Sqrt(B.Length));

    /// <summary>The same problem through two callbacks, so that the solver knows nothing of A's structure.</summary>
    public StandardProblem Opaque() =>
        this with { A = Operator.Create<double>(A.Rows, A.Columns, A.Apply, A.ApplyAdjoint, isComplex: A.IsComplex) };

    /// <summary>The same problem with A as a dense matrix.</summary>
    public StandardProblem Stored()
    {
        double[] values = new double[B.Length * A.Columns];
        double[] unit = new double[Truth.Length];
        for (int column = 0; column < A.Columns; column++)
        {
            unit[column * Parts] = 1;
            A.Apply(unit, values.AsSpan(column * B.Length, B.Length));
            unit[column * Parts] = 0;
        }
        return this with { A = DenseMatrix.FromColumnMajor(values, A.Rows, A.Columns, isComplex: A.IsComplex) };
    }

    /// <summary>‖x − Truth‖ over ‖Truth‖.</summary>
    public double ErrorOf(double[] x) => Distance(x, Truth) / Length(Truth);

    /// <summary>‖Ax − b‖.</summary>
    public double ResidualOf(double[] x)
    {
        double[] fitted = new double[B.Length];
        A.Apply(x, fitted);
        return Distance(fitted, B);
    }

    private static double Length(IEnumerable<double> values) => Math.Sqrt(values.Sum(value => value * value));

    private static double Distance(double[] first, double[] second) => Length(first.Zip(second, (p, q) => p - q));
}
