namespace HpcSparse.Imaging;

/// <summary>
/// Deblurs one real channel, and measures whether that amplified the noise. If it did, and the strength was not the
/// caller's choice, it backs off, which means that it deblurs again for the noise that was found. Under a slight blur
/// it denoises the result instead.
/// </summary>
/// <param name="scene">The scene, which has a blur.</param>
/// <param name="options">The caller's options.</param>
/// <param name="kind">The model that they select.</param>
internal sealed class CheckedDeblurring<T>(Scene scene, RestoreOptions options, ImageModel kind)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The first retry assumes this many times the noise that was found, which is a mean over stronger and weaker
    // parts.
    private const double FirstMargin = 2;

    // Each further retry raises the level by this factor.
    private const double Growth = 1.5;

    // More retries than this cost time, and by then remove more detail than noise.
    private const int MostRetries = 3;

    // The wavelet model's λ over the noise times a column's norm. With less, ℓ1 still fits coarse noise.
    private const double WaveletStrength = 1.75;

    // A result that has this share of the data's white noise has not reduced it.
    private const double MostKeptShare = 0.9;

    // A denoiser that removes less than this share of what looked like noise has found it to be texture.
    private const double LeastRemovedShare = 0.25;

    private readonly Blur blur = scene.Blur!;
    private readonly BlurBands bands = new(scene.Grid, scene.Blur!);

    /// <summary>Whether the blur leaves no band without signal, where noise would show.</summary>
    public bool IsSlight => bands.KeepsMostFrequencies;

    // Only the default method and penalty of the wavelet model are sure to take a λ.
    private bool MayBackOff => options.ChoosesStrength
        && (kind != ImageModel.Wavelet || options.Solver is { Method: Method.Auto, Penalty: null });

    private bool MayDenoiseAfterwards =>
        IsSlight && kind == ImageModel.Patches && options.ChoosesStrength && scene.Observed is null;

    /// <summary>Restores one of a frame's channels, and leaves them all unchanged.</summary>
    public (T[] Result, ImageReport Report) Restore(
        ChannelModel<T> model, T[][] channels, int index, Deadline deadline, Action<double> shareDone)
    {
        T[] data = channels[index];
        var (result, report) = model.Restore([.. data], deadline, shareDone);
        double contrast = Statistics.MeanAndDeviation<T>(data, scene.Observed).Deviation;
        if (report.WasInterrupted || contrast == 0)
            return (result, report);

        var meter = new AmplificationMeter<T>(bands, scene, WithMissingFilled(data, result), contrast);
        double assumed = AssumedNoise(report);
        var (amplification, noise) = meter.Measure(result, assumed);
        var figures = new ResultFigures { Amplification = amplification, HasUnusualNoise = options.ChoosesStrength };
        if (!ResultCheck.Amplifies(figures))
            return MayDenoiseAfterwards ? Denoised(data, result, report, deadline) : (result, report);

        var finding = new Finding(options.ChoosesStrength ? Cause.NoiseUnderestimated : Cause.SettingTooWeak, noise);
        for (int retry = 0; MayBackOff && retry < MostRetries && ResultCheck.Amplifies(figures); retry++)
        {
            double level = FirstMargin * Math.Pow(Growth, retry) * noise;
            using var stronger = ChannelModel<T>.Create(
                scene with { Boundary = report.Boundary }, OptionsFor(level), kind);
            stronger.Begin(channels);
            var again = stronger.Restore([.. data], deadline, _ => { });
            if (again.Report.WasInterrupted)
                break;
            (result, report) = again;
            finding = finding with { HasBackedOff = true };
            figures = figures with { Amplification = meter.Measure(result, assumed).Amplification };
        }
        return (result, finding.AddTo(report, figures));
    }

    // A given strength states no noise level, but it takes what it leaves in the residual for noise.
    private double AssumedNoise(ImageReport report) =>
        report.NoiseLevel ?? report.ResidualNorm / Math.Sqrt(scene.Observed?.Count(true) ?? scene.Grid.Count);

    // The blurred result has no more noise than the data, and it adds no edges around the missing samples.
    private T[] WithMissingFilled(T[] data, T[] result)
    {
        if (scene.Observed is not { } observed)
            return data;
        var filled = new T[data.Length];
        blur.AsOperator<T>(scene.Grid, Boundary.Reflect).Apply(result, filled);
        for (int i = 0; i < filled.Length; i++)
            filled[i] = observed[i] ? data[i] : filled[i];
        return filled;
    }

    // The wavelet model takes no noise level, so it gets a λ in proportion to one.
    private RestoreOptions OptionsFor(double level)
    {
        if (kind != ImageModel.Wavelet)
            return options with { NoiseLevel = level };
        double lambda = WaveletStrength * level * TensorPrimitives.Norm(blur.Kernel.Span);
        return options with
        {
            Tolerance = options.GivenTolerance ?? WaveletModel<T>.ToleranceForChosenStrength,
            Solver = options.Solver with { Strength = Strength.Lambda(lambda) },
        };
    }

    // The patch model ends with a fit to the data. A slight blur removes no frequency, so that fit brings the noise
    // back at any noise level, and only a filter after it helps.
    private (T[] Result, ImageReport Report) Denoised(T[] data, T[] result, ImageReport report, Deadline deadline)
    {
        double kept = scene.EstimateNoise(result);
        double noise = scene.EstimateNoise(data);
        if (noise == 0 || Math.Abs(blur.Gain) * kept < MostKeptShare * noise)
            return (result, report);

        // The denoiser estimates the noise itself, since it then spares texture.
        var plain = scene with { Blur = null, Boundary = Boundary.Unknown };
        using var denoiser = ChannelModel<T>.Create(plain, options, kind);
        denoiser.Begin([result]);
        var (denoised, filter) = denoiser.Restore([.. result], deadline, _ => { });
        if (filter.WasInterrupted || filter.ResidualNorm < LeastRemovedShare * kept * Math.Sqrt(data.Length))
            return (result, report);
        report = report with { NoiseLevel = noise, ResidualNorm = ResidualNorm(data, denoised, report.Boundary) };
        var finding = new Finding(Cause.SlightBlur, HasBackedOff: true);
        return (denoised, finding.AddTo(report, new() { HasUnusualNoise = true }));
    }

    private double ResidualNorm(T[] data, T[] result, Boundary boundary)
    {
        var residual = new T[data.Length];
        blur.AsOperator<T>(scene.Grid, boundary == Boundary.Unknown ? Boundary.Reflect : boundary)
            .Apply(result, residual);
        VectorKernels<T>.Best.AddScaled(-1, data, residual);
        return VectorKernels<T>.Best.Norm(residual);
    }
}
