namespace HpcSparse.Imaging;

/// <summary>
/// The orthonormal 8-point discrete cosine transform (DCT-II) and its inverse, in registers. The eight samples are
/// vectors, whose lanes are separate signals. Sums of mirrored samples give the even frequencies, and their differences
/// the odd ones. The patch filter and the noise estimates transform their 8×8 windows with it.
/// </summary>
internal unsafe struct Dct8<V> where V : unmanaged, ILanes<V, float>
{
    // Ck is cos(kπ/16)/2.
    private const float C1 = 0.490392640f, C2 = 0.461939766f, C3 = 0.415734806f;
    private const float C4 = 0.353553390f, C5 = 0.277785116f, C6 = 0.191341716f;
    private const float C7 = 0.097545161f;

    public V V0, V1, V2, V3, V4, V5, V6, V7;

    [MethodImpl(Jit.Inline)]
    public static Dct8<V> Load(float* source, nint stride) => new()
    {
        V0 = V.Load(source),
        V1 = V.Load(source + stride),
        V2 = V.Load(source + 2 * stride),
        V3 = V.Load(source + 3 * stride),
        V4 = V.Load(source + 4 * stride),
        V5 = V.Load(source + 5 * stride),
        V6 = V.Load(source + 6 * stride),
        V7 = V.Load(source + 7 * stride),
    };

    [MethodImpl(Jit.Inline)]
    public readonly void Store(float* destination, nint stride)
    {
        V.Store(destination, V0);
        V.Store(destination + stride, V1);
        V.Store(destination + 2 * stride, V2);
        V.Store(destination + 3 * stride, V3);
        V.Store(destination + 4 * stride, V4);
        V.Store(destination + 5 * stride, V5);
        V.Store(destination + 6 * stride, V6);
        V.Store(destination + 7 * stride, V7);
    }

    [MethodImpl(Jit.Inline)]
    public void MultiplyBy(float* factors, nint stride)
    {
        V0 *= V.Load(factors);
        V1 *= V.Load(factors + stride);
        V2 *= V.Load(factors + 2 * stride);
        V3 *= V.Load(factors + 3 * stride);
        V4 *= V.Load(factors + 4 * stride);
        V5 *= V.Load(factors + 5 * stride);
        V6 *= V.Load(factors + 6 * stride);
        V7 *= V.Load(factors + 7 * stride);
    }

    [MethodImpl(Jit.Inline)]
    public void Transform()
    {
        V s0 = V0 + V7, s1 = V1 + V6, s2 = V2 + V5, s3 = V3 + V4;
        V d0 = V0 - V7, d1 = V1 - V6, d2 = V2 - V5, d3 = V3 - V4;
        V outer = s0 + s3, inner = s1 + s2, outerStep = s0 - s3, innerStep = s1 - s2;
        V0 = V.Broadcast(C4) * (outer + inner);
        V4 = V.Broadcast(C4) * (outer - inner);
        V2 = V.MultiplyAdd(V.Broadcast(C2), outerStep, V.Broadcast(C6) * innerStep);
        V6 = V.MultiplyAdd(V.Broadcast(C6), outerStep, V.Broadcast(-C2) * innerStep);
        Odd(d0, d1, d2, d3, out V1, out V3, out V5, out V7);
    }

    [MethodImpl(Jit.Inline)]
    public void Invert()
    {
        V outer = V.Broadcast(C4) * (V0 + V4), inner = V.Broadcast(C4) * (V0 - V4);
        V outerStep = V.MultiplyAdd(V.Broadcast(C2), V2, V.Broadcast(C6) * V6);
        V innerStep = V.MultiplyAdd(V.Broadcast(C6), V2, V.Broadcast(-C2) * V6);
        V s0 = outer + outerStep, s1 = inner + innerStep, s2 = inner - innerStep, s3 = outer - outerStep;
        Odd(V1, V3, V5, V7, out V d0, out V d1, out V d2, out V d3);
        V0 = s0 + d0;
        V1 = s1 + d1;
        V2 = s2 + d2;
        V3 = s3 + d3;
        V4 = s3 - d3;
        V5 = s2 - d2;
        V6 = s1 - d1;
        V7 = s0 - d0;
    }

    // The odd frequencies' matrix is symmetric, so it serves both directions.
    [MethodImpl(Jit.Inline)]
    private static void Odd(V a, V b, V c, V d, out V first, out V second, out V third, out V fourth)
    {
        first = V.MultiplyAdd(
            V.Broadcast(C1), a,
            V.MultiplyAdd(V.Broadcast(C3), b, V.MultiplyAdd(V.Broadcast(C5), c, V.Broadcast(C7) * d)));
        second = V.MultiplyAdd(
            V.Broadcast(C3), a,
            V.MultiplyAdd(V.Broadcast(-C7), b, V.MultiplyAdd(V.Broadcast(-C1), c, V.Broadcast(-C5) * d)));
        third = V.MultiplyAdd(
            V.Broadcast(C5), a,
            V.MultiplyAdd(V.Broadcast(-C1), b, V.MultiplyAdd(V.Broadcast(C7), c, V.Broadcast(C3) * d)));
        fourth = V.MultiplyAdd(
            V.Broadcast(C7), a,
            V.MultiplyAdd(V.Broadcast(-C5), b, V.MultiplyAdd(V.Broadcast(C3), c, V.Broadcast(-C1) * d)));
    }
}
