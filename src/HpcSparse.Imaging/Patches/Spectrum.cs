namespace HpcSparse.Imaging;

/// <summary>The Fourier transform of planes, with room for one complex plane on each side of it.</summary>
internal sealed class Spectrum(Grid grid)
{
    private readonly LinearOperator<float> fourier = Operator.Fourier<float>(grid);

    public float[] Samples { get; } = new float[2 * grid.Count];

    public float[] Values { get; } = new float[2 * grid.Count];

    /// <summary>The factor of each frequency under a blur that wraps around.</summary>
    public static float[] ResponseOf(Blur blur, Grid grid)
    {
        int[] places = [0];
        foreach (var (size, side) in blur.Grid.SidesOfRank(grid.Sides.Count).Zip(grid.Sides))
            places = [.. places.SelectMany(at => Enumerable.Range(-size / 2, size).Select(t => at * side + Shapes.Wrap(t, side)))];
        var spectrum = new Spectrum(grid);
        for (int t = 0; t < places.Length; t++)
            spectrum.Samples[2 * places[t]] += (float)(blur.Kernel.Span[t] * Math.Sqrt(grid.Count));
        spectrum.Forward();
        return spectrum.Values;
    }

    public void Forward() => fourier.Apply(Samples, Values);

    public void Backward() => fourier.ApplyAdjoint(Values, Samples);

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
        Forward();
    }

    [MethodImpl(Jit.Hot)]
    public void Synthesize(float[] real, float[]? imaginary = null)
    {
        Backward();
        Span<float> samples = Samples;
        for (int i = 0; i < real.Length; i++)
            real[i] = samples[2 * i];
        for (int i = 0; i < imaginary?.Length; i++)
            imaginary[i] = samples[2 * i + 1];
    }
}
