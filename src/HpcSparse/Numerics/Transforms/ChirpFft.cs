namespace HpcSparse.Numerics;

/// <summary>Bluestein's method: a length with a large prime factor becomes a convolution with a chirp.</summary>
internal sealed class ChirpFft<T> : SplitFft<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SplitFft<T> inner;
    private readonly Scratch<Pair<T>> chirp;
    private readonly Scratch<Pair<T>> response;

    public ChirpFft(int length, int batch, Workspace memory)
        : base(length, batch, memory)
    {
        inner = Create(FastLength(2L * length - 1), batch, memory);
        chirp = memory.Uninitialized<Pair<T>>(length);
        response = memory.Uninitialized<Pair<T>>(inner.Length);
        for (int i = 0; i < length; i++)
        {
            chirp[i] = Root((long)i * i, 2L * length);
            int mirror = (inner.Length - i) % inner.Length;
            var conjugate = (chirp[i].Real, -chirp[i].Imaginary);
            (inner.Real[i * batch], inner.Imaginary[i * batch]) = conjugate;
            (inner.Real[mirror * batch], inner.Imaginary[mirror * batch]) = conjugate;
        }
        inner.Transform(inner.Real, inner.Imaginary);
        T scale = Real<T>.From(1.0 / inner.Length);
        for (int i = 0; i < inner.Length; i++)
            response[i] = new(scale * inner.Real[i * batch], scale * inner.Imaginary[i * batch]);
    }

    public override void Transform(Scratch<T> real, Scratch<T> imaginary)
    {
        Multiply(real, imaginary, chirp, inner.Real, inner.Imaginary);
        inner.Real.Span[(Length * Batch)..].Clear();
        inner.Imaginary.Span[(Length * Batch)..].Clear();
        inner.Transform(inner.Real, inner.Imaginary);
        Multiply(inner.Real, inner.Imaginary, response, inner.Real, inner.Imaginary);
        inner.Transform(inner.Imaginary, inner.Real);
        Multiply(inner.Real, inner.Imaginary, chirp, real, imaginary);
    }

    [MethodImpl(Jit.Hot)]
    private void Multiply(Span<T> real, Span<T> imaginary, Span<Pair<T>> factors, Span<T> toReal, Span<T> toImaginary)
    {
        int batch = Batch;
        int at = 0;
        foreach (var factor in factors)
        {
            for (int end = at + batch; at < end; at++)
                (toReal[at], toImaginary[at]) = Times(real[at], imaginary[at], factor);
        }
    }
}
