using HpcSparse.Imaging;

namespace HpcSparse.Cli;

/// <summary>
/// Turns the findings of a restoration's channels or a scan's slices into warnings. Each is the library's sentence,
/// followed by what the tool's options can do about it.
/// </summary>
internal static class FindingText
{
    /// <summary>One warning for each cause, with the figure of the first channel that has it.</summary>
    public static IEnumerable<string> OfChannels(ImageReport[] reports) => reports
        .Where(report => report.Finding.Cause != Cause.None)
        .OrderByDescending(report => report.Finding.HasBackedOff)
        .DistinctBy(report => report.Finding.Cause)
        .Select(report => Of(report.Finding, takesNoiseLevel: report.Model != ImageModel.Wavelet));

    /// <summary>One warning for each cause, which in a stack says where it was found.</summary>
    public static IEnumerable<string> OfSlices(Finding[] findings)
    {
        var doubtful = Enumerable.Range(0, findings.Length).Where(slice => findings[slice].Cause != Cause.None);
        foreach (var slices in doubtful.GroupBy(slice => findings[slice].Cause))
        {
            int first = slices.First();
            string place = findings.Length == 1 ? ""
                : $"in {slices.Count()} of {findings.Length} slices, first in slice {first} (counting from 0): ";
            yield return place + Of(findings[first], takesNoiseLevel: false);
        }
    }

    private static string Of(Finding finding, bool takesNoiseLevel)
    {
        string sentence = finding.Sentence!;
        string clause = char.ToLowerInvariant(sentence[0]) + sentence[1..^1];
        return Advice(finding, takesNoiseLevel) is { } advice ? $"{clause}; {advice}" : clause;
    }

    private static string? Advice(Finding finding, bool takesNoiseLevel) => finding.Cause switch
    {
        Cause.CorrelatedNoise or Cause.UnevenNoise or Cause.FlatAreas =>
            $"try {(takesNoiseLevel ? "" : "--model patches with ")}--noise-level {finding.RoundedFigure} "
                + "(or less, to keep more detail)",
        Cause.HotPixels => "give them as 0 in a --mask",
        Cause.SettingTooWeak => "raise the setting, or leave it out to have it chosen",
        Cause.SwappedAxes => "transpose SINOGRAM to (detectors, angles), or a stack to (slices, detectors, angles)",
        Cause.FullTurn => "list them in a file for --angles",
        Cause.InconsistentCoils => "a stack from one coil needs the axes (slices, 1, rows, columns)",
        _ => null,
    };
}
