namespace HpcSparse.Tests.Claims;

/// <summary>A number with 32 digits, as the unevaluated sum of two doubles.</summary>
internal readonly record struct Wide(double High, double Low = 0)
{
    public static implicit operator Wide(double value) => new(value);

    public static Wide operator -(Wide a) => new(-a.High, -a.Low);

    public static Wide operator +(Wide a, Wide b)
    {
        var high = ExactSum(a.High, b.High);
        var low = ExactSum(a.Low, b.Low);
        high = Normalized(high.High, high.Low + low.High);
        return Normalized(high.High, high.Low + low.Low);
    }

    public static Wide operator -(Wide a, Wide b) => a + -b;

    public static Wide operator *(Wide a, Wide b)
    {
        double product = a.High * b.High;
        return Normalized(product, Math.FusedMultiplyAdd(a.High, b.High, -product) + (a.High * b.Low + a.Low * b.High));
    }

    public static Wide operator /(Wide a, Wide b)
    {
        double first = a.High / b.High;
        return Normalized(first, (a - b * first).High / b.High);
    }

    public static Wide Sum(int count, Func<int, Wide> term)
    {
        Wide sum = 0;
        for (int i = 0; i < count; i++)
            sum += term(i);
        return sum;
    }

    /// <summary>Solves a positive definite system by elimination, overwriting it.</summary>
    public static Wide[] Solve(Wide[,] matrix, Wide[] side)
    {
        int size = side.Length;
        for (int k = 0; k < size; k++)
        {
            for (int i = k + 1; i < size; i++)
            {
                var factor = matrix[k, i] / matrix[k, k];
                for (int j = i; j < size; j++)
                    matrix[i, j] -= factor * matrix[k, j];
                side[i] -= factor * side[k];
            }
        }
        for (int k = size - 1; k >= 0; k--)
        {
            for (int j = k + 1; j < size; j++)
                side[k] -= matrix[k, j] * side[j];
            side[k] /= matrix[k, k];
        }
        return side;
    }

    public Wide Sqrt()
    {
        Wide root = Math.Sqrt(High);
        return High > 0 ? root + (this - root * root) / (2 * root) : 0;
    }

    private static Wide ExactSum(double a, double b)
    {
        double sum = a + b;
        double fromB = sum - a;
        return new(sum, a - (sum - fromB) + (b - fromB));
    }

    private static Wide Normalized(double large, double small)
    {
        double sum = large + small;
        return new(sum, small - (sum - large));
    }
}
