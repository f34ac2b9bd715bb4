namespace HpcSparse.Imaging;

/// <summary>
/// Removes white noise from a signal, an image or a volume with the patch filter, which is sliding-window DCT
/// denoising. A first pass sets each window's small coefficients to 0. An optional second pass shrinks the noisy
/// coefficients by Wiener gains that it takes from the first pass's result, the guide.
/// </summary>
internal sealed class PatchDenoiser
{
    // Coefficients below this many times the noise are dropped. A lower threshold leaves specks, and a higher one
    // blurs.
    private const double Threshold = 2.7;

    // A hard threshold leaves the guide too weak, so the Wiener gains assume this share of the noise.
    private const double WienerShare = 0.9;

    // Slices that resemble each other are filtered in slabs of this many, after a DCT across each slab.
    private const int SlabDepth = 4;

    // A slab starts at every this many slices. Their overlap hides the seams, and a stride of 1 would double the time.
    private const int SlabStride = 2;

    private readonly ThreadTeam team;
    private readonly Grid plane;
    private readonly int depth;
    private readonly PatchStrip[] strips;
    private readonly LineFilter? line;
    private readonly float[] guide;
    private readonly float[] mixed;
    private readonly float[] filtered;
    private readonly float[][] slabBasis;

    public PatchDenoiser(Grid grid, ThreadTeam team)
    {
        this.team = team;
        int[] sides = grid.SidesOfRank(3);
        depth = sides[0];
        plane = new(sides[1], sides[2]);
        line = plane.Height == 1 || plane.Width == 1 ? new() : null;
        strips = [.. Enumerable.Range(0, line is null ? team.Size : 0).Select(_ => new PatchStrip())];
        guide = new float[plane.Count];
        mixed = new float[depth > 1 ? plane.Count : 0];
        filtered = new float[mixed.Length];
        slabBasis = CosineBasis.Of(Math.Min(depth, SlabDepth));
    }

    /// <summary>Whether a volume's neighbouring slices are filtered together.</summary>
    public bool JoinsSlices { get; set; }

    private static VectorKernels<float> Kernels => VectorKernels<float>.Best;

    /// <param name="input">The noisy samples.</param>
    /// <param name="output">Receives the result. It must be another array.</param>
    /// <param name="noise">The noise's standard deviation.</param>
    /// <param name="hasWienerPass">Whether a Wiener pass follows the hard threshold.</param>
    public void Apply(float[] input, float[] output, double noise, bool hasWienerPass)
    {
        if (depth == 1)
        {
            FilterPlane(input, output, noise, hasWienerPass);
            return;
        }
        float[][] basis = JoinsSlices ? slabBasis : [[1]];
        int last = depth - basis.Length;
        int stride = Math.Min(SlabStride, basis.Length);
        Span<int> covers = new int[depth];
        Array.Clear(output);
        for (int start = 0; start < last + stride; start += stride)
        {
            int first = Math.Min(start, last);
            int offset = first * plane.Count;
            FilterSlab(input.AsSpan(offset), output.AsSpan(offset), basis, noise, hasWienerPass);
            foreach (ref int cover in covers.Slice(first, basis.Length))
                cover++;
        }
        for (int slice = 0; slice < depth; slice++)
        {
            var values = output.AsSpan(slice * plane.Count, plane.Count);
            Kernels.Scale(1.0 / covers[slice], values, values);
        }
    }

    private void FilterSlab(
        ReadOnlySpan<float> input, Span<float> sums, float[][] basis, double noise, bool hasWienerPass)
    {
        foreach (float[] factors in basis)
        {
            Array.Clear(mixed);
            for (int slice = 0; slice < factors.Length; slice++)
                Kernels.AddScaled(factors[slice], input.Slice(slice * plane.Count, plane.Count), mixed);
            FilterPlane(mixed, filtered, noise, hasWienerPass);
            for (int slice = 0; slice < factors.Length; slice++)
                Kernels.AddScaled(factors[slice], filtered, sums[(slice * plane.Count)..]);
        }
    }

    private void FilterPlane(float[] input, float[] output, double noise, bool hasWienerPass)
    {
        Run(new(input, null, hasWienerPass ? guide : output, plane, (float)(Threshold * noise)));
        if (hasWienerPass)
            Run(new(input, guide, output, plane, (float)(WienerShare * noise)));
    }

    private void Run(PatchPass pass)
    {
        line?.Run(pass);
        int count = line is null ? (plane.Width + PatchStrip.Columns - 1) / PatchStrip.Columns : 0;
        team.ForEach(count, (strip, worker) => strips[worker].Run(pass, strip * PatchStrip.Columns, Simd.Widest));
    }
}
