namespace HpcSparse.Imaging;

/// <summary>One slice to reconstruct, whatever the scanner.</summary>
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
    // The λ of each model, over that of total variation.
    private const double OfUndecimated = 1.4;
    private const double OfWavelet = 2;

    /// <summary>
    /// The patch model's rounds, which follow total variation, with levels in units of the noise over a column's norm.
    /// </summary>
    public required Schedule Patches { get; init; }

    /// <summary>The first x, or empty.</summary>
    public T[] Start { get; init; } = [];

    public (T[] Image, ImageReport Report) Solve(ImageModel model, ScanOptions options, CancellationToken cancellation)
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
        var deadline = new Deadline(options.Solver.TimeLimit, cancellation);
        using var solver = new ScaledSolver<T>(A, options.Solver, PenaltyOf(model), options.Tolerance, Steps);
        double factor =
            model switch { ImageModel.Undecimated => OfUndecimated, ImageModel.Wavelet => OfWavelet, _ => 1 };
        bool choosesLambda = options.Solver.Strength is null;
        var x = new T[A.Columns * (A.IsComplex ? 2 : 1)];
        Start.CopyTo(x, 0);
        double? lambda = choosesLambda ? factor * Strength * Noise * Math.Sqrt(Gain) : null;
        var report = solver.Solve([.. B], x, lambda, cancellation, Start.Length > 0);
        if (model == ImageModel.Patches && report.Status == SolveStatus.Converged && Noise > 0)
            report = OperatorStep<T>.Refine(this, x, options.Solver, deadline);
        double? noise = choosesLambda ? Noise * Math.Sqrt(A.IsComplex ? 2 : 1) : null;
        return (x,
            report with
            {
                Model = model,
                Boundary = A.IsComplex ? Boundary.Periodic : Boundary.Reflect,
                NoiseLevel = noise
            });
    }

    // A Fourier scan's field of view wraps around.
    private Func<SeparablePenalty?, Penalty> PenaltyOf(ImageModel model)
    {
        if (model != ImageModel.Wavelet)
            return AnalysisPenalties.For(model, Grid, wraps: A.IsComplex, order: 1, levels: 1);
        var basis = Basis.Wavelet();
        var details = Operator.Diagonal<T>(
            Array.ConvertAll(basis.Weights(Grid)!, Real<T>.From)) * basis.Analysis<T>(Grid);
        return rule => Penalty.Analysis(details, rule, grid: Grid);
    }
}
