namespace HpcSparse.Imaging;

/// <summary>
/// The unitary FFT of a real plane, and its inverse, for the patch model's deblurring. For an even width, pairs of
/// neighbouring samples form the complex numbers of a transform half as wide, and conjugate symmetry then gives columns
/// 0 to width/2 of the spectrum. An odd width takes the whole complex transform.
/// </summary>
internal sealed class RealSpectrum
{
    private readonly ComplexSpectrum packed;
    private readonly bool isHalved;
    private readonly int half;
    private readonly int[] mirrorRows = [0];
    private readonly Vector2[] twiddles;

    public RealSpectrum(Grid grid)
    {
        isHalved = grid.Width % 2 == 0;
        half = grid.Width / 2;
        packed = new(isHalved ? new([.. grid.Sides.SkipLast(1), half]) : grid);
        foreach (int side in grid.Sides.SkipLast(1))
        {
            mirrorRows = [.. mirrorRows.SelectMany(
                row => Enumerable.Range(0, side).Select(i => row * side + (side - i) % side))];
        }
        twiddles = [.. Enumerable.Range(0, half + 1).Select(
            k => new Vector2(float.CosPi((float)k / half), -float.SinPi((float)k / half)))];
        Length = isHalved ? 2 * grid.Height * (half + 1) : 2 * grid.Count;
    }

    /// <summary>The numbers in a spectrum.</summary>
    public int Length { get; }

    // With Z the packed transform and M its mirror image's conjugate, X = ((Z + M) − i·twiddle·(Z − M))/(2√2).
    [MethodImpl(Jit.Hot)]
    public void Analyze(float[] plane, float[] values)
    {
        if (!isHalved)
        {
            packed.Analyze(plane);
            packed.Values.CopyTo(values, 0);
            return;
        }
        packed.Fourier.Apply(plane, packed.Values);
        for (int row = 0; row < mirrorRows.Length; row++)
        {
            var own = Row(packed.Values, row, half);
            var mirror = Row(packed.Values, mirrorRows[row], half);
            var result = Row(values, row, half + 1);
            result[0] = Unpack(own[0], mirror[0], twiddles[0], 1);
            for (int k = 1; k < half; k++)
                result[k] = Unpack(own[k], mirror[half - k], twiddles[k], 1);
            result[half] = Unpack(own[0], mirror[0], twiddles[half], 1);
        }
    }

    [MethodImpl(Jit.Hot)]
    public void Synthesize(float[] values, float[] plane)
    {
        if (!isHalved)
        {
            values.CopyTo(packed.Values, 0);
            packed.Synthesize(plane);
            return;
        }
        for (int row = 0; row < mirrorRows.Length; row++)
        {
            var own = Row(values, row, half + 1);
            var mirror = Row(values, mirrorRows[row], half + 1);
            var result = Row(packed.Values, row, half);
            for (int k = 0; k < result.Length; k++)
                result[k] = Unpack(own[k], mirror[half - k], new(-twiddles[k].X, twiddles[k].Y), 2);
        }
        packed.Fourier.ApplyAdjoint(packed.Values, plane);
    }

    [MethodImpl(Jit.Inline)]
    private static Span<Vector2> Row(float[] pairs, int row, int length) =>
        System.Runtime.InteropServices.MemoryMarshal.Cast<float, Vector2>(pairs.AsSpan(2 * row * length, 2 * length));

    [MethodImpl(Jit.Inline)]
    private static Vector2 Unpack(Vector2 own, Vector2 mirror, Vector2 twiddle, float scale)
    {
        // 1/(2√2): a half from splitting even and odd samples, and the rest keeps the transform unitary.
        const float HalfRootOfHalf = 0.35355339f;
        var conjugate = mirror * new Vector2(1, -1);
        var odd = own - conjugate;
        return scale * HalfRootOfHalf * (own + conjugate + twiddle.Y * odd + twiddle.X * new Vector2(odd.Y, -odd.X));
    }
}
