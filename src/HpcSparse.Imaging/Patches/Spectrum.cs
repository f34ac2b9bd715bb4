namespace HpcSparse.Imaging;

/// <summary>The Fourier transform of planes, with room for one complex plane on each side of it.</summary>
internal sealed class Spectrum(Grid grid)
{
    public LinearOperator<float> Fourier { get; } = Operator.Fourier<float>(grid);

    private float[] Samples { get; } = new float[2 * grid.Count];

    public float[] Values { get; } = new float[2 * grid.Count];

    /// <summary>The plane whose transform is the factor of each frequency, under a blur that wraps around.</summary>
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

    /// <summary>Transforms a plane, which may have no imaginary part.</summary>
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
