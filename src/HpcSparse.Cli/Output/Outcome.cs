using HpcSparse.Experiments;
using HpcSparse.Imaging;

namespace HpcSparse.Cli;

/// <summary>What is shown of one solution, channel or slice: a solver's report, and an image's model.</summary>
/// <param name="Report">The figures. For an image they are in the data's units.</param>
internal sealed record Outcome(SolveReport Report)
{
    private const string Patches = "patches";

    /// <summary>The name of an image's model; null for a matrix problem.</summary>
    public string? Model { get; private init; }

    /// <summary>The name of what was assumed beyond an image's edges; null for a matrix problem.</summary>
    public string? Boundary { get; private init; }

    public string Method => IsPatchModel ? Patches : Vocabulary.NameOf(Report.Method);

    /// <summary>Null for the patch model, which minimises no objective.</summary>
    public double? Optimality => IsPatchModel ? null : Report.Optimality;

    private bool IsPatchModel { get; init; }

    /// <param name="image">The report on a channel or a slice.</param>
    /// <param name="samples">The samples in the result, all of which the patch model leaves nonzero.</param>
    public static Outcome Of(ImageReport image, int samples)
    {
        var solved = image.Solve ?? new()
        {
            Penalty = Patches,
            Backend = Backend.Managed,
            Objective = image.ResidualNorm * image.ResidualNorm / 2,
            Nonzeros = samples,
        };

        // FindingText words these warnings by their cause, since their usual texts are about matrices.
        const SolveWarnings OfCheck =
            SolveWarnings.UnexplainedSignal | SolveWarnings.ImplausibleResult | SolveWarnings.UnusualNoise;
        var report = solved with
        {
            Warnings = solved.Warnings & ~OfCheck,
            Status = image.Status,
            Certificate = image.Certificate,
            Lambda = image.Lambda,
            ResidualNorm = image.ResidualNorm,
            Iterations = image.Iterations,
            NoiseLevel = image.NoiseLevel,
        };
        return new(report)
        {
            Model = ImageModels.NameOf(image.Model),
            Boundary = Vocabulary.Hyphenated(image.Boundary),
            IsPatchModel = image.Solve is null,
        };
    }
}
