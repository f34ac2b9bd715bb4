namespace HpcSparse.Modeling;

/// <summary>
/// The ℓ½ penalty λ√|x|. Its proximal step is half thresholding, whose closed form is from Xu, Chang, Xu and Zhang
/// (2012). The SIMD step finds the same root by Halley's method, which needs no trigonometry.
/// </summary>
internal sealed class HalfPenalty : SeparablePenalty
{
    // The threshold is this times (step·λ)^⅔.
    private const double ThresholdFactor = 1.5;

    // A little less than that factor, for skipping entries that surely become 0. At the factor itself, rounding could
    // skip one that survives.
    private const double DeadZoneFactor = 1.499999;

    public override string Name => "half";

    public override double Value(double magnitude, double lambda, double stepSize) => lambda * Math.Sqrt(magnitude);

    public override double Shrink(double magnitude, double lambda, double stepSize)
    {
        if (lambda >= LambdaAt(magnitude, stepSize))
            return 0;
        double third = magnitude / 3;
        double angle = Math.Acos(stepSize * lambda / (4 * third * Math.Sqrt(third)));
        return 2 * third * (1 + Math.Cos(2 * (Math.PI - angle) / 3));
    }

    internal override double DeadZone(double lambda, double step) => DeadZoneFactor * Math.Pow(step * lambda, 2.0 / 3);

    internal override double LambdaAt(double threshold, double step) =>
        threshold / ThresholdFactor * Math.Sqrt(threshold / ThresholdFactor) / step;

    internal override double Slope(double magnitude, double lambda, double step) => lambda / (2 * Math.Sqrt(magnitude));

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) =>
        ShrinkKernel.Run(default(Rule), call, DeadZone(call.Lambda, call.Step));

    // With x = a·z² the condition is z³ − z + k = 0, for k = w/(2a^1.5) below 0.2722. The series for z, with its last
    // coefficient bent to hit that end, is within 2e-3, and each Halley step cubes the error.
    private readonly struct Rule : IShrinkRule
    {
        // k at the threshold: 1/(2·1.5^1.5).
        private const double LargestK = 0.27216552697590868;

        // The series is z = 1 − k/2 − 3k²/8 + this·k³.
        private const double BentCoefficient = -0.973;

        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V reduced = a * V.Of(1 / ThresholdFactor);
            V power = reduced * V.Sqrt(reduced);
            V w = step * lambda;
            V k = V.Of(LargestK) * V.Min(w / power, V.Of(1));
            V z = V.MultiplyAdd(V.Of(BentCoefficient), k, V.Of(-0.375));
            z = V.MultiplyAdd(z, k, V.Of(-0.5));
            z = V.MultiplyAdd(z, k, V.Of(1));
            z = Halley(z, k);
            if (!V.IsSingle)
                z = Halley(z, k);
            return V.Select(w < power, a * z * z, default);
        }

        [MethodImpl(Jit.Inline)]
        private static V Halley<V>(V z, V k) where V : unmanaged, ILanes<V>
        {
            V square = z * z;
            V value = V.MultiplyAdd(square - V.Of(1), z, k);
            V slope = V.MultiplyAdd(V.Of(3), square, V.Of(-1));
            return z - value * slope / V.MultiplyAdd(V.Of(-3) * z, value, slope * slope);
        }
    }
}
