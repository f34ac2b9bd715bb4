namespace HpcSparse.Imaging;

/// <summary>
/// The patch model's data step for a spectrum. A is the FFT followed by a complex factor for each frequency, the
/// response, which is 0 where the frequency was not observed. So ‖Ax − b‖² + α‖x − z‖² is minimised one frequency at a
/// time. Here z is the denoised image, and α is its weight.
/// </summary>
internal sealed class SpectrumStep(Grid grid, float[] response) : DataStep
{
    private readonly ComplexSpectrum spectrum = new(grid);

    /// <summary>b, as pairs, with 0 where it was not observed.</summary>
    public float[] Data { get; } = new float[2 * grid.Count];

    /// <summary>‖Ax − b‖ after the last fit.</summary>
    public double ResidualNorm { get; private set; }

    [MethodImpl(Jit.Hot)]
    public override void Fit(float[][] z, double alpha, double level, float[][] x)
    {
        spectrum.Analyze(z[0], z[1]);
        Span<float> values = spectrum.Values;
        float ridge = (float)alpha;
        double squares = 0;
        for (int i = 0; i < values.Length; i += 2)
        {
            var (re, im) = (response[i], response[i + 1]);
            float scale = 1 / (re * re + im * im + ridge);
            float realResidual = scale * (Data[i] - (re * values[i] - im * values[i + 1]));
            float imaginaryResidual = scale * (Data[i + 1] - (re * values[i + 1] + im * values[i]));
            values[i] += re * realResidual + im * imaginaryResidual;
            values[i + 1] += re * imaginaryResidual - im * realResidual;
            squares += realResidual * realResidual + imaginaryResidual * imaginaryResidual;
        }
        ResidualNorm = alpha * Math.Sqrt(squares);
        spectrum.Synthesize(x[0], x[1]);
    }
}
