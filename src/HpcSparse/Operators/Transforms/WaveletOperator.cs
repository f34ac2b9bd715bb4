namespace HpcSparse.Operators;

/// <summary>
/// The periodic wavelet transform. With h the scaling filter of length F, coarse[k] = Σ h[t]·x[2k + 1 − F/2 + t].
/// Each level reads and writes the image once: a pair of rows is filtered down the columns and then along itself.
/// </summary>
internal sealed class WaveletOperator<T>(Grid grid, int order, int levels)
    : LinearOperator<T>(grid.Count, grid.Count, isComplex: false)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => 1;

    internal override Orthogonality Orthogonality => Orthogonality.Both;

    /// <summary>
    /// The shape of the coarse band after so many levels. It lies in the coefficients' first rows and columns.
    /// </summary>
    public static Grid CoarseBand(Grid grid, int levels) =>
        levels == 0 ? grid : CoarseBand(Halved(grid), levels - 1);

    // A single column is a signal too, and is far faster as a row.
    internal override OperatorPlan<T> Plan(ComputeContext context) => grid.IsVolume
        ? new VolumeWaveletPlan<T>(grid, order, levels, context)
        : new Filtering(grid.Width == 1 ? new(grid.Height) : grid, order, levels, context);

    private static Grid Halved(Grid grid) => grid.IsVolume
        ? new([.. grid.Sides.Select(side => (side + 1) / 2)])
        : new((grid.Height + 1) / 2, (grid.Width + 1) / 2);

    private readonly struct Work(Filtering plan, int level, bool inverse) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            plan.RunLevel(input, output, level, inverse, part, parts);
    }

    private sealed class Filtering : OperatorPlan<T>
    {
        // The length of db8, the longest filter.
        private const int MostTaps = 16;

        // Lines start on a multiple of the most lanes that a vector has.
        private const int Alignment = 16;

        // Room at each end of a line for the samples that wrap around.
        private const int Margin = 16;

        // A line holds half a row. Two serve the pass along a row, and four hold the pair of rows it works on.
        private const int LinesPerWorker = 6;

        private readonly Grid grid;
        private readonly int levels;
        private readonly ThreadTeam team;
        private readonly T[] low, high, evenSynthesis, oddSynthesis;
        private readonly int[] analysisShifts, synthesisShifts;
        private readonly Scratch<T>[] coarse;
        private readonly Scratch<T>[] lines;
        private readonly int lineLength;

        public Filtering(Grid grid, int order, int levels, ComputeContext context)
            : base(grid.Count, grid.Count)
        {
            this.grid = grid;
            this.levels = levels;
            team = context.Team;
            double[] h = DaubechiesFilters.Scaling[order - 1];
            int taps = h.Length;
            low = Array.ConvertAll(h, Real<T>.From);
            high = Array.ConvertAll(DaubechiesFilters.HighPass(h), Real<T>.From);
            evenSynthesis = new T[taps];
            oddSynthesis = new T[taps];
            analysisShifts = new int[taps];
            synthesisShifts = new int[taps];
            for (int t = 0; t < taps; t++)
            {
                // In the transpose, even taps read the coarse band and odd taps the fine one.
                (evenSynthesis[t], oddSynthesis[t]) = t % 2 == 0 ? (low[t], low[t + 1]) : (high[t - 1], high[t]);
                analysisShifts[t] = Margin + ((Lead + t) >> 1);
                synthesisShifts[t] = Margin - t / 2;
            }

            // Levels take turns with two buffers; the last writes straight into the coefficients.
            coarse = new Scratch<T>[2];
            for (int level = 1; level <= coarse.Length; level++)
                coarse[level - 1] = context.Memory.Uninitialized<T>(level < levels ? CoarseBand(grid, level).Count : 0);
            lineLength = (grid.Width / 2 + 2 * Margin + Alignment) & -Alignment;
            int workers = Math.Min(team.PartsFor(2L * grid.Count * Unsafe.SizeOf<T>()), (grid.Height + 1) / 2);
            lines = new Scratch<T>[workers];
            for (int i = 0; i < workers; i++)
                lines[i] = context.Memory.Vector<T>(Require.Fits((long)LinesPerWorker * lineLength, "grid"));
        }

        private static FilterKernels<T> Kernels => FilterKernels<T>.Best;

        // Where the filter for output 0 starts.
        private int Lead => 1 - low.Length / 2;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            for (int level = 0; level < levels; level++)
                team.Run(Parts(level), x, y, new Work(this, level, inverse: false));
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            for (int level = levels - 1; level >= 0; level--)
                team.Run(Parts(level), y, x, new Work(this, level, inverse: true));
        }

        [MethodImpl(Jit.Hot)]
        public void RunLevel(ReadOnlySpan<T> input, Span<T> output, int level, bool inverse, int part, int parts)
        {
            Grid fine = CoarseBand(grid, level);
            Grid band = CoarseBand(grid, level + 1);
            var (first, end) = ThreadTeam.Range(band.Height, part, parts);
            bool last = level == levels - 1;
            var step = new Level(fine, band, last ? grid.Width : band.Width, lines[part]);
            for (int k = first; k < end; k++)
            {
                if (inverse)
                {
                    Span<T> samples = level == 0 ? output : coarse[(level - 1) % 2];
                    SynthesizeRows(step, k, last ? input : coarse[level % 2], input, samples);
                }
                else
                {
                    ReadOnlySpan<T> samples = level == 0 ? input : coarse[(level - 1) % 2];
                    AnalyzeRows(step, k, samples, last ? output : coarse[level % 2], output);
                }
            }
        }

        private int Parts(int level) =>
            Math.Min(lines.Length, team.PartsFor(2L * CoarseBand(grid, level).Count * Unsafe.SizeOf<T>()));

        private Span<T> Line(in Level level, int index, int count = 1) =>
            level.Lines.Slice(index * lineLength, count * lineLength);

        [MethodImpl(Jit.Hot)]
        [SkipLocalsInit]
        private void AnalyzeRows(in Level level, int k, ReadOnlySpan<T> samples, Span<T> band, Span<T> coefficients)
        {
            int width = level.Fine.Width;
            int pairs = level.Fine.Height / 2;
            int left = level.Band.Width;
            Span<T> bandRow = band.Slice(k * level.BandStride, left);
            Span<T> beside = coefficients.Slice(k * grid.Width + left, width - left);
            if (k == pairs)
            {
                AnalyzeLine(level, samples.Slice(2 * k * width, width), bandRow, beside);
                return;
            }
            Span<int> rows = stackalloc int[MostTaps];
            for (int t = 0; t < low.Length; t++)
                rows[t] = Wrapping.Index(2 * k + Lead + t, 2 * pairs) * width;
            Span<T> smooth = Line(level, 2, 2)[..width];
            Span<T> detail = Line(level, 4, 2)[..width];
            Span<T> below = coefficients.Slice((level.Band.Height + k) * grid.Width, width);
            Kernels.FilterPair(samples, samples, rows, low, high, smooth, detail);
            AnalyzeLine(level, smooth, bandRow, beside);
            AnalyzeLine(level, detail, below[..left], below[left..]);
        }

        [MethodImpl(Jit.Hot)]
        private void AnalyzeLine(in Level level, ReadOnlySpan<T> line, Span<T> smooth, Span<T> detail)
        {
            int pairs = detail.Length;
            if (smooth.Length > pairs)
                smooth[pairs] = line[^1];
            if (pairs == 0)
                return;
            Span<T> even = Line(level, 0), odd = Line(level, 1);
            Kernels.Unzip(line, even.Slice(Margin, pairs), odd.Slice(Margin, pairs));
            FillMargins(even, odd, pairs);
            Span<T> leading = Lead % 2 == 0 ? even : odd;
            Span<T> following = Lead % 2 == 0 ? odd : even;
            Kernels.FilterPair(leading, following, analysisShifts, low, high, smooth[..pairs], detail);
        }

        [MethodImpl(Jit.Hot)]
        [SkipLocalsInit]
        private void SynthesizeRows(
            in Level level, int k, ReadOnlySpan<T> band, ReadOnlySpan<T> coefficients, Span<T> samples)
        {
            int width = level.Fine.Width;
            int pairs = level.Fine.Height / 2;
            int left = level.Band.Width;
            Span<T> smooth = Line(level, 2), detail = Line(level, 3);
            Span<T> nextSmooth = Line(level, 4), nextDetail = Line(level, 5);
            if (k == pairs)
            {
                band.Slice(k * level.BandStride, left).CopyTo(smooth[Margin..]);
                coefficients.Slice(k * grid.Width + left, width - left).CopyTo(detail[Margin..]);
                SynthesizeLine(level, smooth, detail, samples.Slice(2 * k * width, width));
                return;
            }
            Span<int> leftRows = stackalloc int[MostTaps], rightRows = stackalloc int[MostTaps];
            for (int t = 0; t < low.Length; t += 2)
            {
                int row = Wrapping.Index(k - t / 2, pairs);
                leftRows[t] = row * level.BandStride;
                leftRows[t + 1] = (level.Band.Height + row) * grid.Width;
                rightRows[t] = row * grid.Width + left;
                rightRows[t + 1] = leftRows[t + 1] + left;
            }
            Kernels.FilterPair(
                band, coefficients, leftRows, evenSynthesis, oddSynthesis,
                smooth.Slice(Margin, left), nextSmooth[Margin..]);
            Kernels.FilterPair(
                coefficients, coefficients, rightRows, evenSynthesis, oddSynthesis,
                detail.Slice(Margin, width - left), nextDetail[Margin..]);
            int top = 2 * k + Lead;
            SynthesizeLine(level, smooth, detail, samples.Slice(Wrapping.Index(top, 2 * pairs) * width, width));
            SynthesizeLine(
                level, nextSmooth, nextDetail, samples.Slice(Wrapping.Index(top + 1, 2 * pairs) * width, width));
        }

        [MethodImpl(Jit.Hot)]
        private void SynthesizeLine(in Level level, Span<T> smooth, Span<T> detail, Span<T> line)
        {
            int pairs = line.Length / 2;
            if (line.Length % 2 == 1)
                line[^1] = smooth[Margin + pairs];
            if (pairs == 0)
                return;
            FillMargins(smooth, detail, pairs);

            // Output k of the two filters is samples 2k + Lead and the one after,
            // so a few extra outputs close the circle.
            int skip = -Lead;
            int extra = (skip + 1) / 2;
            Span<T> first = Line(level, 0), second = Line(level, 1);
            Kernels.FilterPair(
                smooth, detail, synthesisShifts, evenSynthesis, oddSynthesis, first[..(pairs + extra)], second);
            if (skip % 2 == 0)
                Kernels.Zip(first.Slice(extra, pairs), second[extra..], line);
            else
                Kernels.Zip(second.Slice(extra - 1, pairs), first[extra..], line);
        }

        [MethodImpl(Jit.Inline)]
        private void FillMargins(Span<T> one, Span<T> other, int length)
        {
            for (int i = 1; i < low.Length / 2; i++)
            {
                int before = Margin + Wrapping.Index(length - i, length),
                    after = Margin + Wrapping.Index(i - 1, length);
                (one[Margin - i], other[Margin - i]) = (one[before], other[before]);
                (one[Margin + length + i - 1], other[Margin + length + i - 1]) = (one[after], other[after]);
            }
        }

        private readonly record struct Level(Grid Fine, Grid Band, int BandStride, Scratch<T> Lines);
    }
}
