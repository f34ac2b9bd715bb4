namespace HpcSparse.Imaging;

/// <summary>
/// Checks the caller's <see cref="RestoreOptions"/>, and settles what they leave open: the image model, the boundary,
/// and the mask in the layout that the models use.
/// </summary>
internal static class SceneSetup
{
    public static (Scene Scene, ImageModel Model) Of(Grid grid, RestoreOptions options)
    {
        Check(grid, options);
        string? waveletSetting = WaveletSetting(options);
        string? solverSetting = SolverSetting(options.Solver);
        var model = ModelOf(options);
        if (model != ImageModel.Wavelet && waveletSetting is not null)
            throw Require.Invalid(nameof(options.Model), $"Only the wavelet model takes {waveletSetting}.");
        if (model == ImageModel.Patches && solverSetting is not null)
        {
            throw Require.Invalid(
                nameof(options.Model), $"The patch model minimises no objective, so it does not take {solverSetting}.");
        }
        if (model == ImageModel.Wavelet && options.NoiseLevel is not null)
        {
            throw Require.Invalid(
                nameof(options.NoiseLevel),
                $"The wavelet model takes a noise norm as its strength, not a noise level.");
        }

        bool isSpectrum = options.Domain != DataDomain.Signal;
        var boundary = options.Boundary
            ?? (model == ImageModel.Wavelet ? Boundary.Zero : isSpectrum ? Boundary.Periodic : Boundary.Unknown);
        if (model == ImageModel.Patches && isSpectrum && options.Blur is not null && boundary != Boundary.Periodic)
        {
            throw Require.Invalid(
                nameof(options.Boundary),
                $"The patch model takes a blur of a spectrum's image only with a periodic boundary.");
        }
        bool[]? observed = !options.Observed.Span.Contains(false) ? null
            : options.Domain == DataDomain.CenteredSpectrum ? Centring.Uncentered(grid, options.Observed.Span)
            : options.Observed.ToArray();
        return (new(grid, options.Blur, boundary, observed, isSpectrum, options.IsComplex || isSpectrum), model);
    }

    public static ImageModel ModelOf(RestoreOptions options) =>
        options.Model
            ?? ((WaveletSetting(options) ?? SolverSetting(options.Solver)) is null
                ? ImageModel.Patches
                : ImageModel.Wavelet);

    // Names a setting that only the wavelet model takes, if one was given.
    private static string? WaveletSetting(RestoreOptions options) => options switch
    {
        { Basis: not null } => "a basis",
        { PenalizeCoarse: true } => "a penalty on the coarse band",
        { Solver.Method: not (Method.Auto or Method.Admm) } => "a method",
        { Solver.Debias: true } => "debiasing",
        _ => null,
    };

    // Names a setting that needs an objective, which the patch model lacks, if one was given.
    private static string? SolverSetting(SolveOptions solver) => solver switch
    {
        { Strength: not null } => "a strength",
        { Penalty: not null } => "a penalty",
        { Method: Method.Admm } => "a method",
        { StepSize: not null } or { Momentum: true } or { OperatorNorm: not null } => "a gradient method's settings",
        _ => null,
    };

    private static void Check(Grid grid, RestoreOptions options)
    {
        var solver = options.Solver;
        ArgumentNullException.ThrowIfNull(solver, nameof(options.Solver));
        Shapes.RequireUpToThreeAxes(grid);
        int most = Array.MaxLength / 2 / grid.Count;
        Require.That(
            options.Channels >= 1 && options.Channels <= most, options.Channels,
            $"from 1 to {most}", nameof(options.Channels));
        Require.That(
            options.NoiseLevel is not < 0, options.NoiseLevel ?? 0,
            "a finite number of at least 0", nameof(options.NoiseLevel));
        Require.That(solver.Threads >= 0, solver.Threads, "at least 0", nameof(solver.Threads));
        if (!Enum.IsDefined(options.Domain) || !Enum.IsDefined(options.Model ?? default)
            || !Enum.IsDefined(options.Boundary ?? default))
        {
            throw Require.Invalid(
                nameof(options), $"The domain, the model and the boundary must be members of their enumerations.");
        }
        if (solver.NonNegative && (options.IsComplex || options.Domain != DataDomain.Signal))
        {
            throw Require.Invalid(
                nameof(solver.NonNegative), $"NonNegative needs real data, but the problem is complex.");
        }
        if (!HasOnlySupported(solver))
        {
            throw Require.Invalid(
                nameof(options.Solver),
                $"A restoration takes no loss, weights, groups, bounds, intercept or standardisation.");
        }
        if (options.Blur?.Grid is { } kernel && kernel.SidesOfRank(3).Zip(
            grid.SidesOfRank(Math.Max(3, kernel.Sides.Count))).Any(pair => pair.First > pair.Second))
            throw Require.Invalid("kernel", $"kernel must be no larger than the {grid} data, but it is {kernel}.");
        if (options.Observed.IsEmpty)
            return;
        Require.Length(
            options.Observed.Length, grid.Count, nameof(options.Observed), $"one for each of {grid} samples");
        if (!options.Observed.Span.Contains(true))
        {
            throw Require.Invalid(
                "mask",
                $"mask must keep at least one entry, but it is empty: none of its {grid.Count} entries is set.");
        }
    }

    private static bool HasOnlySupported(SolveOptions solver) => solver.Loss == Loss.Squared && solver is
    {
        RowWeights.IsEmpty: true,
        Weights.IsEmpty: true,
        GroupLabels.IsEmpty: true,
        GroupSize: 1,
        LowerBounds.IsEmpty: true,
        UpperBounds.IsEmpty: true,
        FitIntercept: false,
        Standardize: false,
    };
}
