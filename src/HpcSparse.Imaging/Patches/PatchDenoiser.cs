namespace HpcSparse.Imaging;

/// <summary>Removes white noise from a signal, an image or a volume with the patch filter.</summary>
internal sealed class PatchDenoiser
{
    // Coefficients below this many times the noise are dropped.
    private const double Threshold = 2.7;

    // A hard threshold leaves the guide too weak, so the Wiener gains take the noise as a little less.
    private const double WienerShare = 0.9;

    // Slices that resemble each other are filtered in overlapping slabs, after a DCT across each slab.
    private const int SlabDepth = 4;
    private const int SlabStride = 2;

    private readonly Grid plane;
    private readonly int depth;
    private readonly PatchStrip[] strips;
    private readonly LineFilter? line;
    private readonly float[] guide;
    private readonly float[] mixed;
    private readonly float[] filtered;
    private readonly float[][] across;

    public PatchDenoiser(Grid grid, int threads)
    {
        int[] sides = grid.SidesOfRank(3);
        depth = sides[0];
        plane = new(sides[1], sides[2]);
        line = plane.Height == 1 || plane.Width == 1 ? new() : null;
        strips = [.. Enumerable.Range(0, line is null ? threads : 0).Select(_ => new PatchStrip())];
        guide = new float[plane.Count];
        mixed = new float[depth > 1 ? plane.Count : 0];
        filtered = new float[mixed.Length];
        across = CosineBasis.Of(Math.Min(depth, SlabDepth));
    }

    /// <summary>Whether a volume's neighbouring slices are filtered together.</summary>
    public bool JoinsSlices { get; set; }

    /// <param name="input">The noisy samples.</param>
    /// <param name="output">The result, apart from them.</param>
    /// <param name="noise">Its standard deviation.</param>
    /// <param name="refines">Whether a Wiener pass follows the hard threshold.</param>
    public void Apply(float[] input, float[] output, double noise, bool refines)
    {
        if (depth == 1)
        {
            FilterPlane(input, output, noise, refines);
            return;
        }
        float[][] basis = JoinsSlices ? across : [[1]];
        int last = depth - basis.Length;
        int stride = Math.Min(SlabStride, basis.Length);
        Span<int> covers = new int[depth];
        Array.Clear(output);
        for (int start = 0; start < last + stride; start += stride)
        {
            int first = Math.Min(start, last);
            FilterSlab(input.AsSpan(first * plane.Count), output.AsSpan(first * plane.Count), basis, noise, refines);
            foreach (ref int cover in covers.Slice(first, basis.Length))
                cover++;
        }
        for (int slice = 0; slice < depth; slice++)
        {
            var values = output.AsSpan(slice * plane.Count, plane.Count);
            Vectors.Combine<float>(1.0 / covers[slice], values, 0, values, values);
        }
    }

    private void FilterSlab(ReadOnlySpan<float> input, Span<float> sums, float[][] basis, double noise, bool refines)
    {
        foreach (float[] factors in basis)
        {
            Array.Clear(mixed);
            for (int slice = 0; slice < factors.Length; slice++)
                Vectors.AddScaled(factors[slice], input.Slice(slice * plane.Count, plane.Count), mixed);
            FilterPlane(mixed, filtered, noise, refines);
            for (int slice = 0; slice < factors.Length; slice++)
                Vectors.AddScaled(factors[slice], filtered, sums[(slice * plane.Count)..]);
        }
    }

    private void FilterPlane(float[] input, float[] output, double noise, bool refines)
    {
        Run(new(input, null, refines ? guide : output, plane, (float)(Threshold * noise)));
        if (refines)
            Run(new(input, guide, output, plane, (float)(WienerShare * noise)));
    }

    private void Run(PatchPass pass)
    {
        line?.Run(pass);
        int count = line is null ? (plane.Width + PatchStrip.Columns - 1) / PatchStrip.Columns : 0;
        Workers.ForEach(
            count, strips.Length, (strip, worker) => strips[worker].Run(pass, strip * PatchStrip.Columns, Simd.Widest));
    }
}
