namespace HpcSparse.Modeling;

internal sealed class SeparableRegularizer<T>(SeparablePenalty rule, Layout<T> layout) : Regularizer<T>(rule, layout)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public SeparablePenalty Rule { get; } = rule;

    public override bool IsConvex => Rule.L1Share > 0;

    public override bool ActsOnPieces => Layout.GroupSize == 1;

    public override bool HasStepFreeLambdaMax => IsConvex;

    public override bool HasExactSlope => Rule.HasExactSlope;

    public override double Rise(double magnitude, in Site site) =>
        Lambda * site.Weight > 0 ? Rule.Value(magnitude, Lambda * site.Weight, Step) : 0;

    public override double Slope(double magnitude, in Site site) =>
        Lambda * site.Weight > 0 ? Rule.Slope(magnitude, Lambda * site.Weight, Step) : 0;

    public override double Curvature(in Site site) => IsConvex ? Lambda * site.Weight * (1 - Rule.L1Share) : 0;

    public override double Shrink(double u, double step, in Site site) =>
        Rule.DependsOnStep ? base.Shrink(u, step, site) : Rule.ShrinkSigned(u, Lambda * site.Weight, step);

    [MethodImpl(Jit.Hot)]
    public override double Value(ReadOnlySpan<T> x, double step)
    {
        if (Rule.L1Share == 1)
            return Lambda * Layout.Reducer.Sum(WeightedL1(x));
        var magnitudes = Layout.Magnitudes(x);
        double sum = 0;
        foreach (int j in Layout.Indices.First(Kernels.IndicesAbove(magnitudes, 0, Layout.Indices)))
            sum += ValueOf(j, Math.Abs(Real<T>.Widen(magnitudes[j])), step);
        return Layout.Reducer.Sum(sum);
    }

    public double ValueOf(int group, double magnitude, double step) =>
        Lambda * Layout.Weight(group) is > 0 and double lambda && magnitude > 0 ? Rule.Value(magnitude, lambda, step) : 0;

    public override double LambdaMax(ReadOnlySpan<T> gradient, double step)
    {
        if (IsConvex)
            return DualNorm(gradient) / Rule.L1Share;
        if (Layout.Weights.Length == 0)
            return Layout.Reducer.Max(LambdaAt(step * Kernels.LargestMagnitude(Layout.Magnitudes(gradient)), step));
        var magnitudes = Layout.Magnitudes(gradient);
        double largest = 0;
        for (int j = 0; j < magnitudes.Length; j++)
            largest = RaiseLambdaMax(largest, j, Math.Abs(Real<T>.Widen(magnitudes[j])), step);
        return Layout.Reducer.Max(largest);
    }

    /// <summary>The λ that keeps this group at 0 too, given one that keeps others there.</summary>
    public double RaiseLambdaMax(double lambda, int group, double gradient, double step) =>
        Layout.Weight(group) is > 0 and double weight && Rule.ShrinkSigned(step * gradient, lambda * weight, step) > 0
            ? Math.Max(lambda, LambdaAt(step * gradient, step) / weight)
            : lambda;

    /// <summary>The smallest λ that zeroes this magnitude, raised a hair so that rounding cannot let it through a jump.</summary>
    public double LambdaAt(double threshold, double step) => Rule.LambdaAt(threshold, step) * (1 + 8 * Real<T>.Epsilon);

    [MethodImpl(Jit.Hot)]
    public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> gradient, double value)
    {
        double share = Rule.L1Share;
        if (share == 1)
            return base.Gap(x, gradient, value);

        // The elastic net's conjugate is finite everywhere, so the residual needs no scaling.
        var magnitudes = Layout.Magnitudes(gradient);
        double conjugate = 0;
        foreach (int j in Layout.Indices.First(Kernels.IndicesAbove(magnitudes, Lambda * share * Layout.SmallestWeight, Layout.Indices)))
        {
            double lambda = Lambda * Layout.Weight(j), excess = Math.Abs(Real<T>.Widen(magnitudes[j])) - lambda * share;
            conjugate += excess > 0 && lambda > 0 ? excess * excess / (2 * lambda * (1 - share)) : 0;
        }
        return (1, value + Layout.Reducer.Sum(conjugate - Kernels.Dot(gradient, x)));
    }
}
