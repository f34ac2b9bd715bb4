namespace HpcSparse.Imaging;

/// <summary>The patch model for part of a spectrum. The real and the imaginary plane are filtered apart.</summary>
internal sealed class SpectrumPatchModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double LeastNoise = 1e-4;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly SpectrumStep step;
    private readonly Alternation alternation;

    public SpectrumPatchModel(Scene scene, RestoreOptions options)
    {
        this.scene = scene;
        this.options = options;
        var ofBlur = new Spectrum(scene.Grid);
        ofBlur.Analyze(Spectrum.PlaneOf(scene.Blur?.Normalized ?? Blur.FromKernel([1], new(1)), scene.Grid));
        float[] response = ofBlur.Values;
        for (int i = 0; i < scene.Observed?.Length; i++)
        {
            if (!scene.Observed[i])
                response.AsSpan(2 * i, 2).Clear();
        }
        step = new(scene.Grid, response);
        alternation = new(scene.Grid, 2, Workers.Allowed(options.Solver.Threads));
    }

    public override bool MixesChannels => false;

    public override (T[] Result, ImageReport Report) Restore(T[] values, Deadline deadline, Action<double> shareDone)
    {
        double noise = options.NoiseLevel / Math.Sqrt(2)
            ?? NoiseEstimate.OfSpectrum<T>(values, scene.Observed, scene.Grid);

        // Turning the mean onto the real axis leaves the imaginary plane empty if the phase is the same everywhere.
        var turn = Complex.FromPolarCoordinates(1, Math.Atan2(Real<T>.Widen(values[1]), Real<T>.Widen(values[0])));
        double unit = Math.Sqrt(
            Vectors.Dot<T>(values.AsSpan(2), values.AsSpan(2)) / scene.Grid.Count) is > 0 and double size ? size : 1;
        for (int i = 0; i < values.Length; i += 2)
        {
            var value = new Complex(Real<T>.Widen(values[i]), Real<T>.Widen(values[i + 1])) * Complex.Conjugate(
                turn) / unit;
            (step.Data[i], step.Data[i + 1]) = ((float)value.Real, (float)value.Imaginary);
        }
        double level = Math.Max(noise / unit, LeastNoise);
        var schedule = scene.Blur is null ? Schedule.ForSpectrum(level) : Schedule.ForBlur(level);
        float[][] x = alternation.X;
        Array.ForEach(x, Array.Clear);
        step.Fit(x, schedule.Nearness(schedule.Rounds / 2), level, x);
        int slice = scene.Grid.Count / scene.Grid.SidesOfRank(3)[0];
        alternation.Denoiser.JoinsSlices = Planes.Resemble<float>(x[0].AsSpan(slice), x[0]);

        var tally = new RoundTally(schedule.Rounds, 1, options.Solver.MaxIterations, deadline, shareDone);
        int rounds = alternation.Run(schedule, step, tally.MayGoOn);
        tally.Finish((rounds, step.ResidualNorm * step.ResidualNorm));
        var back = turn * unit / (scene.Blur?.Gain ?? 1);
        for (int i = 0; i < scene.Grid.Count; i++)
        {
            var value = new Complex(x[0][i], x[1][i]) * back;
            (values[2 * i], values[2 * i + 1]) = (Real<T>.From(value.Real), Real<T>.From(value.Imaginary));
        }
        return (values, tally.Report(scene.Boundary, Math.Sqrt(2) * noise, unit));
    }
}
