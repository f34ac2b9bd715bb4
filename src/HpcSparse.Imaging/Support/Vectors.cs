namespace HpcSparse.Imaging;

/// <summary>
/// Loops that are fast from their first call, which TensorPrimitives' are not. A result may be an input.
/// </summary>
internal static unsafe class Vectors
{
    /// <summary>y += αx, over the length of x.</summary>
    public static void AddScaled<T>(double alpha, ReadOnlySpan<T> x, Span<T> y)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Combine(alpha, x, 1, y, y);

    /// <summary>result = αx + βy, over the length of x.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Combine<T>(double alpha, ReadOnlySpan<T> x, double beta, ReadOnlySpan<T> y, Span<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (a, b) = (Real<T>.From(alpha), Real<T>.From(beta));
        fixed (T* px = x, py = y[..x.Length], output = result[..x.Length])
        {
            nint i = 0;
            for (; i + Vector<T>.Count <= x.Length; i += Vector<T>.Count)
                (Vector.Load(px + i) * a + Vector.Load(py + i) * b).Store(output + i);
            for (; i < x.Length; i++)
                output[i] = a * px[i] + b * py[i];
        }
    }

    /// <summary>result = x⊙y, over the length of x.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Multiply<T>(ReadOnlySpan<T> x, ReadOnlySpan<T> y, Span<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        fixed (T* px = x, py = y[..x.Length], output = result[..x.Length])
        {
            nint i = 0;
            for (; i + Vector<T>.Count <= x.Length; i += Vector<T>.Count)
                (Vector.Load(px + i) * Vector.Load(py + i)).Store(output + i);
            for (; i < x.Length; i++)
                output[i] = px[i] * py[i];
        }
    }

    /// <summary>Σ xᵢyᵢ, in double precision.</summary>
    [MethodImpl(Jit.Hot)]
    public static double Dot<T>(ReadOnlySpan<T> x, ReadOnlySpan<T> y) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double sum = 0;
        y = y[..x.Length];
        for (int i = 0; i < x.Length; i++)
            sum += Real<T>.Widen(x[i]) * Real<T>.Widen(y[i]);
        return sum;
    }

    public static double RootMeanSquare<T>(ReadOnlySpan<T> x) where T : unmanaged, IFloatingPointIeee754<T> =>
        Math.Sqrt(Dot(x, x) / x.Length);

    /// <summary>Every product of one entry of each, with the second's index running fastest.</summary>
    [MethodImpl(Jit.Hot)]
    public static double[] Outer(double[] slow, double[] fast)
    {
        double[] product = new double[slow.Length * fast.Length];
        for (int i = 0; i < slow.Length; i++)
            AddScaled<double>(slow[i], fast, product.AsSpan(i * fast.Length));
        return product;
    }

    /// <summary>The mean and the standard deviation of the marked values, or of all if there are no marks.</summary>
    [MethodImpl(Jit.Hot)]
    public static (double Mean, double Deviation) Spread<T>(ReadOnlySpan<T> values, ReadOnlySpan<bool> marks = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Sums about one of the values do not cancel under a large offset.
        double origin = Real<T>.Widen(values[marks.IsEmpty ? 0 : marks.IndexOf(true)]);
        double count = 0;
        double sum = 0;
        double squares = 0;
        for (int i = 0; i < values.Length; i++)
        {
            if (!marks.IsEmpty && !marks[i])
                continue;
            double value = Real<T>.Widen(values[i]) - origin;
            count++;
            sum += value;
            squares += value * value;
        }
        return (origin + sum / count, Math.Sqrt(Math.Max(0, squares - sum * sum / count) / count));
    }
}
