namespace HpcSparse.Imaging;

/// <summary>
/// A prepared solver of a penalty on Dx whose λ may follow each frame. Under ℓ1, the solution for b and λ is λ times that
/// for b/λ and 1, so one preparation serves every frame.
/// </summary>
internal sealed class ScaledSolver<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    // The gap overstates the objective's error some fifty times, and closes slowly.
    private const double UsualTolerance = 1e-2;

    private readonly LinearOperator<T> a;
    private readonly SolveOptions options;
    private readonly bool hasOwnRule;

    // For another rule than ℓ1 and no strength, it only finds the top λ under ℓ1.
    private readonly SparseSolver<T> solver;
    private readonly bool matchesRule;

    /// <param name="a">The operator.</param>
    /// <param name="given">The options, whose penalty is the rule.</param>
    /// <param name="penaltyOf">The penalty on Dx for a rule.</param>
    /// <param name="tolerance">With neither this nor a strength, a solve takes a fixed number of steps.</param>
    /// <param name="steps">That number.</param>
    public ScaledSolver(
        LinearOperator<T> a, SolveOptions given, Func<SeparablePenalty?, Penalty> penaltyOf,
        double? tolerance, int steps)
    {
        if (given.Penalty is not (null or SeparablePenalty))
        {
            throw Require.Invalid(
                nameof(given.Penalty), $"This model needs a penalty on single entries, but it is {given.Penalty}.");
        }
        this.a = a;
        bool isFixed = given.Strength is null && tolerance is null;
        hasOwnRule = isFixed && !(given.MaxIterations < steps);
        matchesRule = given.Strength is null && (given.Penalty ?? Penalty.L1) != Penalty.L1;
        options = given with
        {
            Penalty = penaltyOf((SeparablePenalty?)given.Penalty),
            Strength = given.Strength ?? Strength.Lambda(1),
            Tolerance = isFixed ? 0 : tolerance ?? UsualTolerance,
            MaxIterations = given.MaxIterations ?? (isFixed ? steps : null),
            ShareDone = null,
        };
        solver = SparseRecovery.Prepare(a, matchesRule
            ? options with
            {
                Penalty = penaltyOf(null),
                Strength = Strength.LambdaRatio(1),
                Tolerance = 0,
                MaxIterations = 1,
                Progress = null
            }
            : options);
    }

    /// <param name="b">The measurements, which may be overwritten.</param>
    /// <param name="x">Receives the solution. It holds the start, if there is one.</param>
    /// <param name="lambda">The λ that suits ℓ1, if the options had no strength.</param>
    /// <param name="cancellation">Ends the solve.</param>
    /// <param name="hasStart">Whether x holds a start.</param>
    public ImageReport Solve(
        Span<T> b, Span<T> x, double? lambda, CancellationToken cancellation, bool hasStart = false)
    {
        var report = matchesRule
            ? SolveMatched(b, x, lambda!.Value, cancellation)
            : SolveScaled(b, x, lambda, hasStart, cancellation);
        return hasOwnRule && report.Status == SolveStatus.IterationLimit
            ? report with { Status = SolveStatus.Converged, Certificate = CertificateKind.Heuristic }
            : report;
    }

    public void Dispose() => solver.Dispose();

    private ImageReport SolveScaled(Span<T> b, Span<T> x, double? lambda, bool hasStart, CancellationToken cancellation)
    {
        double scale = lambda > 0 ? lambda.Value : 1;
        Vectors.Combine<T>(1 / scale, b, 0, b, b);
        Vectors.Combine<T>(1 / scale, x, 0, x, x);

        // Bounds of 0 and infinity are the same at every scale. Any others need a solver of their own.
        bool scalesBounds = scale != 1 && (HasScale(options.LowerBounds) || HasScale(options.UpperBounds));
        using var bounded = scalesBounds ? SparseRecovery.Prepare(a, WithBoundsOver(scale), cancellation) : null;
        var solve = (bounded ?? solver).SolveFrom(hasStart ? x : [], b, x, cancellation);
        Vectors.Combine<T>(scale, x, 0, x, x);
        return ImageReport.Of(solve, default, default, scale);
    }

    private static bool HasScale(ReadOnlyMemory<double> bounds) =>
        bounds.Span.ContainsAnyExcept(0, double.PositiveInfinity, double.NegativeInfinity);

    private SolveOptions WithBoundsOver(double scale) => options with
    {
        LowerBounds = Array.ConvertAll(options.LowerBounds.ToArray(), bound => bound / scale),
        UpperBounds = Array.ConvertAll(options.UpperBounds.ToArray(), bound => bound / scale),
    };

    // At one λ ratio, every rule pulls as hard on a typical coefficient.
    private ImageReport SolveMatched(Span<T> b, Span<T> x, double lambda, CancellationToken cancellation)
    {
        double top = solver.Solve(b, x, cancellation).Lambda;
        using var matched = SparseRecovery.Prepare(
            a, options with { Strength = Strength.LambdaRatio(top > 0 ? lambda / top : 0) });
        return ImageReport.Of(matched.Solve(b, x, cancellation), default, default);
    }
}
