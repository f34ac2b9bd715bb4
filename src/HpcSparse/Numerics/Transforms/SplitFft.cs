namespace HpcSparse.Numerics;

/// <summary>
/// An unnormalised forward FFT of any length, in place on separate real and imaginary parts. Swapping the two parts
/// gives the inverse. Entry i of signal k is at i·Batch + k, so that the vector lanes hold different signals.
/// </summary>
internal abstract class SplitFft<T>(int length, int batch, Workspace memory) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A multiple of every vector width.</summary>
    public const int WideBatch = 16;

    public const int LargestRadix = 31;

    public int Length => length;

    public int Batch => batch;

    /// <summary>Room for the caller's data.</summary>
    public Scratch<T> Real { get; } = memory.Vector<T>(Require.Fits((long)length * batch, "grid"));

    public Scratch<T> Imaginary { get; } = memory.Vector<T>(length * batch);

    /// <param name="length">The signals' length.</param>
    /// <param name="batch">1 or <see cref="WideBatch"/>.</param>
    /// <param name="memory">Where tables and workspaces live.</param>
    public static SplitFft<T> Create(int length, int batch, Workspace memory) =>
        !IsSmooth(length, LargestRadix) ? new ChirpFft<T>(length, batch, memory)
        : batch == 1 ? new TwoStepFft<T>(length, memory)
        : Simd.Dispatch<T, Factory, SplitFft<T>>(Simd.Widest, new(length, memory));

    /// <summary>The next length that has no prime factor above 5.</summary>
    public static int FastLength(long least)
    {
        while (!IsSmooth(least, 5))
            least++;
        return Require.Fits(least, "grid");
    }

    public abstract void Transform(Scratch<T> real, Scratch<T> imaginary);

    /// <summary>For a batch that is not full: idle lanes would otherwise grow with every transform.</summary>
    public void Clear()
    {
        Real.Span.Clear();
        Imaginary.Span.Clear();
    }

    /// <summary>e^(−2πi·numerator/denominator).</summary>
    public static Pair<T> Root(long numerator, long denominator)
    {
        var (sine, cosine) = double.SinCosPi(-2.0 * (numerator % denominator) / denominator);
        return new(Real<T>.From(cosine), Real<T>.From(sine));
    }

    [MethodImpl(Jit.Inline)]
    protected static (T Real, T Imaginary) Times(T real, T imaginary, Pair<T> factor) =>
        (real * factor.Real - imaginary * factor.Imaginary, real * factor.Imaginary + imaginary * factor.Real);

    private static bool IsSmooth(long value, int largestFactor)
    {
        for (int factor = 2; factor <= largestFactor; factor++)
        {
            while (value % factor == 0)
                value /= factor;
        }
        return value == 1;
    }

    private readonly struct Factory(int length, Workspace memory) : ILanesVisitor<T, SplitFft<T>>
    {
        public SplitFft<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new StockhamFft<T, V>(length, memory);
    }
}

/// <summary>One long signal as a near-square matrix: transform its columns, twist, and transform its rows.</summary>
internal sealed class TwoStepFft<T> : SplitFft<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SplitFft<T> down;
    private readonly SplitFft<T> across;
    private readonly Scratch<Pair<T>> twists;
    private readonly Scratch<T> middleReal;
    private readonly Scratch<T> middleImaginary;

    public TwoStepFft(int length, Workspace memory)
        : base(length, 1, memory)
    {
        int rows = (int)Math.Sqrt(length);
        while (length % rows != 0)
            rows--;
        (down, across) = (Create(rows, WideBatch, memory), Create(length / rows, WideBatch, memory));
        (twists, middleReal, middleImaginary) = (memory.Uninitialized<Pair<T>>(length), memory.Uninitialized<T>(length), memory.Uninitialized<T>(length));
        for (int i = 0; i < length; i++)
            twists[i] = Root((long)(i / rows) * (i % rows), length);
    }

    [MethodImpl(Jit.Hot)]
    public override void Transform(Scratch<T> real, Scratch<T> imaginary)
    {
        int rows = down.Length, columns = across.Length;
        for (int left = 0; left < columns; left += WideBatch)
        {
            int width = Math.Min(WideBatch, columns - left);
            TransformPanel(down, real, imaginary, left, width, columns);
            Span<T> panelReal = down.Real, panelImaginary = down.Imaginary;
            for (int k = 0; k < width; k++)
            {
                Span<T> toReal = middleReal.Slice((left + k) * rows, rows), toImaginary = middleImaginary.Slice((left + k) * rows, rows);
                var twist = twists.Slice((left + k) * rows, rows);
                for (int i = 0; i < twist.Length; i++)
                    (toReal[i], toImaginary[i]) = Times(panelReal[i * WideBatch + k], panelImaginary[i * WideBatch + k], twist[i]);
            }
        }
        for (int left = 0; left < rows; left += WideBatch)
        {
            int width = Math.Min(WideBatch, rows - left);
            TransformPanel(across, middleReal, middleImaginary, left, width, rows);
            for (int i = 0; i < columns; i++)
            {
                across.Real.Slice(i * WideBatch, width).CopyTo(real.Slice(i * rows + left, width));
                across.Imaginary.Slice(i * WideBatch, width).CopyTo(imaginary.Slice(i * rows + left, width));
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private static void TransformPanel(SplitFft<T> fft, Scratch<T> real, Scratch<T> imaginary, int left, int width, int stride)
    {
        if (width < WideBatch)
            fft.Clear();
        for (int i = 0; i < fft.Length; i++)
        {
            real.Slice(i * stride + left, width).CopyTo(fft.Real.Slice(i * WideBatch, width));
            imaginary.Slice(i * stride + left, width).CopyTo(fft.Imaginary.Slice(i * WideBatch, width));
        }
        fft.Transform(fft.Real, fft.Imaginary);
    }
}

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
        (chirp, response) = (memory.Uninitialized<Pair<T>>(length), memory.Uninitialized<Pair<T>>(inner.Length));
        for (int i = 0; i < length; i++)
        {
            chirp[i] = Root((long)i * i, 2L * length);
            int mirror = (inner.Length - i) % inner.Length;
            inner.Real[i * batch] = inner.Real[mirror * batch] = chirp[i].Real;
            inner.Imaginary[i * batch] = inner.Imaginary[mirror * batch] = -chirp[i].Imaginary;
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
        int at = 0, batch = Batch;
        foreach (var factor in factors)
        {
            for (int end = at + batch; at < end; at++)
                (toReal[at], toImaginary[at]) = Times(real[at], imaginary[at], factor);
        }
    }
}
