namespace HpcSparse.Solvers;

/// <summary>
/// Turns an iteration's cheap criterion into a certificate. Where that criterion can be met far from the solution, a
/// dearer check must confirm it.
/// </summary>
internal sealed class Certifier<T>(Problem<T> problem, Regularizer<T> regularizer) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The unpenalised part of a large operator may be all but singular, as a coarse wavelet band is under a random
    // Fourier mask. So its fit starts with few steps, and gets twice as many each time that they are not enough.
    private const int FirstFitSteps = 60;

    // After a failed check, this share of the effort so far passes before the next.
    private const double PauseShare = 0.25;

    // A Newton step may be this many times the tolerance before it overrules the plain one, which understates it even
    // on good columns.
    private const double NewtonMargin = 100;

    // The Newton check of a stationary point is made if it is this cheap, or a small share of the effort so far.
    private const double TrivialCost = 3e6;
    private const double CheckShare = 0.1;

    private Projection<T>? projection;
    private Scratch<T> residual;
    private Certificate lastFailure;
    private double pausedUntil;
    private int fitSteps;

    public DualityGap<T> Gap { get; } = new(problem, regularizer);

    /// <summary>Whether a check has overruled the cheap criterion since x last jumped.</summary>
    public bool HasOverruled { get; private set; }

    /// <summary>Whether it has done so since <see cref="Acknowledge"/>.</summary>
    public bool HasNewObjection { get; private set; }

    private Projection<T> Projection => projection ??= new(problem);

    public void Start()
    {
        Forget();
        fitSteps = FirstFitSteps;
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
    /// <param name="effort">The multiply-adds of the run so far, or infinity to allow no putting off.</param>
    /// <param name="keepsLambda">False if the method sets λ as it goes, so that x can only be a fixed point.</param>
    [MethodImpl(Jit.Hot)]
    public Certificate Confirm(double criterion, double tolerance, double effort, bool keepsLambda)
    {
        bool isConvex = regularizer.IsConvexHere && keepsLambda;
        var claim = new Certificate(isConvex ? CertificateKind.DualityGap : CertificateKind.FixedPoint, criterion);
        if (!claim.Meets(tolerance) || (isConvex && regularizer.HasGap && problem.Layout.TotalUnpenalized == 0))
            return claim;
        if (effort < pausedUntil)
            return lastFailure;
        var check = isConvex ? GapAfterProjection(tolerance, regularizer.Lambda == 0) : NewtonCheck(tolerance, effort);
        if (check.Meets(tolerance))
            return check with { Value = regularizer.HasGap && isConvex ? check.Value : Math.Max(check.Value, criterion) };
        lastFailure = check;
        pausedUntil = (1 + PauseShare) * effort;
        HasOverruled = true;
        HasNewObjection = true;
        return check;
    }

    /// <summary>The gap at the residual of the direct solver's last solution.</summary>
    public Certificate GapAtDirectSolution(double tolerance) =>
        Gap.At(problem.Direct.Dual, regularizer.Lambda > 0 ? problem.Direct.Penalty : null, tolerance);

    /// <summary>The gap at the residual, once the unpenalised columns, or all of them, are projected out.</summary>
    public Certificate GapAfterProjection(double tolerance, bool all)
    {
        var atZero = new Certificate(CertificateKind.DualityGap, Gap.AtZero(tolerance));
        if (atZero.Meets(tolerance))
            return atZero;
        Projection.Update(all, fitSteps);
        var certificate = Gap.At(Projection.Dual, all ? null : regularizer, tolerance);
        if (certificate.Kind != CertificateKind.DualityGap && !certificate.Meets(tolerance))
            fitSteps = Math.Min(2 * fitSteps, Budget.DefaultIterations);
        return certificate;
    }

    /// <summary>x with its unpenalised columns refitted, by the check that last overruled the cheap criterion.</summary>
    public Span<T> RefittedPoint => Projection.Point;

    /// <summary>F(x) − F(point), each from a product of its own.</summary>
    public double GainAt(ReadOnlySpan<T> point)
    {
        problem.Memory.Grow(ref residual, problem.B.Length);
        double there = problem.ResidualOf(point, residual) / 2 + regularizer.Value(point, regularizer.Step);
        return problem.SquaredResidual / 2 + regularizer.Value(problem.X, regularizer.Step) - there;
    }

    // On nearly dependent columns F can fall far along a direction in which its slope is tiny. Newton's method finds it.
    private Certificate NewtonCheck(double tolerance, double effort)
    {
        var passed = new Certificate(CertificateKind.FixedPoint, 0);
        double unit = NewtonMargin * Math.Sqrt(problem.SquaredB);
        if (Math.Sqrt(problem.SquaredResidual) <= tolerance * unit || regularizer is BallRegularizer<T>)
            return passed;
        long support = problem.Layout.CountNonzeros(problem.X);
        double cost = DirectSolver<T>.CostOfFit(problem, support);
        bool isAffordable = double.IsFinite(cost) && (HasOverruled || cost <= Math.Max(TrivialCost, CheckShare * effort));
        if (support * problem.Layout.GroupSize < 2 || !isAffordable)
            return passed;
        problem.Direct.Polish(regularizer);
        double gain = Math.Max(GainAt(problem.Direct.Point), 0);
        double objective = problem.SquaredResidual / 2 + Math.Abs(regularizer.Value(problem.X, regularizer.Step));
        double rounding = NewtonMargin * Real<T>.Epsilon;
        return passed with { Value = gain <= rounding * objective ? 0 : Math.Min(gain / objective, Math.Sqrt(2 * gain) / unit) };
    }
}
