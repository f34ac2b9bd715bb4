namespace HpcSparse.Solvers;

/// <summary>
/// Turns an iteration's cheap criterion into a certificate. Where that criterion can be met far from the solution, a
/// dearer check must confirm it.
/// </summary>
internal sealed class Certifier<T>(Regularizer<T> regularizer, Iterate<T> iterate, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The unpenalised part of a large operator may be all but singular, as a coarse wavelet band is under a random
    // Fourier mask. So its fit starts with few steps, and gets twice as many each time that they are not enough.
    private const int FirstFitSteps = 60;

    // After a failed check, this share of the effort so far passes before the next, and at least the check's own.
    private const double PauseShare = 0.25;

    private readonly Model<T> model = regularizer.Model;
    private Projection<T>? projection;
    private NewtonCheck<T>? newton;
    private Certificate lastFailure;
    private double pausedUntil;
    private int fitSteps;

    public DualityGap<T> Gap { get; } = new(regularizer, iterate);

    /// <summary>What stands in for the direct solver under a loss other than least squares.</summary>
    public LossNewton<T> LossNewton => field ??= new(regularizer, iterate, Gap, budget);

    /// <summary>Whether the run only leads to another.</summary>
    public bool IsRough { get; private set; }

    /// <summary>Whether a check has overruled the cheap criterion since x last jumped.</summary>
    public bool HasOverruled { get; private set; }

    /// <summary>Whether it has done so since <see cref="Acknowledge"/>.</summary>
    public bool HasNewObjection { get; private set; }

    /// <summary>The better x that the last objection rests on. It may break the bounds.</summary>
    public ReadOnlySpan<T> BetterPoint => lastFailure.Kind == CertificateKind.FixedPoint ? newton!.Point : projection!.Point;

    /// <param name="rough">Whether the run only leads to another, so that the cheap criterion will do.</param>
    public void Start(bool rough)
    {
        Forget();
        fitSteps = FirstFitSteps;
        IsRough = rough;
    }

    /// <summary>Call when x has jumped, so that the next check is not put off.</summary>
    public void Forget()
    {
        pausedUntil = 0;
        HasOverruled = false;
        HasNewObjection = false;
    }

    public void Acknowledge() => HasNewObjection = false;

    /// <param name="criterion">The iteration's own criterion at x.</param>
    /// <param name="tolerance">The tolerance.</param>
    /// <param name="effort">The multiply-adds of the run so far.</param>
    /// <param name="keepsLevel">False if the method sets λ as it goes, so that x can only be a fixed point.</param>
    /// <param name="isLast">Whether the run ends here, so that a check must not be put off.</param>
    [MethodImpl(Jit.Hot)]
    public Certificate Confirm(double criterion, double tolerance, double effort, bool keepsLevel, bool isLast)
    {
        bool isConvex = regularizer.IsConvexHere && keepsLevel;
        bool isGap = isConvex && regularizer.HasGap;
        var claim = new Certificate(isConvex ? CertificateKind.DualityGap : CertificateKind.FixedPoint, criterion);
        if (isGap && model.Groups.TotalUnpenalized == 0)
            return claim;
        if (!model.Loss.IsSquared && !(isConvex && LossNewton<T>.Serves(regularizer)))
            return claim with { Kind = CertificateKind.FixedPoint };
        if (IsRough)
            return claim with { Kind = CertificateKind.Heuristic };

        // For a convex problem the criterion alone is no bound, so a report gets the check even if it is far off.
        bool needsBound = isLast && isConvex && tolerance > 0;
        if (!claim.Meets(tolerance) && !needsBound)
            return isConvex ? claim with { Kind = CertificateKind.Heuristic } : claim;
        if (effort < pausedUntil && !isLast)
            return lastFailure;

        var check = !model.Loss.IsSquared ? LossNewton.Propose(tolerance)
            : isConvex ? GapAfterProjection(tolerance, regularizer.Level == 0)
            : CheckByNewton(tolerance, effort);
        if (check.Meets(tolerance))
            return isGap ? check : check with { Value = Math.Max(check.Value, criterion) };
        if (!claim.Meets(tolerance))
            return check;
        lastFailure = check;
        pausedUntil = effort + Math.Max(PauseShare * effort, isConvex ? projection?.Effort ?? 0 : 0);
        HasOverruled = true;
        HasNewObjection = true;
        return check;
    }

    /// <summary>The gap at the residual of a direct solver's last solution.</summary>
    public Certificate GapAt(DirectSolver<T> direct, double tolerance) =>
        Gap.At(direct.Dual, regularizer.Level > 0 ? direct.Penalty : null, direct.Quality, tolerance);

    /// <summary>The gap at the residual, once the unpenalised columns, or all of them, are projected out.</summary>
    public Certificate GapAfterProjection(double tolerance, bool all)
    {
        var atZero = new Certificate(CertificateKind.DualityGap, Gap.AtZero(tolerance));
        if (atZero.Meets(tolerance))
            return atZero;
        projection ??= new(model, iterate);
        var quality = projection.Update(all, fitSteps);
        var certificate = Gap.At(projection.Dual, all ? null : regularizer, quality, tolerance);
        if (quality == FitQuality.Unfinished && !certificate.Meets(tolerance))
            fitSteps = Math.Min(2 * fitSteps, Budget.DefaultIterations);
        return certificate;
    }

    // A gain counts only if it is beyond the tolerance both as a share of F and as a move of Ax.
    private Certificate CheckByNewton(double tolerance, double effort)
    {
        var passed = new Certificate(CertificateKind.FixedPoint, 0);
        double unit = NewtonCheck<T>.Margin * Math.Sqrt(iterate.SquaredB);
        double objective = iterate.Loss + Math.Abs(regularizer.Value(iterate.X));
        if (Math.Sqrt(2 * objective) <= tolerance * unit || regularizer.Radius is not null)
            return passed;
        newton ??= new(regularizer, iterate);
        double gain = newton.Gain(effort);
        bool isNoise = !(gain > NewtonCheck<T>.Margin * Real<T>.Epsilon * objective);
        return isNoise ? passed : passed with { Value = Math.Min(gain / objective, Math.Sqrt(2 * gain) / unit) };
    }
}
