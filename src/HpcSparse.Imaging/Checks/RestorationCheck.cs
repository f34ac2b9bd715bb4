namespace HpcSparse.Imaging;

/// <summary>
/// Restores one channel with a model, and adds to its report whatever puts the result in doubt: the kernel, amplified
/// noise, hot pixels, or noise that is not even and white. Of complex data and spectra, only the kernel is checked.
/// </summary>
internal sealed class RestorationCheck<T>(Scene scene, RestoreOptions options, ImageModel kind)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Finding ofKernel = scene.Blur is { } blur ? KernelCheck.Of(blur, scene.Grid) : default;

    private readonly CheckedDeblurring<T>? deblurring =
        scene is { Blur: not null, IsComplex: false } ? new(scene, options, kind) : null;

    // A deblurring judges the noise by its effect, unless the blur is too slight for that.
    private bool JudgesNoise => options.ChoosesStrength && deblurring?.IsSlight != false;

    /// <param name="model">The model, which has seen the frame.</param>
    /// <param name="channels">The frame's channels. The one that is restored may be overwritten.</param>
    /// <param name="index">Which channel to restore.</param>
    /// <param name="isColourDifference">Whether it is a difference of colours, which cameras smooth.</param>
    /// <param name="deadline">When to stop.</param>
    /// <param name="shareDone">Told how far the work is.</param>
    public (T[] Result, ImageReport Report) Restore(
        ChannelModel<T> model, T[][] channels, int index, bool isColourDifference, Deadline deadline,
        Action<double> shareDone)
    {
        // The model may overwrite the data, so it is measured first. A basis of the caller's own is not for
        // photographs.
        bool isPhotograph = !scene.IsComplex && !isColourDifference && options.Basis is null;
        var (survey, hotPixels) = isPhotograph ? Measure(channels[index]) : default;
        var (result, report) = deblurring?.Restore(model, channels, index, deadline, shareDone)
            ?? model.Restore(channels[index], deadline, shareDone);
        if (report.WasInterrupted)
            return (result, report);
        if (ofKernel.Cause != Cause.None)
            return (result, Explained(report, ofKernel, new() { ContradictsInput = true }));
        var finding = hotPixels.Cause != Cause.None ? hotPixels : NoiseFinding(survey, channels[index], report);
        return (result, Explained(report, finding, new() { HasUnusualNoise = finding.Cause != Cause.None }));
    }

    // The finding is more specific than a deblurring's own, but the report must still say that it backed off.
    private static ImageReport Explained(ImageReport report, Finding finding, in ResultFigures figures) =>
        (finding with { HasBackedOff = report.Finding.HasBackedOff }).AddTo(report, figures);

    private (NoiseSurvey? Survey, Finding HotPixels) Measure(T[] data)
    {
        double contrast = Statistics.MeanAndDeviation<T>(data, scene.Observed).Deviation;
        if (contrast == 0)
            return default;

        // The survey costs more than the count, so it is left out where it can neither warn nor clear the pixels.
        bool hasSuspects = HotPixels.Of(data, scene, contrast, noise: 0).Cause != Cause.None;
        var survey = hasSuspects || JudgesNoise ? NoiseSurvey.Of(data, scene, contrast) : null;
        return (survey, hasSuspects ? HotPixels.Of(data, scene, contrast, survey?.StrongestWhiteNoise ?? 0) : default);
    }

    // A blur makes any texture look like coarse grain, so that is not looked for. A deblurring leaves the data intact.
    private Finding NoiseFinding(NoiseSurvey? survey, T[] data, ImageReport report)
    {
        if (survey is null || !JudgesNoise)
            return default;
        if (deblurring is null)
            return survey.Judge(report.NoiseLevel);
        bool isExplained = report.Finding.Cause == Cause.NoiseUnderestimated;
        return isExplained ? default : survey.NoiseAbove(scene.EstimateNoise(data));
    }
}
