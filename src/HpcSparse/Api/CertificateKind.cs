namespace HpcSparse;

/// <summary>What <see cref="SolveReport.Optimality"/> measures, and so what <see cref="SolveStatus.Converged"/> means.</summary>
public enum CertificateKind
{
    /// <summary>Nothing is proved: the method ended by its own rule.</summary>
    Heuristic,

    /// <summary>The relative size of one more step, on unit columns. x is stationary; another x may have a lower F.</summary>
    FixedPoint,

    /// <summary>
    /// A bound on (F(x) − min F)/F(x) that holds unless the unpenalised columns are all but dependent; under ADMM, unless
    /// x is farther from the solution than from 0.
    /// </summary>
    OptimalityResidual,

    /// <summary>(F(x) − D(θ))/F(x) at a dual point θ, which bounds (F(x) − min F)/F(x).</summary>
    DualityGap,
}
