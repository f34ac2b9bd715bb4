namespace HpcSparse.Imaging;

/// <summary>
/// Recovers a complex image from a spectrum that has missing frequencies, with the patch model, under which every small
/// window has a sparse DCT. It runs half-quadratic splitting: each round denoises the real and the imaginary plane
/// separately, and then fits the observed frequencies again. Every frequency depends on every pixel, so it works on the
/// whole image, and not in blocks.
/// </summary>
internal sealed class SpectrumPatchModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The noise counts as at least this share of the image's standard deviation. That keeps two things above 0: the
    // noise level that each round filters at, and the weight α of the filtered image in the fit.
    private const double LeastNoise = 1e-4;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly SpectrumStep step;
    private readonly HalfQuadraticSplitting splitting;

    public SpectrumPatchModel(Scene scene, RestoreOptions options)
    {
        this.scene = scene;
        this.options = options;
        var blurSpectrum = new ComplexSpectrum(scene.Grid);
        var blur = scene.Blur?.Normalized ?? Blur.FromKernel([1], new(1));
        blurSpectrum.Analyze(ComplexSpectrum.PlaneOf(blur, scene.Grid));

        // The response is the factor by which each frequency was measured: the blur's, or 0 if it is missing.
        float[] response = blurSpectrum.Values;
        for (int i = 0; i < scene.Observed?.Length; i++)
        {
            if (!scene.Observed[i])
                response.AsSpan(2 * i, 2).Clear();
        }
        step = new(scene.Grid, response);
        splitting = new(scene.Grid, 2, Resources.Own(new ThreadTeam(ThreadTeam.SizeFor(options.Solver.Threads))));
    }

    public override bool MixesChannels => false;

    /// <summary>Overwrites the spectrum, whose real and imaginary parts are interleaved, with the image.</summary>
    public override (T[] Result, ImageReport Report) Restore(T[] values, Deadline deadline, Action<double> shareDone)
    {
        double noise = options.NoiseLevel / Math.Sqrt(2)
            ?? NoiseEstimate.OfSpectrum<T>(values, scene.Observed, scene.Grid);

        // Turning the mean onto the real axis leaves the imaginary plane empty if the phase is the same everywhere.
        var phase = Complex.FromPolarCoordinates(1, Math.Atan2(Real<T>.Widen(values[1]), Real<T>.Widen(values[0])));
        double deviation = VectorKernels<T>.Best.Norm(values.AsSpan(2)) / Math.Sqrt(scene.Grid.Count);
        double unit = deviation > 0 ? deviation : 1;
        for (int i = 0; i < values.Length; i += 2)
        {
            var given = new Complex(Real<T>.Widen(values[i]), Real<T>.Widen(values[i + 1]));
            var value = given * Complex.Conjugate(phase) / unit;
            (step.Data[i], step.Data[i + 1]) = ((float)value.Real, (float)value.Imaginary);
        }
        double level = Math.Max(noise / unit, LeastNoise);
        var schedule = scene.Blur is null ? SplittingSchedule.ForSpectrum(level) : SplittingSchedule.ForBlur(level);

        // The start is the fit nearest to 0, which without a blur is about the zero-filled image.
        float[][] x = splitting.X;
        Array.ForEach(x, Array.Clear);
        step.Fit(x, schedule.Alpha(schedule.Rounds / 2), level, x);
        int slice = scene.Grid.Count / scene.Grid.SidesOfRank(3)[0];
        splitting.Denoiser.JoinsSlices = Planes.Resemble<float>(x[0].AsSpan(slice), x[0]);

        var progress = new RoundProgress(schedule.Rounds, 1, options.Solver.MaxIterations, deadline, shareDone);
        int rounds = splitting.Run(schedule, step, progress.MayStartRound);
        progress.Finish((rounds, step.ResidualNorm * step.ResidualNorm));
        var back = phase * unit / (scene.Blur?.Gain ?? 1);
        for (int i = 0; i < scene.Grid.Count; i++)
        {
            var value = new Complex(x[0][i], x[1][i]) * back;
            (values[2 * i], values[2 * i + 1]) = (Real<T>.From(value.Real), Real<T>.From(value.Imaginary));
        }
        return (values, progress.Report(scene.Boundary, Math.Sqrt(2) * noise, unit));
    }
}
