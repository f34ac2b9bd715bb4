namespace HpcSparse.Modeling;

/// <summary>
/// The log-sum penalty λ·log(1 + |x|/ε), which reweighted ℓ1 minimises (Candès, Wakin and Boyd, 2008). Its proximal
/// step is the larger root of a quadratic, or 0 if that is better.
/// </summary>
internal sealed class LogSumPenalty(double? given) : SeparablePenalty
{
    // The size of a coefficient over the default ε. Larger is nearer to counting the nonzeros, and has more local
    // minima.
    private const double DefaultSharpness = 3;

    private double epsilon = given ?? 1 / DefaultSharpness;

    public override string Name => "log-sum";

    internal override double Shape => epsilon;

    internal override bool FollowsData => given is null;

    public override double Value(double magnitude, double lambda, double stepSize) =>
        lambda * LaneMath.LogOnePlus(new Lanes1<double>(magnitude / epsilon)).Raw;

    public override double Shrink(double magnitude, double lambda, double stepSize)
    {
        double w = stepSize * lambda;
        double discriminant = (magnitude + epsilon) * (magnitude + epsilon) - 4 * w;
        if (discriminant < 0)
            return 0;

        // The usual form of the root cancels below ε.
        double root = magnitude < epsilon
            ? 2 * (magnitude * epsilon - w) / (Math.Sqrt(discriminant) + epsilon - magnitude)
            : (magnitude - epsilon + Math.Sqrt(discriminant)) / 2;
        if (root <= 0)
            return 0;
        return magnitude * epsilon > w ? Math.Min(root, magnitude) : Better(0, root, magnitude, lambda, stepSize);
    }

    internal override void FitTo(DataScale scale) => epsilon = scale.CoefficientSize / DefaultSharpness;

    internal override double DeadZone(double lambda, double step) =>
        step * lambda <= epsilon * epsilon ? step * lambda / epsilon : 2 * Math.Sqrt(step * lambda) - epsilon;

    internal override double LambdaAt(double threshold, double step) =>
        threshold <= epsilon ? threshold * epsilon / step : base.LambdaAt(threshold, step);

    internal override double Slope(double magnitude, double lambda, double step) => lambda / (epsilon + magnitude);

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) =>
        ShrinkKernel.Run(new Rule(epsilon), call, DeadZone(call.Lambda, call.Step));

    private readonly struct Rule(double epsilon) : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V zero = default;
            V e = V.Of(epsilon);
            V w = step * lambda;
            V sum = a + e;
            V excess = a * e - w;
            V discriminant = V.MultiplyAdd(sum, sum, V.Of(-4) * w);
            V far = V.Sqrt(V.Max(discriminant, zero)) + V.Abs(a - e);
            V root = V.Min(V.Select(a < e, (excess + excess) / far, V.Of(0.5) * far), a);
            root = V.Select((discriminant >= zero) & (root > zero), root, zero);

            // Only where 0 is a local minimum too must the two be compared.
            V hasTwoMinima = (root > zero) & (excess <= zero);
            if (V.Bits(hasTwoMinima) == 0)
                return root;
            V zeroWins = hasTwoMinima & (w * LaneMath.LogOnePlus(root / e) >= root * (a - V.Of(0.5) * root));
            return V.Select(zeroWins, zero, root);
        }
    }
}
