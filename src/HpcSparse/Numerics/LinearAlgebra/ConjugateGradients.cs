namespace HpcSparse.Numerics;

/// <summary>A symmetric positive definite matrix M, as <see cref="ConjugateGradients"/> uses it.</summary>
internal interface IPositiveDefinite<T>
{
    /// <summary>An approximation to M⁻¹r, which is read before the next product. By default it is r itself.</summary>
    ReadOnlySpan<T> Precondition(Span<T> residual) => residual;

    /// <summary>Computes and keeps Mp for the direction p, and returns pᵀMp.</summary>
    double Multiply(ReadOnlySpan<T> direction);

    /// <summary>Subtracts length·Mp from the residual, after x has moved by length·p.</summary>
    void UpdateResidual(double length, ReadOnlySpan<T> direction, Span<T> residual);
}

/// <summary>
/// The preconditioned conjugate gradient method (Hestenes and Stiefel, 1952) for Mx = b. It improves the x that it is
/// given, and allocates nothing.
/// </summary>
internal static class ConjugateGradients
{
    /// <summary>Returns the norm of the residual that is left.</summary>
    /// <param name="matrix">M.</param>
    /// <param name="x">The start, and then the result.</param>
    /// <param name="residual">b − Mx, which is kept up to date.</param>
    /// <param name="direction">Room for the search direction.</param>
    /// <param name="mostSteps">The most steps to take.</param>
    /// <param name="enoughNorm">It stops once the residual's norm is at most this.</param>
    /// <param name="leastDecrease">It stops after a step that lowers xᵀMx − 2bᵀx by less than this.</param>
    public static double Run<T>(
        IPositiveDefinite<T> matrix, Span<T> x, Span<T> residual, Span<T> direction, int mostSteps,
        double enoughNorm = 0, double leastDecrease = 0)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var kernels = VectorKernels<T>.Best;
        double norm = Math.Sqrt(kernels.SquaredNorm(residual));
        double lastProduct = 0;
        for (int step = 0; step < mostSteps && norm > enoughNorm; step++)
        {
            var scaled = matrix.Precondition(residual);
            double product = kernels.Dot(residual, scaled);
            if (step == 0)
                scaled.CopyTo(direction);
            else
                kernels.Combine(1, scaled, product / lastProduct, direction, direction);
            lastProduct = product;
            double curvature = matrix.Multiply(direction);
            if (!(curvature > 0 && product > 0))
                break;
            double length = product / curvature;
            kernels.AddScaled(length, direction, x);
            matrix.UpdateResidual(length, direction, residual);
            norm = Math.Sqrt(kernels.SquaredNorm(residual));
            if (length * product < leastDecrease)
                break;
        }
        return norm;
    }
}
