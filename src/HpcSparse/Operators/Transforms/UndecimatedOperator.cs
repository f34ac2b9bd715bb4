namespace HpcSparse.Operators;

/// <summary>
/// The periodic wavelet transform at every shift, which is a Parseval frame. Each level splits the coarse band along
/// every axis, with filters twice as spread out as the last level's.
/// </summary>
/// <param name="grid">The shape.</param>
/// <param name="order">The vanishing moments.</param>
/// <param name="levels">How often the coarse band is split.</param>
/// <param name="decay">Each level's factor over the last one's; 0 for the frame itself, with its coarse band.</param>
/// <param name="isComplex">Whether the samples are complex.</param>
internal sealed class UndecimatedOperator<T>(Grid grid, int order, int levels, double decay, bool isComplex = false)
    : LinearOperator<T>(Require.Fits(Bands(grid, levels, decay) * grid.Count, nameof(grid)), grid.Count, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => decay == 0 ? 1 : null;

    internal override Orthogonality Orthogonality => decay == 0 ? Orthogonality.Columns : Orthogonality.None;

    internal override LinearOperator<T> Complexified() => new UndecimatedOperator<T>(grid, order, levels, decay, true);

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Filtering(this, grid.Axes(Parts), DaubechiesFilters.Scaling[order - 1], levels, decay, context.Memory);

    private static long Bands(Grid grid, int levels, double decay) =>
        levels * ((1L << grid.Axes().Length) - 1) + (decay == 0 ? 1 : 0);

    private sealed class Filtering : OperatorPlan<T>
    {
        private readonly GridAxis[] axes;
        private readonly int levels;
        private readonly bool keepsCoarse;
        private readonly T[] low;

        // For each level: its high filter with the level's factor, and both filters for a band that has it already.
        private readonly T[][] weightedHigh;
        private readonly T[] high;
        private readonly int[] offsets;
        private readonly Scratch<T>[] stages;
        private readonly Scratch<T>[] coarse;
        private readonly Scratch<T> line;

        public Filtering(
            LinearOperator<T> shape, GridAxis[] axes, double[] h, int levels, double decay, Workspace memory)
            : base(shape.OutputLength, shape.InputLength)
        {
            this.axes = axes;
            this.levels = levels;
            keepsCoarse = decay == 0;
            T[] Scaled(double[] taps, double factor) => [.. taps.Select(t => Real<T>.From(factor * t / Math.Sqrt(2)))];
            double[] g = DaubechiesFilters.HighPass(h);
            low = Scaled(h, 1);
            high = Scaled(g, 1);
            weightedHigh =
                [.. Enumerable.Range(0, levels).Select(level => Scaled(g, keepsCoarse ? 1 : Math.Pow(decay, level)))];
            offsets = new int[h.Length];
            stages = [.. axes.Skip(1).Select(_ => memory.Uninitialized<T>(InputLength))];
            coarse = [memory.Uninitialized<T>(InputLength), memory.Uninitialized<T>(InputLength)];
            line = memory.Uninitialized<T>(Require.Fits(2L * axes[^1].Block, "grid"));
        }

        private int Details => (1 << axes.Length) - 1;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            for (int level = 0; level < levels; level++)
                Split(level == 0 ? x : coarse[(level - 1) % 2], y, level, 0, 0);
            if (keepsCoarse)
                coarse[(levels - 1) % 2].Span.CopyTo(y[^InputLength..]);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            if (keepsCoarse)
                y[^InputLength..].CopyTo(coarse[(levels - 1) % 2]);
            else
                coarse[(levels - 1) % 2].Span.Clear();
            for (int level = levels - 1; level >= 0; level--)
                Merge(y, level == 0 ? x : coarse[(level - 1) % 2], level, 0, 0);
        }

        // A band's bits say which axes took the high filter; 0 is the coarse band.
        private void Split(ReadOnlySpan<T> source, Span<T> y, int level, int axis, int band)
        {
            for (int next = 2 * band; next < 2 * band + 2; next++)
            {
                bool isLast = axis == axes.Length - 1;
                Span<T> result = !isLast ? stages[axis] : next == 0 ? coarse[level % 2] : y[Place(level, next)];
                Filter(source, result, axes[axis], TapsFor(level, next), 1 << level, add: false);
                if (!isLast)
                    Split(result, y, level, axis + 1, next);
            }
        }

        private void Merge(ReadOnlySpan<T> y, Span<T> result, int level, int axis, int band)
        {
            for (int next = 2 * band; next < 2 * band + 2; next++)
            {
                bool isLast = axis == axes.Length - 1;
                if (!isLast)
                    Merge(y, stages[axis], level, axis + 1, next);
                ReadOnlySpan<T> source = !isLast ? stages[axis] : next == 0 ? coarse[level % 2] : y[Place(level, next)];
                Filter(source, result, axes[axis], TapsFor(level, next), -(1 << level), add: next % 2 == 1);
            }
        }

        private T[] TapsFor(int level, int band) => band % 2 == 0 ? low : band == 1 ? weightedHigh[level] : high;

        private Range Place(int level, int band)
        {
            int start = (level * Details + band - 1) * InputLength;
            return start..(start + InputLength);
        }

        // result[i] = Σ taps[t]·source[i + (t − centre)·spacing] along an axis, which wraps around.
        [MethodImpl(Jit.Hot)]
        private void Filter(ReadOnlySpan<T> source, Span<T> result, GridAxis axis, T[] taps, int spacing, bool add)
        {
            // The last axis is filtered a whole line at a time, from two copies of it end to end.
            bool isAlongLines = axis == axes[^1];
            for (int start = 0; start < source.Length; start += axis.Block)
            {
                var block = source.Slice(start, axis.Block);
                if (isAlongLines)
                {
                    block.CopyTo(line);
                    block.CopyTo(line.Span[axis.Block..]);
                }
                for (int i = 0; i < (isAlongLines ? 1 : axis.Length); i++)
                {
                    if (start == 0 || !isAlongLines)
                        SetOffsets(axis, i, spacing);
                    var part = result.Slice(start + i * axis.Inner, isAlongLines ? axis.Block : axis.Inner);
                    FilterKernels<T>.Best.Filter(isAlongLines ? line : block, offsets, taps, part, add);
                }
            }
        }

        [MethodImpl(Jit.Inline)]
        private void SetOffsets(GridAxis axis, int position, int spacing)
        {
            for (int t = 0; t < offsets.Length; t++)
            {
                offsets[t] = Wrapping.Index(
                    position + (t + 1 - offsets.Length / 2) * spacing, axis.Length) * axis.Inner;
            }
        }
    }
}
