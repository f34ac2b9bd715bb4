using System.Collections.ObjectModel;
using System.Diagnostics.CodeAnalysis;

namespace HpcSparse;

/// <summary>How a solve ended, and what it chose.</summary>
public readonly struct SolveReport
{
    /// <summary>Why it stopped.</summary>
    public SolveStatus Status { get; internal init; }

    /// <summary>The stopping criterion at the result, in the tolerance's units.</summary>
    public double Optimality { get; internal init; }

    /// <summary>What <see cref="Optimality"/> measures.</summary>
    public CertificateKind Certificate { get; internal init; }

    /// <summary>The members of <see cref="SolveOptions"/> that had no effect, by name, and "start" for a warm start.</summary>
    public IReadOnlyList<string> IgnoredOptions
    {
        get => field ?? [];
        internal init;
    }

    /// <summary>Reasons to look twice at the result.</summary>
    public SolveWarnings Warnings { get; internal init; }

    /// <summary>The algorithm that gave the result.</summary>
    public Method Method { get; internal init; }

    /// <summary>The penalty's name.</summary>
    public string Penalty { get; internal init; }

    /// <summary>The penalty's c, ε, γ, p, ratio or η as it was used, if it has one.</summary>
    public double? PenaltyShape { get; internal init; }

    /// <summary>The loss, with Huber's δ as it was used.</summary>
    public Loss Loss
    {
        get => field ?? Loss.Squared;
        internal init;
    }

    /// <summary>What multiplied dense matrices.</summary>
    public Backend Backend { get; internal init; }

    /// <summary>
    /// Under <see cref="Backend.Fastest"/>, each backend's seconds for one Aᵀr and one Ax; otherwise empty.
    /// </summary>
    [AllowNull]
    public IReadOnlyDictionary<Backend, double> BackendSeconds
    {
        get => field ?? ReadOnlyDictionary<Backend, double>.Empty;
        internal init;
    }

    /// <summary>The final λ; 0 for methods that have none.</summary>
    public double Lambda { get; internal init; }

    /// <summary>The radius of the ℓ1 ball, for <see cref="Method.Pg"/>.</summary>
    public double? Radius { get; internal init; }

    /// <summary>F(x): the loss, by default ½‖Ax − b‖², plus R(x).</summary>
    public double Objective { get; internal init; }

    /// <summary>‖Ax − b‖₂. For any other loss, the root of twice its excess over a perfect fit's, which is the deviance.</summary>
    public double ResidualNorm { get; internal init; }

    /// <summary>The number of nonzero entries or groups; of Dx, under a penalty on that.</summary>
    public long Nonzeros { get; internal init; }

    /// <summary>The iterations taken. For the working set, each is one scan of all columns.</summary>
    public int Iterations { get; internal init; }

    /// <summary>The constant term; 0 unless one was fitted.</summary>
    public double Intercept { get; internal init; }

    /// <summary>For a joint recovery with an intercept, each right-hand side's; otherwise empty.</summary>
    public IReadOnlyList<double> JointIntercepts
    {
        get => field ?? [];
        internal init;
    }

    /// <summary>The noise's root mean square in each entry of b, if the solver estimated it.</summary>
    public double? NoiseLevel { get; internal init; }

    /// <summary>An estimate of the mean squared error, or deviance, on new rows, outliers included, if the solver made one.</summary>
    public double? PredictionError { get; internal init; }

    /// <summary>
    /// Under Huber's loss, the rows taken as outliers: those that the default solve left out, and otherwise those whose
    /// residual is above δ and above 3.5 times the noise that the median residual implies.
    /// </summary>
    public int? Outliers { get; internal init; }

    /// <summary>The error curve, if λ was cross-validated.</summary>
    public CrossValidationCurve? CrossValidation { get; internal init; }
}

/// <summary>The prediction error on held-out rows, for each λ tried.</summary>
public sealed class CrossValidationCurve
{
    internal CrossValidationCurve(double[] lambdas, double[] errors, double[] standardErrors)
    {
        (Lambdas, MeanSquaredErrors, StandardErrors) = (lambdas, errors, standardErrors);
        int best = Array.IndexOf(errors, errors.Min());
        BestLambda = lambdas[best];
        OneStandardErrorLambda = lambdas[Array.FindIndex(errors, error => error <= errors[best] + standardErrors[best])];
    }

    /// <summary>The values of λ, largest first.</summary>
    public IReadOnlyList<double> Lambdas { get; }

    /// <summary>The mean over the folds of the mean squared error; for any other loss, of the mean deviance.</summary>
    public IReadOnlyList<double> MeanSquaredErrors { get; }

    /// <summary>The standard errors of those means.</summary>
    public IReadOnlyList<double> StandardErrors { get; }

    /// <summary>The λ with the smallest error.</summary>
    public double BestLambda { get; }

    /// <summary>The largest λ whose error is within one standard error of the smallest.</summary>
    public double OneStandardErrorLambda { get; }
}
