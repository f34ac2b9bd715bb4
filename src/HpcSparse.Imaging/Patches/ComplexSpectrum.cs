namespace HpcSparse.Imaging;

/// <summary>
/// The unitary FFT of a complex image that is held as a real and an imaginary plane. It owns the buffer for the
/// spectrum, so that the rounds of the patch model allocate nothing.
/// </summary>
internal sealed class ComplexSpectrum(Grid grid)
{
    public LinearOperator<float> Fourier { get; } = Operator.Fourier<float>(grid);

    private float[] Samples { get; } = new float[2 * grid.Count];

    /// <summary>The spectrum, as pairs, with frequency 0 first.</summary>
    public float[] Values { get; } = new float[2 * grid.Count];

    /// <summary>
    /// The kernel with its centre moved to index 0, scaled so that its unitary transform is the periodic blur's
    /// frequency response.
    /// </summary>
    public static float[] PlaneOf(Blur blur, Grid grid)
    {
        int[] places = [0];
        foreach (var (size, side) in blur.Grid.SidesOfRank(grid.Sides.Count).Zip(grid.Sides))
        {
            places = [.. places.SelectMany(
                at => Enumerable.Range(-size / 2, size).Select(t => at * side + Shapes.Wrap(t, side)))];
        }
        float[] plane = new float[grid.Count];
        for (int t = 0; t < places.Length; t++)
            plane[places[t]] += (float)(blur.Kernel.Span[t] * Math.Sqrt(grid.Count));
        return plane;
    }

    /// <summary>Transforms the planes into <see cref="Values"/>. No imaginary plane means 0.</summary>
    [MethodImpl(Jit.Hot)]
    public void Analyze(float[] real, float[]? imaginary = null)
    {
        Span<float> samples = Samples;
        for (int i = 0; i < real.Length; i++)
        {
            samples[2 * i] = real[i];
            samples[2 * i + 1] = imaginary is null ? 0 : imaginary[i];
        }
        Fourier.Apply(Samples, Values);
    }

    /// <summary>Transforms <see cref="Values"/> back.</summary>
    [MethodImpl(Jit.Hot)]
    public void Synthesize(float[] real, float[]? imaginary = null)
    {
        Fourier.ApplyAdjoint(Values, Samples);
        Span<float> samples = Samples;
        for (int i = 0; i < real.Length; i++)
            real[i] = samples[2 * i];
        for (int i = 0; i < imaginary?.Length; i++)
            imaginary[i] = samples[2 * i + 1];
    }
}
