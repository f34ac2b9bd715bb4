using System.Runtime.InteropServices;

namespace HpcSparse.Operators;

/// <summary>
/// The Fourier and cosine transforms: along the rows, then down the columns, a panel of lines at a time.
/// </summary>
internal sealed class TrigonometricOperator<T>(Grid grid, bool isFourier)
    : LinearOperator<T>(grid.Count, grid.Count, isFourier)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => 1;

    internal override Orthogonality Orthogonality => Orthogonality.Both;

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Transforming(grid, IsComplex, InputLength, context);

    private sealed class Transforming(Grid grid, bool isFourier, int length, ComputeContext context)
        : OperatorPlan<T>(length, length)
    {
        private readonly Axis across = new(grid.Width, 1, grid.Height, grid.Width, isFourier, context);
        private readonly Axis? down =
            grid.Height > 1 ? new(grid.Height, grid.Width, grid.Width, 1, isFourier, context) : null;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Transform(x, y, inverse: false);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Transform(y, x, inverse: true);

        private void Transform(ReadOnlySpan<T> input, Span<T> output, bool inverse)
        {
            context.Team.Run(across.Parts, input, output, new Work(across, inverse));
            if (down is not null)
                context.Team.Run(down.Parts, output, output, new Work(down, inverse));
        }
    }

    private readonly struct Work(Axis axis, bool inverse) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            axis.Run(input, output, part, inverse);
    }

    /// <summary>Entry i of line k is at i·step + k·lineStep.</summary>
    private sealed class Axis
    {
        // With fewer lines, most of a wide batch would transform zeros.
        private const int FewestLinesToBatch = 6;

        // Each worker has an FFT and buffers of its own, which a handful of lines would not repay.
        private const int LinesPerWorker = 32;

        // The team measures work in bytes streamed; a sample counts for more than its size, as it takes many passes.
        private const long WorkBytesPerSample = 64;

        private readonly int length;
        private readonly int step;
        private readonly int lines;
        private readonly int lineStep;
        private readonly bool isFourier;
        private readonly SplitFft<T>[] workers;
        private readonly Scratch<Pair<T>> quarterTurns;

        public Axis(int length, int step, int lines, int lineStep, bool isFourier, ComputeContext context)
        {
            this.length = length;
            this.step = step;
            this.lines = lines;
            this.lineStep = lineStep;
            this.isFourier = isFourier;
            int batch = lines >= FewestLinesToBatch ? SplitFft<T>.WideBatch : 1;
            int parts = context.Team.PartsFor(WorkBytesPerSample * length * lines);
            workers = new SplitFft<T>[Math.Min(parts, (lines + LinesPerWorker - 1) / LinesPerWorker)];
            for (int i = 0; i < workers.Length; i++)
                workers[i] = SplitFft<T>.Create(length, batch, context.Memory);
            quarterTurns = context.Memory.Uninitialized<Pair<T>>(isFourier ? 0 : length);
            for (int k = 0; k < quarterTurns.Length; k++)
            {
                // Half the orthonormal scale, since telling two lines apart doubles each.
                T scale = Real<T>.From(Math.Sqrt((k == 0 ? 0.25 : 0.5) / length));
                var turn = SplitFft<T>.Root(k, 4L * length);
                quarterTurns[k] = new(scale * turn.Real, scale * turn.Imaginary);
            }
        }

        public int Parts => workers.Length;

        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, bool inverse)
        {
            var fft = workers[part];
            int panel = isFourier ? fft.Batch : 2 * fft.Batch;
            var (first, end) = ThreadTeam.Range(lines, part, Parts, panel);
            for (int line = first; line < end; line += panel)
            {
                int count = Math.Min(panel, end - line);
                int origin = line * lineStep;
                if (count < panel)
                    fft.Clear();
                if (isFourier)
                    Fourier(fft, AsPairs(input)[origin..], AsPairs(output)[origin..], count, inverse);
                else if (inverse)
                    InverseCosine(fft, input[origin..], output[origin..], count);
                else
                    Cosine(fft, input[origin..], output[origin..], count);
            }
        }

        private static ReadOnlySpan<Pair<T>> AsPairs(ReadOnlySpan<T> values) => MemoryMarshal.Cast<T, Pair<T>>(values);

        private static Span<Pair<T>> AsPairs(Span<T> values) => MemoryMarshal.Cast<T, Pair<T>>(values);

        [MethodImpl(Jit.Hot)]
        private void Fourier(
            SplitFft<T> fft, ReadOnlySpan<Pair<T>> input, Span<Pair<T>> output, int count, bool inverse)
        {
            Span<T> real = inverse ? fft.Imaginary : fft.Real, imaginary = inverse ? fft.Real : fft.Imaginary;
            int batch = fft.Batch;
            int stride = step;
            int apart = lineStep;
            T scale = Real<T>.From(1 / Math.Sqrt(length));
            for (int i = 0; i < length; i++)
            {
                for (int k = i * batch, end = k + count, at = i * stride; k < end; k++, at += apart)
                    (real[k], imaginary[k]) = (input[at].Real, input[at].Imaginary);
            }
            fft.Transform(fft.Real, fft.Imaginary);
            for (int i = 0; i < length; i++)
            {
                for (int k = i * batch, end = k + count, at = i * stride; k < end; k++, at += apart)
                    output[at] = new(scale * real[k], scale * imaginary[k]);
            }
        }

        // Makhoul's method: the even samples and then the odd ones backwards go through one FFT of the same length.
        private int Folded(int i) => i % 2 == 0 ? i / 2 : length - 1 - i / 2;

        // Two real lines ride in one complex signal, and are told apart by its symmetry.
        [MethodImpl(Jit.Hot)]
        private void Cosine(SplitFft<T> fft, ReadOnlySpan<T> input, Span<T> output, int count)
        {
            Span<T> real = fft.Real, imaginary = fft.Imaginary;
            int batch = fft.Batch;
            int apart = lineStep;
            for (int i = 0; i < length; i++)
            {
                for (int k = 0, to = Folded(i) * batch, at = i * step; k < count; k += 2, to++, at += 2 * apart)
                    (real[to], imaginary[to]) = (input[at], k + 1 < count ? input[at + apart] : T.Zero);
            }
            fft.Transform(fft.Real, fft.Imaginary);
            for (int i = 0; i < length; i++)
            {
                var (cosine, sine) = quarterTurns[i];
                int mirror = (i == 0 ? 0 : length - i) * batch;
                for (int k = 0, z = i * batch, at = i * step; k < count; k += 2, z++, mirror++, at += 2 * apart)
                {
                    output[at] = cosine * (real[z] + real[mirror]) - sine * (imaginary[z] - imaginary[mirror]);
                    if (k + 1 < count)
                    {
                        output[at + apart] =
                            cosine * (imaginary[z] + imaginary[mirror]) + sine * (real[z] - real[mirror]);
                    }
                }
            }
        }

        // The transpose of each step above, in reverse.
        [MethodImpl(Jit.Hot)]
        private void InverseCosine(SplitFft<T> fft, ReadOnlySpan<T> input, Span<T> output, int count)
        {
            Span<T> real = fft.Real, imaginary = fft.Imaginary;
            int batch = fft.Batch;
            int apart = lineStep;
            for (int i = 0; i < length; i++)
            {
                int opposite = i == 0 ? 0 : length - i;
                var (cosine, sine) = quarterTurns[i];
                var (mirrorCosine, mirrorSine) = quarterTurns[opposite];
                int at = i * step;
                int mirror = opposite * step;
                for (int k = 0, z = i * batch; k < count; k += 2, z++, at += 2 * apart, mirror += 2 * apart)
                {
                    var (second, mirrorSecond) = k + 1 < count
                        ? (input[at + apart], input[mirror + apart])
                        : (T.Zero, T.Zero);
                    real[z] = cosine * input[at] + sine * second
                        + mirrorCosine * input[mirror] - mirrorSine * mirrorSecond;
                    imaginary[z] = cosine * second - sine * input[at]
                        + mirrorCosine * mirrorSecond + mirrorSine * input[mirror];
                }
            }
            fft.Transform(fft.Imaginary, fft.Real);
            for (int i = 0; i < length; i++)
            {
                for (int k = 0, from = Folded(i) * batch, at = i * step; k < count; k += 2, from++, at += 2 * apart)
                {
                    output[at] = real[from];
                    if (k + 1 < count)
                        output[at + apart] = imaginary[from];
                }
            }
        }
    }
}
