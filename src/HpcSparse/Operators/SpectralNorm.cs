namespace HpcSparse.Operators;

/// <summary>Golub–Kahan bidiagonalisation. The largest singular value needs no reorthogonalisation.</summary>
internal static class SpectralNorm
{
    private const int MostHalfSteps = 1000;
    private const int QuietHalfSteps = 6;

    // The bisection is this much finer than the tolerance, so that its error does not pass for growth,
    // but no finer than neighbouring doubles allow.
    private const double BisectionRefinement = 16;
    private const double FinestBisection = 5e-16;

    /// <param name="plan">The operator.</param>
    /// <param name="tolerance">The relative growth of the estimate at which to stop.</param>
    /// <param name="spread">How its vectors are spread over processes, if they are.</param>
    /// <param name="beforeProduct">May end the estimate by throwing.</param>
    public static double Estimate<T>(
        OperatorPlan<T> plan, double tolerance, Distribution? spread = null, Action? beforeProduct = null)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        beforeProduct?.Invoke();
        if (plan.BackendNorm(tolerance) is { } native)
            return native;
        var distribution = spread ?? Distribution.None;
        using var temporary = new Workspace();
        var kernels = VectorKernels<T>.Best;
        Scratch<T> left = temporary.Vector<T>(plan.OutputLength), right = temporary.Vector<T>(plan.InputLength);
        var product = temporary.Uninitialized<T>(Math.Max(left.Length, right.Length));
        var entries = temporary.Uninitialized<double>(MostHalfSteps);

        // The start is on the rows' side, so it is the same however the columns are spread over processes.
        var random = new SeededRandom(1);
        for (int i = 0; i < left.Length; i++)
            left[i] = Real<T>.From(random.NextUniform() - 0.5);
        kernels.Scale(1 / NormOf(left.Span, distribution.Measurements, distribution.Unknowns), left, left);

        double bisectionTolerance = Math.Max(tolerance / BisectionRefinement, FinestBisection);
        double norm = 0;
        double last = 0;
        int count = 0;
        int quiet = 0;
        while (count < MostHalfSteps && quiet < QuietHalfSteps)
        {
            beforeProduct?.Invoke();
            bool adjoint = count % 2 == 0;
            Span<T> output = adjoint ? right : left;
            Span<T> fresh = product.First(output.Length);
            if (adjoint)
                plan.ApplyAdjoint(left, fresh);
            else
                plan.Apply(right, fresh);
            kernels.Combine(1, fresh, -last, output, output);
            last = adjoint
                ? NormOf(output, distribution.Unknowns, distribution.Measurements)
                : NormOf(output, distribution.Measurements, distribution.Unknowns);
            if (!double.IsFinite(last))
            {
                throw Require.Invalid(
                    "a", $"The operator must give finite results, but a product with a unit vector gave {last}.");
            }
            if (last <= Real<T>.Epsilon * norm)
                break;
            kernels.Scale(1 / last, output, output);
            entries[count] = last;
            count++;
            double next = LargestSingularValue(entries.First(count), norm, bisectionTolerance);
            quiet = next - norm <= tolerance * next / 2 ? quiet + 1 : 0;
            norm = next;
        }
        return norm;
    }

    private static double NormOf<T>(Span<T> vector, Reducer holders, Reducer others)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Math.Sqrt(others.Agreed(holders.Sum(VectorKernels<T>.Best.SquaredNorm(vector))));

    // The bidiagonal's singular values are the eigenvalues of the tridiagonal with these off-diagonal entries
    // and a zero diagonal. A shift exceeds them all exactly when every pivot is positive.
    [MethodImpl(Jit.Hot)]
    private static double LargestSingularValue(ReadOnlySpan<double> entries, double low, double tolerance)
    {
        double high = low + entries[^1];
        while (high - low > tolerance * high)
        {
            double shift = (low + high) / 2;
            double pivot = shift;
            for (int i = 0; i < entries.Length && pivot > 0; i++)
                pivot = shift - entries[i] * entries[i] / pivot;
            (low, high) = pivot > 0 ? (low, shift) : (shift, high);
        }
        return low;
    }
}
