namespace HpcSparse.Imaging;

/// <summary>
/// A is a blur H that wraps around, of which some samples are observed. Were all of them, the fit would be
/// x = z + Hᴴ(HHᴴ + α)⁻¹r, with r = b − Hz. So the others are unknowns, which minimise rᵀ(HHᴴ + α)⁻¹r. They change little
/// from round to round, and a few conjugate gradients follow them.
/// </summary>
internal sealed class BlurStep : DataStep
{
    // The steps end once one moves x, for each unknown, by this share of the square of the filter's level.
    private const double NegligibleShare = 0.002;
    private const int MostSteps = 30;

    private readonly float[] data;
    private readonly bool[] observed;
    private readonly float[] plane;
    private readonly RealSpectrum spectrum;
    private readonly float[] response, inverse, weighted, moved, ofZ;
    private int[] gaps = [];
    private float[] descent = [];
    private float[] direction = [];
    private float[] product = [];
    private double lastNearness;

    /// <param name="grid">The shape.</param>
    /// <param name="blur">H.</param>
    /// <param name="data">b, with guesses where it is not observed, which are improved.</param>
    /// <param name="observed">Where it is.</param>
    public BlurStep(Grid grid, Blur blur, float[] data, bool[] observed)
    {
        this.data = data;
        this.observed = observed;
        plane = Spectrum.PlaneOf(blur, grid);
        spectrum = new(grid);
        response = new float[spectrum.Length];
        inverse = new float[spectrum.Length];
        weighted = new float[spectrum.Length];
        moved = new float[spectrum.Length];
        ofZ = new float[spectrum.Length];
        spectrum.Analyze(plane, response);
    }

    /// <summary>Call when the data or the observed samples have changed.</summary>
    [MethodImpl(Jit.Hot)]
    public void Reset()
    {
        int count = observed.Count(false);
        if (count != gaps.Length)
        {
            (gaps, descent, direction, product) =
                (new int[count], new float[count], new float[count], new float[count]);
        }
        for (int i = 0, k = 0; k < count; i++)
        {
            if (!observed[i])
                gaps[k++] = i;
        }
    }

    public override void Fit(float[][] z, double nearness, double level, float[][] x)
    {
        spectrum.Analyze(z[0], ofZ);
        spectrum.Analyze(data, weighted);
        WeighResidual((float)nearness);
        if (gaps.Length > 0)
            FillGaps(NegligibleShare * level * level * gaps.Length);
        lastNearness = nearness;
        AddCorrection();
        spectrum.Synthesize(ofZ, x[0]);
    }

    /// <summary>b − Hx after the last fit.</summary>
    public void WriteResidual(float[] residual)
    {
        Vectors.Combine<float>(lastNearness, weighted, 0, weighted, moved);
        spectrum.Synthesize(moved, residual);
    }

    // From b's spectrum, makes that of (HHᴴ + α)⁻¹r.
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
            weighted[i] = scale * (b[i] - (re * ofZ[i] - im * ofZ[i + 1]));
            weighted[i + 1] = scale * (b[i + 1] - (re * ofZ[i + 1] + im * ofZ[i]));
        }
    }

    [MethodImpl(Jit.Hot)]
    private void AddCorrection()
    {
        Span<float> x = ofZ;
        for (int i = 0; i < x.Length; i += 2)
        {
            var (re, im) = (response[i], response[i + 1]);
            x[i] = ofZ[i] + re * weighted[i] + im * weighted[i + 1];
            x[i + 1] = ofZ[i + 1] + re * weighted[i + 1] - im * weighted[i];
        }
    }

    [MethodImpl(Jit.Hot)]
    private void FillGaps(double enough)
    {
        ReadGaps(weighted, descent);
        Vectors.Combine<float>(-1, descent, 0, descent, descent);
        descent.CopyTo(direction, 0);
        double squares = Vectors.Dot<float>(descent, descent);
        for (int step = 0; step < MostSteps; step++)
        {
            Array.Clear(plane);
            for (int k = 0; k < gaps.Length; k++)
                plane[gaps[k]] = direction[k];
            spectrum.Analyze(plane, moved);
            Vectors.Multiply<float>(moved, inverse, moved);
            ReadGaps(moved, product);
            double length = squares / Vectors.Dot<float>(direction, product);
            if (!double.IsFinite(length))
                return;
            for (int k = 0; k < gaps.Length; k++)
                data[gaps[k]] += (float)length * direction[k];
            Vectors.AddScaled<float>(length, moved, weighted);
            if (length * squares < enough)
                return;
            Vectors.AddScaled<float>(-length, product, descent);
            double next = Vectors.Dot<float>(descent, descent);
            Vectors.Combine<float>(1, descent, next / squares, direction, direction);
            squares = next;
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ReadGaps(float[] values, float[] result)
    {
        spectrum.Synthesize(values, plane);
        for (int k = 0; k < gaps.Length; k++)
            result[k] = plane[gaps[k]];
    }
}
