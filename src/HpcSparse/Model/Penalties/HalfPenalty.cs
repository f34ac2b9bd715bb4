namespace HpcSparse.Modeling;

/// <summary>λ√|x|.</summary>
internal sealed class HalfPenalty : SeparablePenalty
{
    public override string Name => "half";

    public override double Value(double magnitude, double lambda, double stepSize) => lambda * Math.Sqrt(magnitude);

    public override double Shrink(double magnitude, double lambda, double stepSize)
    {
        if (lambda >= LambdaAt(magnitude, stepSize))
            return 0;
        double third = magnitude / 3, angle = Math.Acos(stepSize * lambda / (4 * third * Math.Sqrt(third)));
        return 2 * third * (1 + Math.Cos(2 * (Math.PI - angle) / 3));
    }

    internal override double DeadZone(double lambda, double step) => 1.499999 * Math.Pow(step * lambda, 2.0 / 3);

    internal override double LambdaAt(double threshold, double step) => threshold / 1.5 * Math.Sqrt(threshold / 1.5) / step;

    internal override double Slope(double magnitude, double lambda, double step) => lambda / (2 * Math.Sqrt(magnitude));

    internal override SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) => ShrinkKernel.Run(default(Rule), call, DeadZone(call.Lambda, call.Step));

    // With x = a·z² the condition is z³ − z + k = 0, for k = w/(2a^1.5) below 0.2722. The series for z, with its last
    // coefficient bent to hit that end, is within 2e-3, and each Halley step cubes the error.
    private readonly struct Rule : IShrinkRule
    {
        [MethodImpl(Jit.Inline)]
        public V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>
        {
            V reduced = a * V.Of(1 / 1.5), power = reduced * V.Sqrt(reduced), w = step * lambda;
            V k = V.Of(0.27216552697590868) * V.Min(w / power, V.Of(1));
            V z = V.MultiplyAdd(V.MultiplyAdd(V.MultiplyAdd(V.Of(-0.973), k, V.Of(-0.375)), k, V.Of(-0.5)), k, V.Of(1));
            z = Halley(z, k);
            if (!V.IsSingle)
                z = Halley(z, k);
            return V.Select(w < power, a * z * z, default);
        }

        [MethodImpl(Jit.Inline)]
        private static V Halley<V>(V z, V k) where V : unmanaged, ILanes<V>
        {
            V square = z * z, value = V.MultiplyAdd(square - V.Of(1), z, k), slope = V.MultiplyAdd(V.Of(3), square, V.Of(-1));
            return z - value * slope / V.MultiplyAdd(V.Of(-3) * z, value, slope * slope);
        }
    }
}
