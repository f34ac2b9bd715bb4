namespace HpcSparse.Modeling;

/// <summary>
/// The minimax concave penalty (Zhang, 2010): λ|x| − x²/(2γ) up to γλ, then the constant γλ²/2. Its proximal step is
/// firm thresholding, which leaves large entries unshrunk.
/// </summary>
internal sealed class McpPenalty(double? given) : SeparablePenalty
{
    // The customary γ for columns of norm 1. Larger is nearer to the lasso: more bias, and fewer local minima.
    private const double DefaultGamma = 3;

    private double gamma = given ?? DefaultGamma;

    public override string Name => "mcp";

    internal override double Shape => gamma;

    internal override bool FollowsData => given is null;

    public override double Value(double magnitude, double lambda, double stepSize)
    {
        double capped = Math.Min(magnitude, gamma * lambda);
        return capped * (lambda - capped / (2 * gamma));
    }

    public override double Shrink(double magnitude, double lambda, double stepSize) =>
        magnitude <= DeadZone(lambda, stepSize) ? 0
        : magnitude >= gamma * lambda ? magnitude
        : (magnitude - stepSize * lambda) * gamma / (gamma - stepSize);

    internal override void FitTo(DataScale scale) => gamma = DefaultGamma / scale.SquaredColumnNorm;

    internal override double DeadZone(double lambda, double step) =>
        lambda * (step < gamma ? step : Math.Sqrt(gamma * step));

    internal override double LambdaAt(double threshold, double step) => threshold / DeadZone(1, step);

    internal override double Slope(double magnitude, double lambda, double step) =>
        Math.Max(lambda - magnitude / gamma, 0);

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call)
    {
        double slope = call.Step < gamma ? gamma / (gamma - call.Step) : double.PositiveInfinity;
        return ShrinkKernel.Run(new Rule(DeadZone(1, call.Step), slope), call);
    }

    // A ramp from the threshold until it meets the identity. A step of γ or more makes the ramp vertical.
    private readonly struct Rule(double thresholdPerLambda, double slope) : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V excess = a - lambda * V.Of(thresholdPerLambda);
            return V.Select(excess > default(V), V.Min(excess * V.Of(slope), a), default);
        }
    }
}
