namespace HpcSparse.Imaging;

/// <summary>
/// The normal equations (AᴴA + αI)x = rhs of a least-squares fit with a ridge α, solved by conjugate gradients. They
/// serve the patch model's fit to a scan, and the calibration of MRI coils.
/// </summary>
/// <param name="normal">AᴴA.</param>
/// <param name="alpha">α.</param>
internal sealed class NormalEquations<T>(LinearOperator<T> normal, double alpha) : IPositiveDefinite<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] product = new T[normal.InputLength];

    /// <summary>Takes this many steps from the x that is there. The right-hand side becomes the residual.</summary>
    public void Improve(Span<T> rhs, Span<T> x, int steps)
    {
        Multiply(x);
        UpdateResidual(1, x, rhs);
        ConjugateGradients.Run<T>(this, x, rhs, new T[x.Length], steps);
    }

    public double Multiply(ReadOnlySpan<T> direction)
    {
        normal.Apply(direction, product);
        VectorKernels<T>.Best.AddScaled(alpha, direction, product);
        return VectorKernels<T>.Best.Dot(direction, product);
    }

    public void UpdateResidual(double length, ReadOnlySpan<T> direction, Span<T> residual) =>
        VectorKernels<T>.Best.AddScaled(-length, product, residual);
}
