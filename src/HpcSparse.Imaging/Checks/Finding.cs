using System.Globalization;

namespace HpcSparse.Imaging;

/// <summary>
/// The likely cause of a doubtful result, as a check found it. It becomes the text of
/// <see cref="ImageReport.LikelyCause"/>, and it is plain numbers so that it can pass between processes.
/// </summary>
/// <param name="Cause">The cause.</param>
/// <param name="Figure">The measurement that the cause's text quotes, if it quotes one.</param>
/// <param name="HasBackedOff">Whether a deblurring was changed, so as not to amplify the noise.</param>
internal readonly record struct Finding(Cause Cause, double Figure = 0, bool HasBackedOff = false)
{
    public string? Sentence => Cause == Cause.None ? null : $"{Description}{Consequence}.";

    /// <summary>The figure to three digits, since it is an estimate.</summary>
    public string RoundedFigure =>
        double.Parse(Format("G3"), CultureInfo.InvariantCulture).ToString(CultureInfo.InvariantCulture);

    private string Consequence => HasBackedOff ? "; the deblurring backed off so as not to amplify the noise" : "";

    private string Description => Cause switch
    {
        Cause.CorrelatedNoise =>
            "Even the calmest areas hold a coarse grain, like a camera's noise, which an estimate of white noise "
                + $"misses; if it is noise, removing it takes a noise level of up to about {RoundedFigure}",
        Cause.UnevenNoise =>
            "The noise changes with the brightness, as photon noise or clipped noise does, and reaches about "
                + $"{RoundedFigure}, well above the level that was assumed",
        Cause.FlatAreas =>
            $"Perfectly flat areas hid the noise from its estimate, but elsewhere it is about {RoundedFigure}",
        Cause.HotPixels =>
            $"About {Format("0.##%")} of the pixels stand far out from all their neighbours, as hot or dead pixels "
                + "do, and the model takes them for detail",
        Cause.NoiseUnderestimated =>
            $"At the frequencies that the blur weakens, the data holds noise of about {RoundedFigure}, which is more "
                + "than was estimated: the noise is not even and white (as after JPEG compression, or from a "
                + "camera or photon counts), or the blur is weaker than the one given",
        Cause.SettingTooWeak =>
            $"The deblurring amplified the noise, which is about {RoundedFigure}: the noise level or the strength "
                + "that was given is too low, or the blur is weaker than the one given",
        Cause.SlightBlur => "The blur is slight beside the noise",
        Cause.KernelOrigin =>
            "The kernel's weight lies around its first entry, but its origin is taken to be its middle entry; "
                + "centre it, as fftshift does",
        Cause.KernelSum =>
            $"The kernel sums to {RoundedFigure}, so the result is on another scale than the data; "
                + "divide the kernel by its sum to keep the brightness",
        Cause.SwappedAxes =>
            "The sinogram's axes look swapped: its rows have nearly equal sums, as projections do, and its columns "
                + "do not; it needs a row for each detector and a column for each angle",
        Cause.RawCounts =>
            "The sinogram is brighter at the detector's ends than between them, so it looks like raw counts; "
                + "it needs line integrals, which are -log((counts - dark)/(flat - dark))",
        Cause.TruncatedProjections =>
            "The projections do not fall to 0 at the detector's ends, so the object is wider than the detector or air "
                + "does not read 0; extend each projection smoothly to 0, or subtract the reading of air",
        Cause.FullTurn => "The projections seem to cover 360 degrees, but with no angles they are taken to cover 180",
        Cause.AxisOffCentre =>
            $"The axis of rotation seems to be at detector {Format("0.0")} (counting from 0); shift the sinogram to "
                + "put it at half the number of detectors, rounded down",
        Cause.Stripes =>
            "Some detectors read too high or too low at every angle, which draws rings in the image; "
                + "remove these stripes from the sinogram first",
        Cause.InconsistentProjections =>
            "The image misses the projections by far more than their noise; check the angles, "
                + "and that the beam is parallel and the object kept still",
        Cause.EchoOffCentre =>
            $"The peak of k-space is {Format("0")} samples from its middle, where the coil maps are estimated, "
                + "and the image does not fit the data; shift k-space to put the peak in the middle",
        Cause.TrajectoryUnits =>
            $"The trajectory reaches only {RoundedFigure}, so it does not seem to be in cycles across the field of "
                + "view; scale it so that the edge of k-space is at half the image's side",
        Cause.InconsistentCoils =>
            "One image with one set of coil maps does not fit the data: the object may be larger than the field of "
                + "view, which leaves a ghost that only a wider scan or a second set of maps removes, "
                + "or what was taken for coils may be slices",
        _ => "The image misses the centre of k-space by far more than the noise, so the coil maps or the positions "
                + "of the samples do not match the data",
    };

    /// <summary>
    /// The report with the warnings that these figures earn, and with this as their cause if they earn any.
    /// </summary>
    public ImageReport AddTo(ImageReport report, in ResultFigures figures)
    {
        var warnings = ResultCheck.WarningsFor(figures);
        return warnings == SolveWarnings.None
            ? report
            : report with { Warnings = report.Warnings | warnings, Finding = this };
    }

    private string Format(string format) => Figure.ToString(format, CultureInfo.InvariantCulture);
}
