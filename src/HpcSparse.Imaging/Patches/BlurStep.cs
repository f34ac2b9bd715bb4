namespace HpcSparse.Imaging;

/// <summary>
/// The patch model's data step under a periodic blur H, of whose output some samples may be missing. It minimises
/// ‖Hx − b‖² + α‖x − z‖² over the observed samples, where z is the denoised image and α is its weight. With none
/// missing, the FFT gives x = z + Hᴴ(HHᴴ + α)⁻¹r, where r = b − Hz. Missing samples of b are unknowns that minimise
/// rᵀ(HHᴴ + α)⁻¹r. They change little from round to round, so a few conjugate gradient steps follow them.
/// </summary>
internal sealed class BlurStep : DataStep, IPositiveDefinite<float>
{
    // The steps end once one lowers the objective, for each missing sample, by less than this share of the filter's
    // squared level. The next filtering would remove smaller changes.
    private const double NegligibleShare = 0.002;

    // The most conjugate gradient steps in a round, which bounds its cost where they converge slowly.
    private const int MostSteps = 30;

    private readonly float[] data;
    private readonly bool[] observed;
    private readonly float[] plane;
    private readonly RealSpectrum spectrum;

    // Spectra of H, of (HHᴴ + α)⁻¹, of that times r, of that times the search direction, and of z and then x.
    private readonly float[] response, inverse, weighted, weightedDirection, estimate;

    private int[] missing = [];
    private float[] product = [];
    private double lastAlpha;

    /// <param name="grid">The shape.</param>
    /// <param name="blur">H.</param>
    /// <param name="data">b, with guesses where it is not observed, which are improved.</param>
    /// <param name="observed">For each sample of b, whether it is observed.</param>
    public BlurStep(Grid grid, Blur blur, float[] data, bool[] observed)
    {
        this.data = data;
        this.observed = observed;
        plane = ComplexSpectrum.PlaneOf(blur, grid);
        spectrum = new(grid);
        response = new float[spectrum.Length];
        inverse = new float[spectrum.Length];
        weighted = new float[spectrum.Length];
        weightedDirection = new float[spectrum.Length];
        estimate = new float[spectrum.Length];
        spectrum.Analyze(plane, response);
    }

    private static VectorKernels<float> Kernels => VectorKernels<float>.Best;

    /// <summary>Call when the data or the observed samples have changed.</summary>
    [MethodImpl(Jit.Hot)]
    public void Reset()
    {
        int count = observed.Count(false);
        if (count != missing.Length)
            (missing, product) = (new int[count], new float[count]);
        for (int i = 0, k = 0; k < count; i++)
        {
            if (!observed[i])
                missing[k++] = i;
        }
    }

    public override void Fit(float[][] z, double alpha, double level, float[][] x)
    {
        spectrum.Analyze(z[0], estimate);
        spectrum.Analyze(data, weighted);
        WeighResidual((float)alpha);
        if (missing.Length > 0)
            SolveForMissing(NegligibleShare * level * level * missing.Length);
        lastAlpha = alpha;
        AddCorrection();
        spectrum.Synthesize(estimate, x[0]);
    }

    /// <summary>b − Hx after the last fit.</summary>
    public void WriteResidual(float[] residual)
    {
        Kernels.Scale(lastAlpha, weighted, weightedDirection);
        spectrum.Synthesize(weightedDirection, residual);
    }

    // The unknowns' matrix is (HHᴴ + α)⁻¹, restricted to the missing samples.
    [MethodImpl(Jit.Hot)]
    public double Multiply(ReadOnlySpan<float> direction)
    {
        Array.Clear(plane);
        for (int k = 0; k < missing.Length; k++)
            plane[missing[k]] = direction[k];
        spectrum.Analyze(plane, weightedDirection);
        Kernels.Multiply(weightedDirection, inverse, weightedDirection);
        ReadMissing(weightedDirection, product);
        return Kernels.Dot(direction, product);
    }

    public void UpdateResidual(double length, ReadOnlySpan<float> direction, Span<float> residual)
    {
        Kernels.AddScaled(length, weightedDirection, weighted);
        Kernels.AddScaled(-length, product, residual);
    }

    // Replaces b's spectrum by that of (HHᴴ + α)⁻¹r.
    [MethodImpl(Jit.Hot)]
    private void WeighResidual(float alpha)
    {
        Span<float> b = weighted;
        for (int i = 0; i < b.Length; i += 2)
        {
            var (re, im) = (response[i], response[i + 1]);
            float scale = 1 / (re * re + im * im + alpha);
            inverse[i] = scale;
            inverse[i + 1] = scale;
            weighted[i] = scale * (b[i] - (re * estimate[i] - im * estimate[i + 1]));
            weighted[i + 1] = scale * (b[i + 1] - (re * estimate[i + 1] + im * estimate[i]));
        }
    }

    // Replaces z's spectrum by that of x.
    [MethodImpl(Jit.Hot)]
    private void AddCorrection()
    {
        Span<float> x = estimate;
        for (int i = 0; i < x.Length; i += 2)
        {
            var (re, im) = (response[i], response[i + 1]);
            x[i] = estimate[i] + re * weighted[i] + im * weighted[i + 1];
            x[i + 1] = estimate[i + 1] + re * weighted[i + 1] - im * weighted[i];
        }
    }

    // Improves the missing samples of b, and keeps the weighted residual in step with them.
    [MethodImpl(Jit.Hot)]
    private void SolveForMissing(double enough)
    {
        using var change = new Rented<float>(missing.Length);
        using var residual = new Rented<float>(missing.Length);
        using var direction = new Rented<float>(missing.Length);
        change.Span.Clear();
        ReadMissing(weighted, residual.Span);
        Kernels.Scale(-1, residual.Span, residual.Span);
        ConjugateGradients.Run(this, change.Span, residual.Span, direction.Span, MostSteps, leastDecrease: enough);
        for (int k = 0; k < missing.Length; k++)
            data[missing[k]] += change.Span[k];
    }

    // Transforms a spectrum back, and picks out the missing samples.
    [MethodImpl(Jit.Hot)]
    private void ReadMissing(float[] values, Span<float> result)
    {
        spectrum.Synthesize(values, plane);
        for (int k = 0; k < missing.Length; k++)
            result[k] = plane[missing[k]];
    }
}
