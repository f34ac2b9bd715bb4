namespace HpcSparse.Cli;

/// <summary>The sentence for each warning of a solve. Its advice names only what the run has not already done.</summary>
/// <param name="options">What the run was told.</param>
/// <param name="isSingle">Whether it computed in single precision.</param>
internal sealed class WarningTexts(SolveOptions options, bool isSingle)
{
    private const string DefaultDoesBetter = "the default solve, with no --method or --penalty, usually does better";

    private static readonly Dictionary<string, string> Flags = new()
    {
        [nameof(SolveOptions.StepSize)] = "--step",
        [nameof(SolveOptions.Momentum)] = "--momentum",
        [nameof(SolveOptions.OperatorNorm)] = "--operator-norm",
        [nameof(SolveOptions.Backend)] = "--backend",
        [nameof(SolveOptions.BlasLibrary)] = "--blas-library",
        ["start"] = "--x0",
    };

    private bool IsMethodNamed => options.Method != Method.Auto;

    private bool IsDefault => !IsMethodNamed && options.Penalty is null;

    public static string Ignored(string flag) => $"{flag} has no effect on this solve, and was ignored";

    /// <summary>Each warning that any of the reports has, once.</summary>
    public List<string> Of(SolveReport[] reports)
    {
        List<string> texts = [];
        foreach (var warning in Enum.GetValues<SolveWarnings>())
        {
            int first = Array.FindIndex(reports, report => (report.Warnings & warning) != 0);
            if (first >= 0 && TextOf(warning, reports[first]) is { } text)
                texts.Add(text);
        }
        foreach (string option in reports[0].IgnoredOptions)
            texts.Add(Ignored(Flags.GetValueOrDefault(option, option)));
        return texts;
    }

    private string? TextOf(SolveWarnings warning, SolveReport report) => warning switch
    {
        SolveWarnings.PrecisionLimit => "rounding errors keep this precision from reaching the tolerance; raise --tol"
            + (isSingle ? ", or use --precision double" : ""),
        SolveWarnings.NoiseNormUnreachable =>
            "no x fits b to within the noise norm; the residual norm is the smallest found",
        SolveWarnings.AdjointMismatch => "the operator's adjoint does not match it",
        SolveWarnings.TooFewMeasurements => "there are too few measurements to confirm which entries are nonzero"
            + (IsDefault ? "" : $"; if the residual is more than the noise, {DefaultDoesBetter}"),
        SolveWarnings.PoorFit =>
            "much of b is left unexplained: the noise is strong, or x is not sparse enough to recover",
        SolveWarnings.IllConditioned =>
            $"the columns differ widely in scale, or are nearly dependent, which stalls this method; {StallAdvice()}",
        SolveWarnings.GaveUp =>
            "the method stopped because its steps no longer helped; the result is the best that it found"
                + (IsMethodNamed && options.Strength is { IsBound: true } ? $", and {DefaultDoesBetter}" : ""),
        SolveWarnings.SparsityUnreachable =>
            "the unpenalised columns alone outnumber the sparsity, which counts them; the result has no others",
        SolveWarnings.SimilarColumns =>
            "some columns cannot be told apart: others could carry their weight in x, with much the same fit",
        SolveWarnings.NoFiniteSolution =>
            $"the {(report.Loss.IsOfCounts ? "zero counts" : "classes")} are separable, so no finite x is best; "
                + SeparationAdvice(report),
        SolveWarnings.UnexplainedSignal => "the residual holds more than noise: "
            + (options.Strength is { IsBound: true } ? "--sparsity is too low, or " : "")
            + "the method stopped far from b, where "
            + (IsDefault ? "it needs more iterations" : DefaultDoesBetter),
        SolveWarnings.ImplausibleResult => "the x that the method reached fits b worse than 0 does, so the result is 0",
        SolveWarnings.MissingIntercept =>
            "a constant would explain much of what is left of b, so the model seems to lack one; add --intercept",
        _ => null,
    };

    private string StallAdvice() =>
        IsMethodNamed ? "use --method auto" : options.Standardize ? "raise --tol" : "raise --tol, or add --standardize";

    private string SeparationAdvice(SolveReport report)
    {
        List<string> advice = [];
        if (report.Penalty is not ("l1" or "elastic-net"))
            advice.Add("use a convex penalty such as l1");
        if (report.Lambda == 0 && report.Radius is null)
            advice.Add("give a λ above 0");
        if (options.Debias)
            advice.Add("leave out --debias, whose refit has no penalty");
        if (options.Weights.Span.Contains(0))
            advice.Add("give every column a weight above 0");
        return advice.Count > 0 ? string.Join(", and ", advice) : "give a larger λ";
    }
}
