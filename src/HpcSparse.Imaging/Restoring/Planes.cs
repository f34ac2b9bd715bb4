namespace HpcSparse.Imaging;

/// <summary>
/// Operations on planes, each of which is one channel, or one part of a complex channel, as an array of its own: taking
/// them out of interleaved samples and back, scaling them, and decorrelating them.
/// </summary>
internal static class Planes
{
    // Neighbouring planes are transformed together if their details correlate by more than this. Mixing unrelated
    // planes would make each less sparse.
    private const double LeastResemblance = 0.1;

    // Details are differences over this many samples, which hold more signal than those of neighbours.
    private const int DetailSpan = 4;

    // About this many details are sampled, which bounds the time for large data.
    private const int MostDetails = 1 << 16;

    /// <summary>One of the interleaved planes, whose samples are this many numbers each.</summary>
    [MethodImpl(Jit.Hot)]
    public static T[] Take<T>(ReadOnlySpan<T> values, int plane, int planes, int parts = 1)
    {
        if (planes == 1)
            return values.ToArray();
        var result = new T[values.Length / planes];
        for (int i = 0, from = plane * parts; i < result.Length; i += parts, from += planes * parts)
        {
            result[i] = values[from];
            result[i + parts - 1] = values[from + parts - 1];
        }
        return result;
    }

    /// <summary>The inverse of <see cref="Take"/>.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Put<T>(ReadOnlySpan<T> source, Span<T> values, int plane, int planes, int parts = 1)
    {
        for (int i = 0, to = plane * parts; i < source.Length; i += parts, to += planes * parts)
        {
            values[to] = source[i];
            values[to + parts - 1] = source[i + parts - 1];
        }
    }

    /// <summary>Real numbers as complex ones, with imaginary parts of 0.</summary>
    public static T[] WithImaginary<T>(ReadOnlySpan<T> real)
    {
        var result = new T[2 * real.Length];
        Put(real, result, 0, 2);
        return result;
    }

    /// <summary>(value − mean)/unit, in single precision.</summary>
    [MethodImpl(Jit.Hot)]
    public static float[] Normalize<T>(ReadOnlySpan<T> values, double mean, double unit)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        float[] result = GC.AllocateUninitializedArray<float>(values.Length);
        double scale = 1 / unit;
        for (int i = 0; i < result.Length; i++)
            result[i] = (float)((Real<T>.Widen(values[i]) - mean) * scale);
        return result;
    }

    /// <summary>The inverse of <see cref="Normalize"/>.</summary>
    [MethodImpl(Jit.Hot)]
    public static void Denormalize<T>(ReadOnlySpan<float> values, double mean, double unit, Span<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int i = 0; i < values.Length; i++)
            result[i] = Real<T>.From(mean + unit * values[i]);
    }

    /// <summary>
    /// The DCT across the planes, in place, or its inverse. It turns colours into brightness and colour differences.
    /// </summary>
    public static void Mix<T>(T[][] planes, bool inverse) where T : unmanaged, IFloatingPointIeee754<T>
    {
        // This many samples of each plane are copied at a time, so that the copy stays in the cache.
        const int Piece = 1024;
        int count = planes.Length;
        var copy = new T[count * Piece];
        for (int start = 0; start < planes[0].Length; start += Piece)
        {
            int length = Math.Min(Piece, planes[0].Length - start);
            for (int k = 0; k < count; k++)
                planes[k].AsSpan(start, length).CopyTo(copy.AsSpan(k * Piece));
            for (int k = 0; k < count; k++)
            {
                var result = planes[k].AsSpan(start, length);
                result.Clear();
                for (int j = 0; j < count; j++)
                {
                    VectorKernels<T>.Best.AddScaled(
                        inverse ? CosineBasis.Entry(count, j, k) : CosineBasis.Entry(count, k, j),
                        copy.AsSpan(j * Piece, length), result);
                }
            }
        }
    }

    /// <summary>Whether two planes have their details in the same places.</summary>
    [MethodImpl(Jit.Hot)]
    public static bool Resemble<T>(ReadOnlySpan<T> first, ReadOnlySpan<T> second)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double product = 0;
        double firstSquares = 0;
        double secondSquares = 0;
        for (int i = DetailSpan; i < first.Length; i += first.Length / MostDetails | 1)
        {
            double a = Real<T>.Widen(first[i] - first[i - DetailSpan]);
            double b = Real<T>.Widen(second[i] - second[i - DetailSpan]);
            product += a * b;
            firstSquares += a * a;
            secondSquares += b * b;
        }
        return product > LeastResemblance * Math.Sqrt(firstSquares) * Math.Sqrt(secondSquares);
    }
}
