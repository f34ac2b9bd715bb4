namespace HpcSparse.Numerics;

/// <summary>
/// An unnormalised forward FFT of any length, in place on separate real and imaginary parts. Swapping the two parts
/// gives the inverse. Entry i of signal k is at i·Batch + k, so that the vector lanes hold different signals.
/// </summary>
internal abstract class SplitFft<T>(int length, int batch, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A multiple of every vector width.</summary>
    public const int WideBatch = 16;

    /// <summary>A stage's cost grows with its radix, so a larger prime factor goes through a chirp instead.</summary>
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

    /// <summary>
    /// A sample's place in Makhoul's cosine transform: the even samples, and then the odd ones backwards.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static int Folded(int i, int length) => i % 2 == 0 ? i / 2 : length - 1 - i / 2;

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
