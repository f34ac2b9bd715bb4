namespace HpcSparse.Operators;

/// <summary>
/// The wavelet transform on more than two axes. Each level packs its band, and splits that along every axis.
/// </summary>
internal sealed class VolumeWaveletPlan<T> : OperatorPlan<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] low;
    private readonly T[] high;
    private readonly int[] offsets;
    private readonly Level[] levels;
    private readonly int width;
    private Scratch<T> packed;
    private Scratch<T> spare;

    public VolumeWaveletPlan(Grid grid, int order, int count, ComputeContext context)
        : base(grid.Count, grid.Count)
    {
        double[] h = DaubechiesFilters.Scaling[order - 1];
        low = Array.ConvertAll(h, Real<T>.From);
        high = Array.ConvertAll(DaubechiesFilters.HighPass(h), Real<T>.From);
        offsets = new int[h.Length];
        width = grid.Width;
        packed = context.Memory.Uninitialized<T>(grid.Count);
        spare = context.Memory.Uninitialized<T>(grid.Count);
        levels = new Level[count];
        for (int level = 0; level < count; level++)
        {
            var band = WaveletOperator<T>.CoarseBand(grid, level);
            var alongRow = new WaveletOperator<T>(new(band.Width), order, 1).Plan(context);
            levels[level] = new(band.RowsWithin(grid), alongRow, band.Width > 1 ? band.Axes()[..^1] : band.Axes());
        }
    }

    public override void Apply(ReadOnlySpan<T> x, Span<T> y)
    {
        x.CopyTo(y);
        foreach (var level in levels)
            Transform(level, y, inverse: false);
    }

    public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
    {
        y.CopyTo(x);
        for (int level = levels.Length - 1; level >= 0; level--)
            Transform(levels[level], x, inverse: true);
    }

    // The splits along different axes commute, so both directions take them in one order.
    private void Transform(Level level, Span<T> values, bool inverse)
    {
        int length = level.AlongRow.InputLength;
        for (int i = 0; i < level.Rows.Length; i++)
        {
            var row = values.Slice(level.Rows[i] * width, length);
            if (inverse)
                level.AlongRow.ApplyAdjoint(row, packed.Slice(i * length, length));
            else
                level.AlongRow.Apply(row, packed.Slice(i * length, length));
        }
        foreach (var axis in level.OtherAxes)
        {
            for (int start = 0; start < axis.Outer * axis.Block; start += axis.Block)
                SplitBlock(axis, packed.Slice(start, axis.Block), spare.Slice(start, axis.Block), inverse);
            (packed, spare) = (spare, packed);
        }
        for (int i = 0; i < level.Rows.Length; i++)
            packed.Slice(i * length, length).CopyTo(values[(level.Rows[i] * width)..]);
    }

    [MethodImpl(Jit.Hot)]
    private void SplitBlock(GridAxis axis, ReadOnlySpan<T> source, Span<T> result, bool inverse)
    {
        int run = axis.Inner;
        int pairs = axis.Length / 2;
        int firstDetail = axis.Length - pairs;
        if (inverse)
            result.Clear();
        for (int k = 0; k < pairs; k++)
        {
            for (int t = 0; t < low.Length; t++)
                offsets[t] = Wrapping.Index(2 * k + 1 - low.Length / 2 + t, 2 * pairs) * run;
            Range smooth = (k * run)..((k + 1) * run);
            Range detail = ((firstDetail + k) * run)..((firstDetail + k + 1) * run);
            if (!inverse)
                FilterKernels<T>.Best.FilterPair(source, source, offsets, low, high, result[smooth], result[detail]);
            for (int t = 0; inverse && t < low.Length; t++)
            {
                VectorKernels<T>.Best.AddScaled(Real<T>.Widen(low[t]), source[smooth], result[offsets[t]..]);
                VectorKernels<T>.Best.AddScaled(Real<T>.Widen(high[t]), source[detail], result[offsets[t]..]);
            }
        }
        if (firstDetail == pairs)
            return;
        var (from, to) = inverse ? (pairs, 2 * pairs) : (2 * pairs, pairs);
        source.Slice(from * run, run).CopyTo(result[(to * run)..]);
    }

    /// <param name="Rows">The band's rows in the whole grid.</param>
    /// <param name="AlongRow">One level on one of them.</param>
    /// <param name="OtherAxes">The packed band's other axes.</param>
    private sealed record Level(int[] Rows, OperatorPlan<T> AlongRow, GridAxis[] OtherAxes);
}
