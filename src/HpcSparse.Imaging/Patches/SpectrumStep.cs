namespace HpcSparse.Imaging;

/// <summary>A multiplies each frequency by a factor, which is 0 where it was not observed.</summary>
internal sealed class SpectrumStep(Grid grid, float[] response) : DataStep
{
    private readonly Spectrum spectrum = new(grid);

    public float[] Data { get; } = new float[2 * grid.Count];

    /// <summary>‖Ax − b‖ after the last fit.</summary>
    public double ResidualNorm { get; private set; }

    [MethodImpl(Jit.Hot)]
    public override void Fit(float[][] z, double nearness, double level, float[][] x)
    {
        spectrum.Analyze(z[0], z[1]);
        Span<float> values = spectrum.Values;
        float alpha = (float)nearness;
        double squares = 0;
        for (int i = 0; i < values.Length; i += 2)
        {
            var (re, im) = (response[i], response[i + 1]);
            float scale = 1 / (re * re + im * im + alpha);
            float realMiss = scale * (Data[i] - (re * values[i] - im * values[i + 1]));
            float imaginaryMiss = scale * (Data[i + 1] - (re * values[i + 1] + im * values[i]));
            values[i] += re * realMiss + im * imaginaryMiss;
            values[i + 1] += re * imaginaryMiss - im * realMiss;
            squares += realMiss * realMiss + imaginaryMiss * imaginaryMiss;
        }
        ResidualNorm = nearness * Math.Sqrt(squares);
        spectrum.Synthesize(x[0], x[1]);
    }
}
