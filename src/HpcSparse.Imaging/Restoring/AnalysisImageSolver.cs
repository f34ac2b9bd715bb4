namespace HpcSparse.Imaging;

/// <summary>
/// HpcSparse's solver for ½‖Ax − b‖² + λR(Dx), prepared with the defaults that suit pictures. R penalises Dx, the
/// image's differences or wavelet details. If the caller gave no strength, each frame brings its own λ. If the caller
/// gave no tolerance either, a solve is a fixed number of steps, because a picture stops changing long before its
/// duality gap closes.
/// </summary>
internal sealed class AnalysisImageSolver<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    // The default tolerance under a given strength. The duality gap overstates the objective's error some fifty times
    // and closes slowly, so a smaller one costs many steps for no visible change.
    private const double UsualTolerance = 1e-2;

    // The core refuses single precision data beyond 10^±12, and some scanners' units reach that. So data beyond this
    // size, or below its inverse, is solved in other units.
    private const double ExtremeSize = 1e10;

    private readonly LinearOperator<T> a;
    private readonly SolveOptions options;
    private readonly SparseSolver<T> solver;

    // Whether using up the steps is the planned end of a solve, rather than a limit of the caller's cutting it short.
    private readonly bool endsByStepCount;

    /// <param name="a">The operator.</param>
    /// <param name="given">The caller's options.</param>
    /// <param name="penalty">R(Dx), which replaces the caller's penalty on single entries.</param>
    /// <param name="tolerance">The caller's tolerance, if there is one.</param>
    /// <param name="steps">The steps to take with neither a strength nor a tolerance.</param>
    public AnalysisImageSolver(LinearOperator<T> a, SolveOptions given, Penalty penalty, double? tolerance, int steps)
    {
        bool countsSteps = given.Strength is null && tolerance is null;
        endsByStepCount = countsSteps && !(given.MaxIterations < steps);
        this.a = a;
        options = given with
        {
            Penalty = penalty,
            Strength = given.Strength ?? Strength.Lambda(1),
            Tolerance = countsSteps ? 0 : tolerance ?? UsualTolerance,
            MaxIterations = given.MaxIterations ?? (countsSteps ? steps : null),
            ShareDone = null,
        };

        // The first solve does the preparation, so that it counts against that call's deadline.
        solver = new(a, options);
    }

    /// <param name="start">The first x; empty means 0.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution.</param>
    /// <param name="lambda">The λ that would suit an ℓ1 penalty; null if the caller gave a strength.</param>
    /// <param name="deadline">When to stop.</param>
    public ImageReport Solve(ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, double? lambda, Deadline deadline)
    {
        // Constant data has a λ of 0, which would leave missing samples empty. Any λ above 0 fills them, so the
        // prepared one serves.
        var call = lambda > 0 ? new SolveCall(deadline) { Lambda = lambda, IsL1Strength = true } : new(deadline);
        double size = VectorKernels<T>.Best.LargestMagnitude(b);
        bool isExtreme = lambda > 0 && size is > ExtremeSize or (> 0 and < 1 / ExtremeSize);
        var solve = isExtreme ? SolveInUnits(size, call, start, b, x) : solver.Solve(call, start, b, x);
        var report = ImageReport.Of(solve);
        return endsByStepCount && report.Status == SolveStatus.IterationLimit
            ? report with { Status = SolveStatus.Converged, Certificate = CertificateKind.Heuristic }
            : report;
    }

    public void Dispose() => solver.Dispose();

    private static TItem[] Divided<TItem>(ReadOnlySpan<TItem> values, double unit)
        where TItem : unmanaged, IFloatingPointIeee754<TItem> =>
        Array.ConvertAll(values.ToArray(), value => Real<TItem>.From(Real<TItem>.Widen(value) / unit));

    // Under ℓ1, dividing b, λ and the bounds by one number divides the solution by it.
    private SolveReport SolveInUnits(double unit, SolveCall call, ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x)
    {
        var (lower, upper) = (Divided(options.LowerBounds.Span, unit), Divided(options.UpperBounds.Span, unit));
        using var scaled = new SparseSolver<T>(a, options with { LowerBounds = lower, UpperBounds = upper });
        var report = scaled.Solve(call with { Lambda = call.Lambda / unit }, Divided(start, unit), Divided(b, unit), x);
        VectorKernels<T>.Best.Scale(unit, x, x);
        return report with
        {
            Lambda = unit * report.Lambda,
            ResidualNorm = unit * report.ResidualNorm,
            Objective = unit * unit * report.Objective,
        };
    }
}
