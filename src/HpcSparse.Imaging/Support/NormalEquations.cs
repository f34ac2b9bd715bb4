namespace HpcSparse.Imaging;

internal static class NormalEquations
{
    /// <summary>Takes conjugate gradient steps on (N + αI)x = rhs, from the x that is there.</summary>
    public static void Improve<T>(LinearOperator<T> normal, double alpha, ReadOnlySpan<T> rhs, Span<T> x, int steps)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var residual = new T[x.Length];
        var product = new T[x.Length];
        normal.Apply(x, product);
        Vectors.Combine<T>(1, rhs, -1, product, residual);
        Vectors.AddScaled<T>(-alpha, x, residual);
        T[] direction = [.. residual];
        double squares = Vectors.Dot<T>(residual, residual);
        for (int step = 0; step < steps; step++)
        {
            normal.Apply(direction, product);
            Vectors.AddScaled<T>(alpha, direction, product);
            double length = squares / Vectors.Dot<T>(direction, product);
            if (!(length > 0 && double.IsFinite(length)))
                return;
            Vectors.AddScaled<T>(length, direction, x);
            Vectors.AddScaled<T>(-length, product, residual);
            double next = Vectors.Dot<T>(residual, residual);
            Vectors.Combine<T>(1, residual, next / squares, direction, direction);
            squares = next;
        }
    }
}
