namespace HpcSparse.Numerics;

/// <summary>
/// Moves a panel of lines into and out of a wide FFT. In a panel, each sample is a run of <see cref="Run"/> numbers: that
/// many real lines, or half as many complex ones.
/// </summary>
internal abstract unsafe class PanelKernels<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public const int Run = 2 * SplitFft<T>.WideBatch;

    public static PanelKernels<T> Best { get; } = Simd.Dispatch<T, Factory, PanelKernels<T>>(Simd.Widest, default);

    /// <summary>destination[j, i] = source[i, j], for matrices stored by rows.</summary>
    public abstract void Transpose(
        T* source, nint sourceStride, T* destination, nint destinationStride, int rows, int columns);

    /// <summary>
    /// The unitary Fourier transform of a panel, whose runs are interleaved, or else all real parts first.
    /// </summary>
    public abstract void Fourier(SplitFft<T> fft, T* input, T* output, nint stride, bool isInterleaved, bool inverse);

    /// <summary>The cosine transform of a panel, given half its orthonormal scale times e^(−iπk/2n).</summary>
    public abstract void Cosine(SplitFft<T> fft, T* input, T* output, nint stride, Pair<T>* turns);

    public abstract void InverseCosine(SplitFft<T> fft, T* input, T* output, nint stride, Pair<T>* turns);

    /// <summary>result = d⊙x for interleaved complex numbers, or d̄⊙x.</summary>
    public abstract void MultiplyComplex(ReadOnlySpan<T> d, ReadOnlySpan<T> x, Span<T> result, bool conjugate);

    private readonly struct Factory : ILanesVisitor<T, PanelKernels<T>>
    {
        public PanelKernels<T> Visit<V>() where V : unmanaged, ILanes<V, T> => new PanelKernels<T, V>();
    }
}

internal sealed unsafe class PanelKernels<T, V> : PanelKernels<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where V : unmanaged, ILanes<V, T>
{
    private const int Batch = SplitFft<T>.WideBatch;

    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public override void Transpose(
        T* source, nint sourceStride, T* destination, nint destinationStride, int rows, int columns)
    {
        T* room = stackalloc T[Batch * Batch + Batch];
        T* tile = (T*)(((nint)room + CacheLine.Bytes - 1) & -CacheLine.Bytes);
        int wholeRows = V.Count < 4 ? 0 : rows & -V.Count;
        int wholeColumns = columns & -V.Count;
        for (nint i = 0; i < wholeRows; i += V.Count)
        {
            for (nint j = 0; j < wholeColumns; j += V.Count)
            {
                TransposeTile(
                    source + i * sourceStride + j, sourceStride,
                    destination + j * destinationStride + i, destinationStride, tile);
            }
        }
        for (nint i = 0; i < rows; i++)
        {
            for (nint j = i < wholeRows ? wholeColumns : 0; j < columns; j++)
                destination[j * destinationStride + i] = source[i * sourceStride + j];
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void Fourier(SplitFft<T> fft, T* input, T* output, nint stride, bool isInterleaved, bool inverse)
    {
        T* real = (inverse ? fft.Imaginary : fft.Real).Pointer;
        T* imaginary = (inverse ? fft.Real : fft.Imaginary).Pointer;
        nint length = fft.Length;
        for (nint i = 0; i < length; i++, input += stride)
        {
            for (nint k = 0; k < Batch; k += V.Count)
            {
                var (re, im) = isInterleaved
                    ? V.Unzip(V.Load(input + 2 * k), V.Load(input + 2 * k + V.Count))
                    : (V.Load(input + k), V.Load(input + Batch + k));
                V.Store(real + i * Batch + k, re);
                V.Store(imaginary + i * Batch + k, im);
            }
        }
        fft.Transform(fft.Real, fft.Imaginary);
        V scale = V.Of(1 / Math.Sqrt(length));
        for (nint i = 0; i < length; i++, output += stride)
        {
            for (nint k = 0; k < Batch; k += V.Count)
            {
                V re = scale * V.Load(real + i * Batch + k);
                V im = scale * V.Load(imaginary + i * Batch + k);
                var (first, second) = isInterleaved ? V.Zip(re, im) : (re, im);
                V.Store(output + (isInterleaved ? 2 * k : k), first);
                V.Store(output + (isInterleaved ? 2 * k + V.Count : Batch + k), second);
            }
        }
    }

    // Two real lines ride in one complex signal, and are told apart by its symmetry.
    [MethodImpl(Jit.Hot)]
    public override void Cosine(SplitFft<T> fft, T* input, T* output, nint stride, Pair<T>* turns)
    {
        T* real = fft.Real.Pointer;
        T* imaginary = fft.Imaginary.Pointer;
        int length = fft.Length;
        for (int i = 0; i < length; i++, input += stride)
        {
            nint to = (nint)SplitFft<T>.Folded(i, length) * Batch;
            for (nint k = 0; k < Batch; k += V.Count)
            {
                V.Store(real + to + k, V.Load(input + k));
                V.Store(imaginary + to + k, V.Load(input + Batch + k));
            }
        }
        fft.Transform(fft.Real, fft.Imaginary);
        for (nint i = 0; i < length; i++, output += stride)
        {
            V cosine = V.Broadcast(turns[i].Real);
            V sine = V.Broadcast(turns[i].Imaginary);
            nint mirror = (i == 0 ? 0 : length - i) * Batch;
            for (nint k = 0; k < Batch; k += V.Count)
            {
                V re = V.Load(real + i * Batch + k), mirrorRe = V.Load(real + mirror + k);
                V im = V.Load(imaginary + i * Batch + k), mirrorIm = V.Load(imaginary + mirror + k);
                V.Store(output + k, cosine * (re + mirrorRe) - sine * (im - mirrorIm));
                V.Store(output + Batch + k, cosine * (im + mirrorIm) + sine * (re - mirrorRe));
            }
        }
    }

    // The transpose of each step above, in reverse.
    [MethodImpl(Jit.Hot)]
    public override void InverseCosine(SplitFft<T> fft, T* input, T* output, nint stride, Pair<T>* turns)
    {
        T* real = fft.Real.Pointer;
        T* imaginary = fft.Imaginary.Pointer;
        int length = fft.Length;
        for (nint i = 0; i < length; i++)
        {
            nint opposite = i == 0 ? 0 : length - i;
            V cosine = V.Broadcast(turns[i].Real), mirrorCosine = V.Broadcast(turns[opposite].Real);
            V sine = V.Broadcast(turns[i].Imaginary), mirrorSine = V.Broadcast(turns[opposite].Imaginary);
            for (nint k = 0; k < Batch; k += V.Count)
            {
                V first = V.Load(input + i * stride + k), mirrorFirst = V.Load(input + opposite * stride + k);
                V second = V.Load(input + i * stride + Batch + k),
                    mirrorSecond = V.Load(input + opposite * stride + Batch + k);
                V.Store(
                    real + i * Batch + k,
                    cosine * first + sine * second + mirrorCosine * mirrorFirst - mirrorSine * mirrorSecond);
                V.Store(
                    imaginary + i * Batch + k,
                    cosine * second - sine * first + mirrorCosine * mirrorSecond + mirrorSine * mirrorFirst);
            }
        }
        fft.Transform(fft.Imaginary, fft.Real);
        for (int i = 0; i < length; i++, output += stride)
        {
            nint from = (nint)SplitFft<T>.Folded(i, length) * Batch;
            for (nint k = 0; k < Batch; k += V.Count)
            {
                V.Store(output + k, V.Load(real + from + k));
                V.Store(output + Batch + k, V.Load(imaginary + from + k));
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    public override void MultiplyComplex(ReadOnlySpan<T> d, ReadOnlySpan<T> x, Span<T> result, bool conjugate)
    {
        T sign = conjugate ? -T.One : T.One;
        fixed (T* factors = d, input = x[..d.Length], output = result[..d.Length])
        {
            nint i = 0;
            for (; i + 2 * V.Count <= d.Length; i += 2 * V.Count)
            {
                var (a, b) = V.Unzip(V.Load(factors + i), V.Load(factors + i + V.Count));
                var (re, im) = V.Unzip(V.Load(input + i), V.Load(input + i + V.Count));
                b *= V.Broadcast(sign);
                var (first, second) = V.Zip(a * re - b * im, a * im + b * re);
                V.Store(output + i, first);
                V.Store(output + i + V.Count, second);
            }
            for (; i < d.Length; i += 2)
            {
                var (a, b) = (factors[i], sign * factors[i + 1]);
                var (re, im) = (input[i], input[i + 1]);
                output[i] = a * re - b * im;
                output[i + 1] = a * im + b * re;
            }
        }
    }

    // Zipping row k with the row half a tile below, log₂(lanes) times over, transposes a tile. Two rounds share a pass.
    [MethodImpl(Jit.Inline)]
    private static void TransposeTile(T* source, nint sourceStride, T* destination, nint destinationStride, T* tile)
    {
        if (V.Count == 4)
        {
            ZipTwice(source, sourceStride, destination, destinationStride);
            return;
        }
        ZipTwice(source, sourceStride, tile, V.Count);
        if (V.Count == Batch)
        {
            ZipTwice(tile, V.Count, destination, destinationStride);
            return;
        }
        for (nint k = 0; k < V.Count / 2; k++)
        {
            var (first, second) = V.Zip(V.Load(tile + k * V.Count), V.Load(tile + (k + V.Count / 2) * V.Count));
            V.Store(destination + 2 * k * destinationStride, first);
            V.Store(destination + (2 * k + 1) * destinationStride, second);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static void ZipTwice(T* from, nint fromStride, T* to, nint toStride)
    {
        nint quarter = V.Count / 4 * fromStride;
        for (int k = 0; k < V.Count / 4; k++, from += fromStride, to += 4 * toStride)
        {
            var (a, b) = V.Zip(V.Load(from), V.Load(from + 2 * quarter));
            var (c, d) = V.Zip(V.Load(from + quarter), V.Load(from + 3 * quarter));
            var (first, second) = V.Zip(a, c);
            var (third, fourth) = V.Zip(b, d);
            V.Store(to, first);
            V.Store(to + toStride, second);
            V.Store(to + 2 * toStride, third);
            V.Store(to + 3 * toStride, fourth);
        }
    }
}
