namespace HpcSparse.Numerics;

/// <summary>Reflections I − vvᵀ with ‖v‖² = 2, the steps of a QR factorisation.</summary>
internal static class Householder
{
    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>
    /// Zeroes column j below its diagonal, and reflects the later columns likewise. The column then holds v from the
    /// diagonal down, so the diagonal entry of R is returned.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static double Eliminate(in MatrixView<double> a, int j)
    {
        var v = a.Column(j)[j..];
        double norm = Math.Sqrt(Kernels.SquaredNorm(v));
        if (norm == 0)
        {
            v.Clear();
            return 0;
        }
        double diagonal = -Math.CopySign(norm, v[0]);
        v[0] -= diagonal;
        Kernels.Scale(1 / Math.Sqrt(norm * Math.Abs(v[0])), v, v);
        for (int later = j + 1; later < a.Columns; later++)
            Reflect(v, a.Column(later)[j..]);
        return diagonal;
    }

    /// <summary>y ← Qᵀy, where every column of the matrix has been eliminated.</summary>
    public static void RotateIn(in MatrixView<double> reflectors, Span<double> y)
    {
        for (int j = 0; j < reflectors.Columns; j++)
            Reflect(reflectors.Column(j)[j..], y[j..]);
    }

    /// <summary>y ← Qy.</summary>
    public static void RotateOut(in MatrixView<double> reflectors, Span<double> y)
    {
        for (int j = reflectors.Columns - 1; j >= 0; j--)
            Reflect(reflectors.Column(j)[j..], y[j..]);
    }

    private static void Reflect(ReadOnlySpan<double> v, Span<double> y) => Kernels.AddScaled(-Kernels.Dot(v, y), v, y);
}
