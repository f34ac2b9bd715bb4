namespace HpcSparse.Operators;

/// <summary>The Fourier or cosine transform along one axis of a grid, a panel of lines at a time.</summary>
internal sealed unsafe class TrigonometricAxis<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // With fewer lines, most of a wide batch would transform zeros.
    private const int FewestLinesToBatch = 6;

    // Each worker has an FFT and buffers of its own, which a handful of lines would not repay.
    private const int LinesPerWorker = 32;

    // The team measures work in bytes streamed; a sample counts for more than its size, as it takes many passes.
    private const long WorkBytesPerSample = 64;

    private const int RunLength = PanelKernels<T>.Run;

    private readonly GridAxis axis;
    private readonly bool isFourier;
    private readonly (SplitFft<T> Fft, Scratch<T> Panel)[] workers;
    private readonly Scratch<Pair<T>> quarterTurns;

    public TrigonometricAxis(GridAxis axis, bool isFourier, ComputeContext context)
    {
        this.axis = axis;
        this.isFourier = isFourier;
        int lines = axis.Outer * axis.Inner;
        bool isWide = (axis.Inner == 1 ? axis.Outer : axis.Inner) >= FewestLinesToBatch;
        int parts = context.Team.PartsFor(WorkBytesPerSample * axis.Length * lines);
        workers = new (SplitFft<T>, Scratch<T>)[Math.Min(parts, (lines + LinesPerWorker - 1) / LinesPerWorker)];
        for (int i = 0; i < workers.Length; i++)
        {
            workers[i].Fft = SplitFft<T>.Create(axis.Length, isWide ? SplitFft<T>.WideBatch : 1, context.Memory);
            workers[i].Panel = context.Memory.Uninitialized<T>(
                isWide ? Require.Fits((long)RunLength * axis.Length, "grid") : 0);
        }
        quarterTurns = context.Memory.Uninitialized<Pair<T>>(isFourier ? 0 : axis.Length);
        for (int k = 0; k < quarterTurns.Length; k++)
        {
            // Half the orthonormal scale, since telling two lines apart doubles each.
            T scale = Real<T>.From(Math.Sqrt((k == 0 ? 0.25 : 0.5) / axis.Length));
            var turn = SplitFft<T>.Root(k, 4L * axis.Length);
            quarterTurns[k] = new(scale * turn.Real, scale * turn.Imaginary);
        }
    }

    public int Parts => workers.Length;

    private static PanelKernels<T> Kernels => PanelKernels<T>.Best;

    // The numbers in a sample.
    private int Width => isFourier ? 2 : 1;

    [MethodImpl(Jit.Hot)]
    public void Run(ReadOnlySpan<T> input, Span<T> output, int part, bool inverse)
    {
        var (fft, panel) = workers[part];
        bool areRows = axis.Inner == 1;
        int linesAtOnce = fft.Batch == 1 ? 1 : RunLength / Width;
        int adjacentLines = areRows ? axis.Outer : axis.Inner;
        int panelsInBlock = (adjacentLines + linesAtOnce - 1) / linesAtOnce;
        var (first, end) = ThreadTeam.Range(panelsInBlock * (areRows ? 1 : axis.Outer), part, Parts);
        fixed (T* from = input, to = output)
        {
            for (int index = first; index < end; index++)
            {
                int line = index % panelsInBlock * linesAtOnce;
                int count = Math.Min(linesAtOnce, adjacentLines - line);
                nint origin = Width * (areRows
                    ? (nint)line * axis.Length
                    : (nint)(index / panelsInBlock) * axis.Block + line);
                if (fft.Batch == 1)
                    TransformLine(fft, from + origin, to + origin, inverse);
                else if (areRows)
                    TransformRows(fft, panel, from + origin, to + origin, count, inverse);
                else
                    TransformColumns(fft, panel, from + origin, to + origin, Width * count, inverse);
            }
        }
    }

    private void TransformRows(SplitFft<T> fft, Scratch<T> panel, T* input, T* output, int count, bool inverse)
    {
        int lines = RunLength / Width;
        int rowLength = Width * axis.Length;

        // Padding makes many rows 0.
        if (!new Span<T>(input, count * rowLength).ContainsAnyExcept(T.Zero))
        {
            new Span<T>(output, count * rowLength).Clear();
            return;
        }
        if (count < lines)
            panel.Span.Clear();
        Kernels.Transpose(input, rowLength, panel.Pointer, lines, count, rowLength);
        TransformPanel(fft, panel.Pointer, panel.Pointer, RunLength, inverse);
        Kernels.Transpose(panel.Pointer, lines, output, rowLength, rowLength, count);
    }

    [MethodImpl(Jit.Hot)]
    private void TransformColumns(SplitFft<T> fft, Scratch<T> panel, T* input, T* output, int numbers, bool inverse)
    {
        nint stride = Width * (nint)axis.Inner;
        if (numbers == RunLength)
        {
            TransformPanel(fft, input, output, stride, inverse);
            return;
        }
        panel.Span.Clear();
        for (int i = 0; i < axis.Length; i++)
            new Span<T>(input + i * stride, numbers).CopyTo(panel.Slice(i * RunLength, numbers));
        TransformPanel(fft, panel.Pointer, panel.Pointer, RunLength, inverse);
        for (int i = 0; i < axis.Length; i++)
            panel.Slice(i * RunLength, numbers).CopyTo(new(output + i * stride, numbers));
    }

    private void TransformPanel(SplitFft<T> fft, T* input, T* output, nint stride, bool inverse)
    {
        if (isFourier)
            Kernels.Fourier(fft, input, output, stride, isInterleaved: axis.Inner > 1, inverse);
        else if (inverse)
            Kernels.InverseCosine(fft, input, output, stride, quarterTurns.Pointer);
        else
            Kernels.Cosine(fft, input, output, stride, quarterTurns.Pointer);
    }

    private void TransformLine(SplitFft<T> fft, T* input, T* output, bool inverse)
    {
        if (isFourier)
            FourierOfLine(fft, (Pair<T>*)input, (Pair<T>*)output, inverse);
        else if (inverse)
            InverseCosineOfLine(fft, input, output);
        else
            CosineOfLine(fft, input, output);
    }

    [MethodImpl(Jit.Hot)]
    private void FourierOfLine(SplitFft<T> fft, Pair<T>* input, Pair<T>* output, bool inverse)
    {
        Span<T> real = inverse ? fft.Imaginary : fft.Real;
        Span<T> imaginary = inverse ? fft.Real : fft.Imaginary;
        nint stride = axis.Inner;
        T scale = Real<T>.From(1 / Math.Sqrt(real.Length));
        for (int i = 0; i < real.Length; i++)
            (real[i], imaginary[i]) = input[i * stride];
        fft.Transform(fft.Real, fft.Imaginary);
        for (int i = 0; i < real.Length; i++)
            output[i * stride] = new(scale * real[i], scale * imaginary[i]);
    }

    [MethodImpl(Jit.Hot)]
    private void CosineOfLine(SplitFft<T> fft, T* input, T* output)
    {
        Span<T> real = fft.Real;
        Span<T> imaginary = fft.Imaginary;
        nint stride = axis.Inner;
        imaginary.Clear();
        for (int i = 0; i < real.Length; i++)
            real[SplitFft<T>.Folded(i, real.Length)] = input[i * stride];
        fft.Transform(fft.Real, fft.Imaginary);
        for (int i = 0; i < real.Length; i++)
        {
            T half = quarterTurns[i].Real * real[i] - quarterTurns[i].Imaginary * imaginary[i];
            output[i * stride] = half + half;
        }
    }

    [MethodImpl(Jit.Hot)]
    private void InverseCosineOfLine(SplitFft<T> fft, T* input, T* output)
    {
        Span<T> real = fft.Real;
        Span<T> imaginary = fft.Imaginary;
        nint stride = axis.Inner;
        for (int i = 0; i < real.Length; i++)
        {
            T twice = input[i * stride] + input[i * stride];
            real[i] = quarterTurns[i].Real * twice;
            imaginary[i] = -quarterTurns[i].Imaginary * twice;
        }
        fft.Transform(fft.Imaginary, fft.Real);
        for (int i = 0; i < real.Length; i++)
            output[i * stride] = real[SplitFft<T>.Folded(i, real.Length)];
    }
}
