namespace HpcSparse.Modeling;

/// <summary>
/// The constraint ‖x‖₁ ≤ R, for the projected gradient method. Its level is 1/R, and its proximal step is the
/// projection on that ball. Under the penalty ℓ1² − ηℓ2² it also has the concave term −β‖x‖₂², which favours sparse
/// points of the ball; otherwise β is 0.
/// </summary>
/// <remarks>β is chosen from the data, and is lowered during a run if it proves to be leading Ax away from b.</remarks>
internal sealed class BallRegularizer<T>(Model<T> model) : Regularizer<T>(model, model.Penalty)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The largest β, over η‖A‖². Larger biases x more.
    private const double LargestShare = 1e-4;

    // That ratio is also at most this times the noise's share of ‖b‖. The concave term keeps the residual from
    // vanishing, so a larger one could keep it above the noise.
    private const double SharePerNoise = 0.005;

    // β is lowered if β‖x‖² exceeds this share of ‖b‖². Where A's spectrum is wide, ‖A‖² overstates how A acts on x,
    // and β would then favour a large x that no longer fits b.
    private const double MostConcaveShare = 0.01;

    // With no noise norm given, β may raise the residual to this share of ‖b‖ before it is lowered. Larger leaves more
    // bias in x.
    private const double MostResidualShare = 2e-3;

    // The share once β has had to be lowered. That shows a wide spectrum, on which a small residual can hide a large
    // error in x.
    private const double MostResidualShareOnWideSpectrum = 1e-5;

    // β is not lowered once β‖x‖² is below this share of ‖r‖², since it no longer affects the residual. Smaller
    // restarts the run in vain.
    private const double NegligibleConcaveShare = 1e-7;

    // A β that proves too large is divided by at least this. Smaller needs more restarts.
    private const double LeastFall = 10;

    private readonly L1Threshold<T> l1Threshold = new(model);
    private double beta;
    private double? noiseOverB;
    private bool wasWeakened;

    // The constraint's Lagrange multiplier, as the last projection found it.
    private double multiplier;

    public override double Lambda => 0;

    public override double? Radius => Bound;

    public override bool IsConvex => Eta == 0;


    // With no ball to hold x, the concave term would have no minimum.
    private double Beta => Level > 0 ? beta : 0;

    private double Bound => 1 / Level;

    private double Eta => Penalty is SquaredNormsPenalty ? Penalty.Shape : 0;

    public override void FitShape(double squaredB, double sparsity, double noiseShare, double curvature = 1)
    {
        beta = IsConvex ? 0 : Math.Min(LargestShare, SharePerNoise * noiseShare) * Eta * curvature * Model.Design.SquaredNorm;
        noiseOverB = noiseShare < 1 ? noiseShare : null;
        wasWeakened = false;
    }

    public override bool HasGuessedShape => Beta > 0;

    public override bool TryWeakenShape(ReadOnlySpan<T> x, double squaredB, double squaredResidual, bool overshoots)
    {
        double squaredX = Inner(x, x);
        double concaveTerm = beta * squaredX;
        double allowedShare = noiseOverB ?? (wasWeakened ? MostResidualShareOnWideSpectrum : MostResidualShare);
        bool spoilsFit = overshoots
            && squaredResidual > allowedShare * allowedShare * squaredB
            && concaveTerm > NegligibleConcaveShare * squaredResidual;
        if (!spoilsFit && !(concaveTerm > MostConcaveShare * squaredB))
            return false;
        beta = Math.Min(beta / LeastFall, LargestShare * Eta * squaredB / squaredX);
        wasWeakened = true;
        return true;
    }

    public override double Value(ReadOnlySpan<T> x) => Beta == 0 ? 0 : -Beta * Inner(x, x);

    public override double GroupValue(double magnitude, in GroupContext context) =>
        (multiplier - Beta * magnitude) * magnitude;

    public override double Slope(double magnitude, in GroupContext context) => multiplier - 2 * Beta * magnitude;

    public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value) =>
        (1, Bound * DualNorm(correlations) - Inner(correlations, x));

    public override double Concavity(ReadOnlySpan<T> x) => 2 * Beta;

    public override double? NormAtThreshold(double threshold) => Bound;

    public override double Infeasibility(ReadOnlySpan<T> x)
    {
        double norm = WeightedL1(x);
        return norm > Bound ? 1 - Bound / norm : 0;
    }

    // No radius above 0 makes x = 0 the solution. So paths start from a radius equal to the largest entry after one
    // gradient step from 0.
    public override double TopLevel(ReadOnlySpan<T> correlations, double step)
    {
        double largest = DualNorm(correlations);
        return largest > 0 ? 1 / (step * largest) : 0;
    }

    public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
    {
        if (Bound == 0)
        {
            x.Clear();
            return;
        }
        double flattening = 1 - 2 * Beta * step;
        Kernels.Scale(1 / flattening, u, x);
        var magnitudes = Reader.Magnitudes(x);
        double threshold = Level > 0 ? l1Threshold.Find(magnitudes, Bound, 0) : 0;
        multiplier = threshold * flattening / step;
        ShrinkGroups(x, magnitudes, x, Penalty.L1, threshold, 1);
    }
}
