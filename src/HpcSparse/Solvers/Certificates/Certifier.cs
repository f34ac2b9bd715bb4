namespace HpcSparse.Solvers;

/// <summary>
/// Decides what an iteration's own stopping criterion proves about x. A duality gap needs no more evidence. Other
/// criteria can be met far from the solution, so they need a more expensive check, which the caller makes between
/// <see cref="WithoutCheck"/> and <see cref="AfterCheck"/>. This class only measures, and never changes x.
/// </summary>
/// <remarks>F is the objective, and effort is counted in multiply-adds.</remarks>
internal sealed class Certifier<T>(Regularizer<T> regularizer, Iterate<T> iterate)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The first projection gets this many steps of conjugate gradients, and each one that runs out doubles the number.
    // More could take very long, since the unpenalised columns of a large operator may be nearly singular, as a coarse
    // wavelet band is under a random Fourier mask.
    private const int FirstFitSteps = 60;

    // After a failed check, this share of the effort so far passes before the next, and at least the check's own
    // effort. Smaller spends more of the run on checks; larger notices convergence later.
    private const double PauseShare = 0.25;

    private readonly Model<T> model = regularizer.Model;
    private Projection<T>? projection;
    private Certificate lastFailure;
    private double pausedUntil;
    private int fitSteps;

    public DualityGap<T> Gap { get; } = new(regularizer, iterate);

    /// <summary>Whether the run only gives the start of another, so that its criterion is not checked.</summary>
    public bool IsRough { get; private set; }

    /// <summary>Whether a check has failed where the criterion was met, since x was last replaced.</summary>
    public bool HasFailedCheck { get; private set; }

    /// <summary>Whether that has happened since <see cref="ClearNewFailure"/>.</summary>
    public bool HasNewFailure { get; private set; }

    /// <summary>x with its unpenalised groups refitted by the last projection. It may break the bounds.</summary>
    public ReadOnlySpan<T> RefittedPoint => projection!.Point;

    /// <summary>Call at the start of each run.</summary>
    /// <param name="rough">Whether the run only leads to another, so that the cheap criterion will do.</param>
    public void Start(bool rough)
    {
        Forget();
        fitSteps = FirstFitSteps;
        IsRough = rough;
    }

    /// <summary>Call when x has been replaced, so that the next check is not put off.</summary>
    public void Forget()
    {
        pausedUntil = 0;
        HasFailedCheck = false;
        HasNewFailure = false;
    }

    /// <summary>Call once the last failed check has been acted on.</summary>
    public void ClearNewFailure() => HasNewFailure = false;

    /// <summary>The certificate that the criterion gives by itself, or null if a check must confirm it now.</summary>
    /// <param name="criterion">The iteration's own criterion at x.</param>
    /// <param name="tolerance">The tolerance.</param>
    /// <param name="effort">The multiply-adds of the run so far.</param>
    /// <param name="isConvex">Whether F is convex and the method keeps λ fixed, so that a duality gap exists.</param>
    /// <param name="isLast">Whether the run ends here, so that a check must not be put off.</param>
    [MethodImpl(Jit.Hot)]
    public Certificate? WithoutCheck(double criterion, double tolerance, double effort, bool isConvex, bool isLast)
    {
        var claim = new Certificate(isConvex ? CertificateKind.DualityGap : CertificateKind.FixedPoint, criterion);
        if (isConvex && regularizer.HasGap && model.Groups.TotalUnpenalized == 0)
            return claim;
        if (!model.Loss.IsSquared && !(isConvex && regularizer.SuitsNewton))
            return claim with { Kind = CertificateKind.FixedPoint };
        if (IsRough)
            return claim with { Kind = CertificateKind.Heuristic };

        // For a convex problem the criterion alone is no bound, so a report gets the check even if it is far off.
        bool needsBound = isLast && isConvex && tolerance > 0;
        if (!claim.Meets(tolerance) && !needsBound)
            return isConvex ? claim with { Kind = CertificateKind.Heuristic } : claim;
        return effort < pausedUntil && !isLast ? lastFailure : null;
    }

    /// <summary>The certificate once a check has been made. A failed check puts off the next one.</summary>
    public Certificate AfterCheck(Certificate check, double criterion, double tolerance, double effort, bool isConvex)
    {
        if (check.Meets(tolerance))
            return isConvex && regularizer.HasGap ? check : check with { Value = Math.Max(check.Value, criterion) };
        if (!(check with { Value = criterion }).Meets(tolerance))
            return check;
        lastFailure = check;
        pausedUntil = effort + Math.Max(PauseShare * effort, isConvex ? projection?.Effort ?? 0 : 0);
        HasFailedCheck = true;
        HasNewFailure = true;
        return check;
    }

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
}
