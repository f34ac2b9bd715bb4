namespace HpcSparse.Imaging;

/// <summary>
/// One slice to reconstruct, with the defaults that suit its scanner. It solves for the image under any model; the
/// patch model starts from the result of total variation.
/// </summary>
/// <param name="A">The operator.</param>
/// <param name="B">The measurements.</param>
/// <param name="Grid">The image's shape.</param>
/// <param name="Noise">The noise in each real number of b.</param>
/// <param name="Gain">The mean squared norm of a column of A.</param>
/// <param name="Strength">λ for total variation, over the noise times a column's norm.</param>
/// <param name="Steps">The steps to take, unless a strength or a tolerance is given.</param>
internal sealed record ScanProblem<T>(
    LinearOperator<T> A, T[] B, Grid Grid, double Noise, double Gain, double Strength, int Steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // λ for undecimated wavelets over that for total variation, which makes them smooth about equally.
    private const double UndecimatedFactor = 1.4;

    // The same for orthonormal wavelets.
    private const double WaveletFactor = 2;

    /// <summary>
    /// The patch model's rounds, which follow total variation, with levels in units of the noise over a column's norm.
    /// </summary>
    public required SplittingSchedule Patches { get; init; }

    /// <summary>The first x, or empty.</summary>
    public T[] Start { get; init; } = [];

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

    // A Fourier scan's field of view wraps around.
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
