namespace HpcSparse;

/// <summary>What was measured on a finished solve, restoration or scan. A figure that is left out raises no warning.</summary>
/// <param name="ResidualNorm">‖b − Ax‖.</param>
/// <param name="EmptyResidualNorm">The same at x = 0.</param>
internal readonly record struct ResultFigures(double ResidualNorm, double EmptyResidualNorm)
{
    /// <summary>The norm that the noise alone would leave, if that is known.</summary>
    public double? NoiseNorm { get; init; }

    /// <summary>Whether the residual holds a pattern that white noise would not.</summary>
    public bool HasPattern { get; init; }

    /// <summary>Whether the data's noise is unlike the white noise that was assumed.</summary>
    public bool HasUnusualNoise { get; init; }

    /// <summary>The noise in the result over the most that a sound result has, so that above 1 is too much.</summary>
    public double Amplification { get; init; }

    /// <summary>Whether the input contradicts what the job assumed of it, so that even a close fit is wrong.</summary>
    public bool ContradictsInput { get; init; }
}

/// <summary>
/// The check that ends every solve, restoration and scan. It asks whether the residual is what the noise explains, and
/// whether the result is plausible beside its input. Each kind of job measures its own figures, and all are judged here.
/// </summary>
internal static class ResultCheck
{
    // A sound fit leaves about the noise, and an estimate of the noise can be off by half.
    private const double MostResidualOverNoise = 2;

    // A residual below this share of b is close to it, whatever it looks like.
    private const double CloseShare = 0.01;

    // Rounding, or a loose tolerance, may leave a result that is all but 0 this much further from b than 0 is.
    private const double RoundingMargin = 1e-4;

    public static SolveWarnings WarningsFor(in ResultFigures figures)
    {
        var warnings = SolveWarnings.None;
        bool exceedsNoise = figures.ResidualNorm > MostResidualOverNoise * figures.NoiseNorm;
        if ((exceedsNoise || figures.HasPattern) && !IsClose(figures))
            warnings |= SolveWarnings.UnexplainedSignal;
        if (FitsWorseThanZero(figures) || Amplifies(figures) || figures.ContradictsInput)
            warnings |= SolveWarnings.ImplausibleResult;
        if (figures.HasUnusualNoise)
            warnings |= SolveWarnings.UnusualNoise;
        return warnings;
    }

    public static bool Amplifies(in ResultFigures figures) => figures.Amplification > 1;

    public static bool IsClose(in ResultFigures figures) => figures.ResidualNorm <= CloseShare * figures.EmptyResidualNorm;

    /// <summary>Also true of a residual that is not a number.</summary>
    public static bool FitsWorseThanZero(in ResultFigures figures) =>
        !(figures.ResidualNorm <= (1 + RoundingMargin) * figures.EmptyResidualNorm);
}
