namespace HpcSparse.Numerics;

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
        down = Create(rows, WideBatch, memory);
        across = Create(length / rows, WideBatch, memory);
        twists = memory.Uninitialized<Pair<T>>(length);
        middleReal = memory.Uninitialized<T>(length);
        middleImaginary = memory.Uninitialized<T>(length);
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
                Span<T> toReal = middleReal.Slice((left + k) * rows, rows);
                Span<T> toImaginary = middleImaginary.Slice((left + k) * rows, rows);
                var twist = twists.Slice((left + k) * rows, rows);
                for (int i = 0; i < twist.Length; i++)
                {
                    (toReal[i], toImaginary[i]) =
                        Times(panelReal[i * WideBatch + k], panelImaginary[i * WideBatch + k], twist[i]);
                }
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
    private static void TransformPanel(
        SplitFft<T> fft, Scratch<T> real, Scratch<T> imaginary, int left, int width, int stride)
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
