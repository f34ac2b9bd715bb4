namespace HpcSparse.Modeling;

/// <summary>
/// The arctangent penalty λ·arctan(c|x|), of He, Shu, Wen and So, which tends to a count of the nonzeros as c grows.
/// Its proximal step from a magnitude a, with w = step·λ, is a root of a cubic. The scalar step uses their closed form,
/// and the SIMD step uses Newton's method.
/// </summary>
internal sealed class ArctanPenalty(double? given) : SeparablePenalty
{
    // 8√3/9. While w·c² is below this, the scalar problem is convex and has one minimum.
    private const double ConvexLimit = 1.539600717839002;

    // The default c, times the size of a coefficient. Larger is nearer to counting the nonzeros, and has more local
    // minima.
    private const double DefaultSharpness = 8;

    // Beyond this c·a the input is returned as it is. The shrinkage is then lost in rounding, and the closed form's
    // powers would soon overflow.
    private const double HugeAlpha = 1e30;

    // The closed form's root is refined by a Newton step only if the cubic's slope is above this. Near a double root
    // that step would do harm.
    private const double LeastPolishSlope = 0.1;

    private double c = given ?? DefaultSharpness;

    public override string Name => "arctan";

    internal override double Shape => c;

    internal override bool FollowsData => given is null;

    public override double Value(double magnitude, double lambda, double stepSize) =>
        lambda * Math.Atan(c * magnitude);

    // The closed form of He, Shu, Wen and So for the cubic (y − α)(1 + y²) + κ = 0, with y = cx, α = ca, κ = wc².
    public override double Shrink(double magnitude, double lambda, double stepSize)
    {
        double alpha = c * magnitude;
        double kappa = stepSize * lambda * c * c;
        if (alpha <= Math.Min(kappa, ConvexLimit))
            return 0;
        if (alpha > HugeAlpha)
            return magnitude;
        double p = 1.0 / 3 - alpha * alpha / 9;
        double q = kappa / 2 - alpha / 3 - alpha * alpha * alpha / 27;
        double r = Math.CopySign(Math.Sqrt(Math.Abs(p)), q);
        double ratio = q / (r * r * r);
        double smaller = 0;
        double larger;
        if (p < 0 && ratio < 1)
        {
            double angle = Math.Acos(-q / Math.Abs(r * r * r)) / 3;
            smaller = alpha / 3 + 2 * Math.Abs(r) * Math.Cos(angle + 2 * Math.PI / 3);
            larger = alpha / 3 + 2 * Math.Abs(r) * Math.Cos(angle);
        }
        else
        {
            larger = alpha / 3 + p switch
            {
                < 0 => -2 * r * Math.Cosh(Math.Acosh(ratio) / 3),
                > 0 => -2 * r * Math.Sinh(Math.Asinh(ratio) / 3),
                _ => Math.Cbrt(-2 * q),
            };
        }
        larger = Polish(larger, alpha, kappa);
        if (kappa < ConvexLimit)
            return larger;
        double rival = alpha > kappa && smaller > 0 ? Polish(smaller, alpha, kappa) : 0;
        return Better(rival, larger, magnitude, lambda, stepSize);
    }

    internal override void FitTo(DataScale scale) => c = DefaultSharpness / scale.CoefficientSize;

    internal override double DeadZone(double lambda, double step) => Math.Min(step * lambda * c, ConvexLimit / c);

    internal override double LambdaAt(double threshold, double step) =>
        threshold * c <= ConvexLimit ? threshold / (step * c) : base.LambdaAt(threshold, step);

    internal override double Slope(double magnitude, double lambda, double step) =>
        lambda * c / (1 + c * magnitude * c * magnitude);

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) =>
        ShrinkKernel.Run(new Rule(c), call, DeadZone(call.Lambda, call.Step));

    // The closed form cancels when α is small; one Newton step restores the digits. Returns x.
    private double Polish(double y, double alpha, double kappa)
    {
        double slope = 1 + y * (3 * y - 2 * alpha);
        double polished = slope > LeastPolishSlope ? y - ((y - alpha) * (1 + y * y) + kappa) / slope : y;
        return Math.Clamp(polished, 0, alpha) / c;
    }

    // With x = a·z the cubic is h(z) = (z − 1)(f + (1 − f)z²) + ρ, where f = 1/(1 + c²a²) and ρ = f·wc/a, so nothing
    // overflows. h is concave below ⅓ and convex above, so Newton's method runs straight to a root from 0 or from 1.
    private readonly struct Rule(double c) : IShrinkRule
    {
        // The most Newton steps. At a double root each gains only one bit, so fewer would not reach a double's
        // precision.
        private const int MostRounds = 60;

        // The error in z at which to stop in single precision. It is near the rounding, and smaller might never be
        // reached.
        private const double SingleTolerance = 2e-8;

        // The same in double precision.
        private const double DoubleTolerance = 2e-15;

        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V one = V.Of(1);
            V alpha = V.Of(c) * a;
            V threshold = step * lambda * V.Of(c);
            V flat = one / V.MultiplyAdd(alpha, alpha, one);
            V rho = flat * (threshold / a);
            if (V.Bits(threshold * V.Of(c) >= V.Of(ConvexLimit)) != 0)
                return a * BestRoot(alpha, flat, rho);
            V survives = a > threshold;
            V start = V.Select(Cubic(V.Of(1.0 / 3), flat, rho) > default(V), default, one - rho);
            return V.Select(survives, a * Root(start, flat, rho, survives), default);
        }

        [MethodImpl(Jit.Inline)]
        private static V Cubic<V>(V z, V flat, V rho) where V : unmanaged, ILanes<V> =>
            V.MultiplyAdd(z - V.Of(1), V.MultiplyAdd((V.Of(1) - flat) * z, z, flat), rho);

        [MethodImpl(Jit.Inline)]
        private static V Root<V>(V z, V flat, V rho, V wanted) where V : unmanaged, ILanes<V>
        {
            V curved = V.Of(1) - flat;
            for (int round = 0; round < MostRounds; round++)
            {
                V slope = V.MultiplyAdd(curved * z, V.MultiplyAdd(V.Of(3), z, V.Of(-2)), flat);
                V move = V.Select(wanted & (slope > default(V)), Cubic(z, flat, rho) / slope, default);
                z -= move;

                // The error left is about move²/slope.
                wanted = move * move > V.Of(V.IsSingle ? SingleTolerance : DoubleTolerance) * slope;
                if (V.Bits(wanted) == 0)
                    break;
            }
            return V.Max(z, default);
        }

        // Where the scalar problem is not convex, finds both local minima and returns the lower.
        [MethodImpl(Jit.Hot)]
        private static V BestRoot<V>(V alpha, V flat, V rho) where V : unmanaged, ILanes<V>
        {
            V zero = default, one = V.Of(1), third = V.Of(1.0 / 3);
            V spread = third * V.Sqrt(V.Max(one - V.Of(3) * flat / (one - flat), zero));
            V hasLarger = Cubic(third + spread, flat, rho) <= zero;
            V hasSmaller = (rho < flat) & (Cubic(third - spread, flat, rho) > zero);
            V larger = V.Select(hasLarger, Root(one - rho, flat, rho, hasLarger), zero);
            V smaller = V.Bits(hasSmaller) == 0 ? zero : V.Select(hasSmaller, Root(zero, flat, rho, hasSmaller), zero);

            // The difference of the two objectives over a², with the arctangents subtracted in one.
            V apart = larger - smaller;
            V angle = LaneMath.Arctan(V.Abs(apart) / V.MultiplyAdd(alpha * larger, smaller, one / alpha));
            V gain = apart * (one - V.Of(0.5) * (larger + smaller));
            V cost = V.Select(rho > zero, rho * (alpha + one / alpha) * angle, zero);
            return V.Select(hasLarger & (gain > cost), larger, smaller);
        }
    }
}
