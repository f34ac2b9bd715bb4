namespace HpcSparse.Modeling;

/// <summary>−β‖x‖₂² on the ball ‖x‖₁ ≤ R. β is 0 unless the model's penalty is ℓ1² − ηℓ2².</summary>
internal sealed class BallRegularizer<T>(Model<T> model) : Regularizer<T>(model, model.Penalty)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // β over η‖A‖². The concave term keeps the residual from vanishing, so it must also be weak beside the noise.
    private const double LargestShare = 1e-4;
    private const double SharePerNoise = 0.005;

    // ‖A‖² overstates how A acts on x where the spectrum is wide, and β then rewards an x that has left b behind. So
    // β‖x‖² may be at most this share of ‖b‖².
    private const double MostReward = 0.01;

    // With no noise norm given, β may push the residual up to this share of ‖b‖.
    private const double MostPush = 2e-3;

    // A β that had to be weakened shows a wide spectrum, where a small residual can hide a large error in x.
    // This smaller share then applies.
    private const double MostPushOnWideSpectrum = 1e-5;

    // A reward below this share of ‖r‖² no longer moves the residual.
    private const double NegligibleReward = 1e-7;

    // A β that proves too strong is divided by at least this.
    private const double LeastFall = 10;

    private readonly WaterLevel<T> water = new(model);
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
        double reward = beta * squaredX;
        double allowedShare = noiseOverB ?? (wasWeakened ? MostPushOnWideSpectrum : MostPush);
        bool spoilsFit = overshoots
            && squaredResidual > allowedShare * allowedShare * squaredB
            && reward > NegligibleReward * squaredResidual;
        if (!spoilsFit && !(reward > MostReward * squaredB))
            return false;
        beta = Math.Min(beta / LeastFall, LargestShare * Eta * squaredB / squaredX);
        wasWeakened = true;
        return true;
    }

    public override double Value(ReadOnlySpan<T> x) => Beta == 0 ? 0 : -Beta * Inner(x, x);

    public override double Rise(double magnitude, in Site site) => (multiplier - Beta * magnitude) * magnitude;

    public override double Slope(double magnitude, in Site site) => multiplier - 2 * Beta * magnitude;

    public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value) =>
        (1, Bound * DualNorm(correlations) - Inner(correlations, x));

    public override double Concavity(ReadOnlySpan<T> x) => 2 * Beta;

    public override double? NormAtThreshold(double threshold) => Bound;

    public override double Infeasibility(ReadOnlySpan<T> x)
    {
        double norm = WeightedL1(x);
        return norm > Bound ? 1 - Bound / norm : 0;
    }

    // The radius that one gradient step from 0 gives its largest entry.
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
        double threshold = Level > 0 ? water.Find(magnitudes, Bound, 0) : 0;
        multiplier = threshold * flattening / step;
        ShrinkGroups(x, magnitudes, x, Penalty.L1, threshold, 1);
    }
}
