namespace HpcSparse.Imaging;

/// <summary>
/// The last stage that CT and MRI reconstruction share. Each supplies one slice as b = Ax + noise, with the defaults
/// that suit it, and this record finds the image x under the chosen image model. Most models minimise ½‖Ax − b‖² plus λ
/// times a penalty on differences or wavelet details. The patch model starts from the result of total variation, and
/// then takes rounds that each denoise x in small DCT windows and fit it to b again.
/// </summary>
/// <param name="A">The scanner's operator, which is real for CT and complex for MRI.</param>
/// <param name="B">The measurements.</param>
/// <param name="Grid">The image's shape.</param>
/// <param name="Noise">The noise's standard deviation in each real number of b.</param>
/// <param name="Gain">The mean squared norm of a column of A.</param>
/// <param name="Strength">The default λ for total variation, in units of Noise·√Gain.</param>
/// <param name="Steps">The solver's steps, unless the caller gives a strength or a tolerance.</param>
internal sealed record ScanProblem<T>(
    LinearOperator<T> A, T[] B, Grid Grid, double Noise, double Gain, double Strength, int Steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // λ for undecimated wavelets over that for total variation, which makes them smooth about equally.
    private const double UndecimatedFactor = 1.4;

    // The same for orthonormal wavelets.
    private const double WaveletFactor = 2;

    /// <summary>
    /// The settings for the patch model's rounds. The noise levels that they filter at are in units of Noise/√Gain.
    /// </summary>
    public required SplittingSchedule Patches { get; init; }

    /// <summary>The first x, or empty.</summary>
    public T[] Start { get; init; } = [];

    /// <summary>
    /// Reconstructs the image. The patch model's rounds run only if total variation converged and Noise is above 0.
    /// </summary>
    public (T[] Image, ImageReport Report) Solve(ImageModel model, ScanOptions options, Deadline deadline)
    {
        if (!Enum.IsDefined(model))
        {
            throw Require.Invalid(
                nameof(options.Model), $"The model must be a member of its enumeration, but it is {(int)model}.");
        }
        if (model == ImageModel.Patches && (options.Solver.Strength ?? (object?)options.Solver.Penalty) is not null)
        {
            throw Require.Invalid(
                nameof(options.Model), $"The patch model minimises no objective, so it takes no strength or penalty.");
        }
        var penalty = PenaltyOf(model, options.Solver);
        using var solver = new AnalysisImageSolver<T>(A, options.Solver, penalty, options.GivenTolerance, Steps);
        double factor =
            model switch { ImageModel.Undecimated => UndecimatedFactor, ImageModel.Wavelet => WaveletFactor, _ => 1 };
        bool choosesLambda = options.Solver.Strength is null;
        var x = new T[A.Columns * (A.IsComplex ? 2 : 1)];
        double? lambda = choosesLambda ? factor * Strength * Noise * Math.Sqrt(Gain) : null;
        var report = solver.Solve(Start, B, x, lambda, deadline);
        if (model == ImageModel.Patches && report.Status == SolveStatus.Converged && Noise > 0)
            report = OperatorStep<T>.Refine(this, x, options.Solver, deadline);
        double? noise = choosesLambda ? Noise * Math.Sqrt(A.IsComplex ? 2 : 1) : null;
        var boundary = A.IsComplex ? Boundary.Periodic : Boundary.Reflect;
        return (x, report with { Model = model, Boundary = boundary, NoiseLevel = noise });
    }

    // A complex A is an MRI scan, whose field of view wraps around, so its differences wrap too.
    private Penalty PenaltyOf(ImageModel model, SolveOptions given)
    {
        if (model != ImageModel.Wavelet)
            return AnalysisPenalties.For(model, Grid, given, wraps: A.IsComplex, order: 1, levels: 1);
        var basis = Basis.Wavelet();
        var details = Operator.Diagonal<T>(
            Array.ConvertAll(basis.Weights(Grid)!, Real<T>.From)) * basis.Analysis<T>(Grid);
        return Penalty.Analysis(details, AnalysisPenalties.RuleOf(given), grid: Grid);
    }
}
