namespace HpcSparse.Solvers;

/// <summary>Evidence on how good x is.</summary>
/// <param name="Kind">What was measured.</param>
/// <param name="Value">The measure, in the tolerance's units.</param>
internal readonly record struct Certificate(CertificateKind Kind, double Value)
{
    /// <summary>Stands for a solve that has not been judged.</summary>
    public static Certificate None => new(CertificateKind.Heuristic, 1);

    public bool Meets(double tolerance) => tolerance > 0 && Value <= tolerance;
}

/// <summary>
/// How a run ended: its status, certificate and warnings, from which the report is made. Only <see cref="Of"/> can find
/// that it converged, and only from a certificate, a measure of optimality that meets the tolerance.
/// </summary>
internal readonly struct Verdict
{
    private Verdict(SolveStatus status, Certificate certificate, SolveWarnings warnings)
    {
        Status = status;
        Certificate = certificate;
        Warnings = warnings;
    }

    public SolveStatus Status { get; }

    public Certificate Certificate { get; }

    public SolveWarnings Warnings { get; }

    public bool IsConverged => Status == SolveStatus.Converged;

    public bool IsInterrupted => Status is SolveStatus.TimeLimit or SolveStatus.Cancelled;

    /// <summary>Whether to give up on further runs too.</summary>
    public bool IsFatal => IsInterrupted || Status == SolveStatus.Diverged;

    /// <summary>Converged if the certificate meets the tolerance, and otherwise stopped short for the reason given.</summary>
    public static Verdict Of(
        Certificate certificate, double tolerance, SolveStatus otherwise = SolveStatus.TargetUnreachable,
        SolveWarnings cause = SolveWarnings.PrecisionLimit) => certificate.Meets(tolerance)
            ? new(SolveStatus.Converged, certificate, SolveWarnings.None)
            : StoppedShort(otherwise, certificate, cause);

    /// <summary>For a chosen support, fitted until its columns have this cosine with the residual.</summary>
    public static Verdict OfFit<T>(double cosine, double tolerance) where T : unmanaged, IFloatingPointIeee754<T> =>
        Of(new(CertificateKind.Heuristic, Math.Max(cosine, Real<T>.Epsilon)), tolerance);

    public static Verdict StoppedShort(SolveStatus status, Certificate certificate, SolveWarnings cause = default)
    {
        ArgumentOutOfRangeException.ThrowIfEqual((int)status, (int)SolveStatus.Converged);
        return new(status, certificate, cause);
    }

    /// <summary>The verdict behind a report.</summary>
    public static Verdict OfReport(in SolveReport report) => new(
        report.Status, new(report.Certificate, report.Optimality), report.Warnings & ~SolveWarnings.OptionIgnored);

    public static Verdict Interrupted(StopReason reason) => StoppedShort(StatusOf(reason), Certificate.None);

    public static SolveStatus StatusOf(StopReason reason) =>
        reason == StopReason.Cancelled ? SolveStatus.Cancelled : SolveStatus.TimeLimit;

    /// <summary>This verdict after a later step stopped short. One that is fatal already stands.</summary>
    public Verdict Overruled(SolveStatus status, SolveWarnings cause = default) =>
        IsFatal ? this : StoppedShort(status, Certificate, cause);

    /// <summary>For an x that fitted worse than 0, and was replaced by it. The certificate was about the other x.</summary>
    public Verdict ReplacedByZero() => StoppedShort(
        IsConverged ? SolveStatus.TargetUnreachable : Status, Certificate.None, Warnings | SolveWarnings.ImplausibleResult);

    /// <summary>Unwinds a step that has no partial result, if this run of it was interrupted.</summary>
    public void ThrowIfInterrupted()
    {
        if (IsInterrupted)
            throw new InterruptedException(Status == SolveStatus.Cancelled ? StopReason.Cancelled : StopReason.TimeLimit);
    }

    public Verdict With(SolveWarnings more) => new(Status, Certificate, Warnings | more);

    public Verdict Without(SolveWarnings withdrawn) => new(Status, Certificate, Warnings & ~withdrawn);

    /// <summary>For an x that was changed afterwards, so that the certificate is no longer about it.</summary>
    public Verdict AsHeuristic() => new(Status, Certificate with { Kind = CertificateKind.Heuristic }, Warnings);
}
