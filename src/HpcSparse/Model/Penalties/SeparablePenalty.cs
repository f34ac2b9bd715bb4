namespace HpcSparse;

/// <summary>A penalty that is a sum over entries, R(x) = Σ r(|xⱼ|; λwⱼ), with r(0) = 0 and r non-decreasing in both.</summary>
public abstract class SeparablePenalty : Penalty
{
    /// <summary>For a penalty of your own. A solver may call it from several threads at once.</summary>
    [System.Diagnostics.CodeAnalysis.SuppressMessage("ApiDesign", "RS0022", Justification = "The base class has no protected members to expose.")]
    protected SeparablePenalty()
    {
    }

    /// <summary>For the convex penalties λ(r|x| + (1 − r)x²/2), r; otherwise null.</summary>
    internal virtual double? L1Share => null;

    /// <summary>Whether r itself changes with the step, so that all entries must take the same one.</summary>
    internal virtual bool DependsOnStep => false;

    /// <summary>Whether <see cref="Slope"/> is a formula, as it is for the built-in penalties.</summary>
    internal bool HasExactSlope => GetType().Assembly == typeof(SeparablePenalty).Assembly;

    /// <summary>r(magnitude; λ), for λ above 0.</summary>
    /// <param name="magnitude">|x|.</param>
    /// <param name="lambda">λ times the entry's weight.</param>
    /// <param name="stepSize">The solver's step. Of the built-in penalties, only p-shrink depends on it.</param>
    public abstract double Value(double magnitude, double lambda, double stepSize);

    /// <summary>The x ≥ 0 that minimises ½(x − magnitude)² + stepSize·r(x; λ), for λ above 0. Ties go to 0.</summary>
    public abstract double Shrink(double magnitude, double lambda, double stepSize);

    /// <summary>
    /// Thresholds a real vector: xⱼ = sign(uⱼ)·Shrink(|uⱼ|, λwⱼ, stepSize), with SIMD for the built-in penalties.
    /// NaN and infinities pass through. A shape that would follow the data takes its value for data of size 1.
    /// </summary>
    /// <param name="u">The input.</param>
    /// <param name="x">The output, which may be <paramref name="u"/> itself but must not otherwise overlap it.</param>
    /// <param name="lambda">λ.</param>
    /// <param name="stepSize">The step.</param>
    /// <param name="weights">w, non-negative; empty means all 1.</param>
    /// <param name="nonNegative">Whether negative entries become 0.</param>
    public void Threshold<T>(ReadOnlySpan<T> u, Span<T> x, double lambda, double stepSize = 1, ReadOnlySpan<T> weights = default, bool nonNegative = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        Require.Length(x.Length, u.Length, nameof(x), "one for each of u");
        if (u.Overlaps(x, out int offset) && offset != 0)
            throw Require.Invalid(nameof(x), $"x must be u itself or lie apart from it, but it starts {offset} entries from u.");
        if (!weights.IsEmpty)
            Require.Length(weights.Length, u.Length, nameof(weights), "one for each of u");
        for (int i = 0; i < weights.Length; i++)
            Require.NonNegative(Real<T>.Widen(weights[i]), nameof(weights));
        ShrinkAll(new ShrinkCall<T>(u, x, Require.NonNegative(lambda), Require.Positive(stepSize)) { Weights = weights, NonNegative = nonNegative });
    }

    /// <summary>Thresholds a whole vector. This default calls <see cref="Shrink"/> for each entry.</summary>
    /// <returns>The width that ran.</returns>
    internal virtual SimdWidth ShrinkAll<T>(in ShrinkCall<T> call) where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int i = 0; i < call.Input.Length; i++)
        {
            double u = Real<T>.Widen(call.Input[i]), lambda = call.Lambda * (call.Weights.IsEmpty ? 1 : Real<T>.Widen(call.Weights[i]));
            call.Output[i] = Real<T>.From(ShrinkSigned(call.NonNegative && u < 0 ? 0 : u, lambda, call.Step));
        }
        return SimdWidth.Scalar;
    }

    /// <summary>The proximal step of one signed number. Adding 0 turns −0 into 0.</summary>
    internal double ShrinkSigned(double u, double lambda, double step) =>
        lambda > 0 && u != 0 && double.IsFinite(u) ? Math.CopySign(Shrink(Math.Abs(u), lambda, step), u) + 0.0 : u + 0.0;

    /// <summary>r′(magnitude; λ), for both above 0. This default is a central difference.</summary>
    internal virtual double Slope(double magnitude, double lambda, double step)
    {
        // The cube root of the precision balances rounding against curvature.
        double width = 6e-6 * magnitude;
        return (Value(magnitude + width, lambda, step) - Value(magnitude - width, lambda, step)) / (2 * width);
    }

    /// <summary>
    /// A magnitude up to which the proximal step surely gives 0. The closer it is to the true threshold, the more
    /// entries can be skipped. This default bisects.
    /// </summary>
    internal virtual double DeadZone(double lambda, double step)
    {
        var bracket = new Bracket(lambda * step);
        while (bracket.Narrow(Shrink(bracket.Probe, lambda, step) > 0))
        {
        }
        return bracket.Low;
    }

    /// <summary>The smallest λ at which the step takes this magnitude to 0.</summary>
    internal virtual double LambdaAt(double threshold, double step)
    {
        var bracket = new Bracket(threshold / step);
        while (threshold > 0 && bracket.Narrow(Shrink(threshold, bracket.Probe, step) == 0))
        {
        }
        return threshold > 0 ? bracket.High : 0;
    }

    internal override Regularizer<T> Bind<T>(Model<T> model) => BindSeparable(model);

    internal SeparableRegularizer<T> BindSeparable<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T> =>
        new(model, (SeparablePenalty)PrivateCopy());

    /// <summary>Of two candidates, the one with the lower ½(x − a)² + step·r(x); ties go to the first.</summary>
    private protected double Better(double first, double second, double a, double lambda, double step) =>
        (second - first) * ((second + first) / 2 - a) + step * (Value(second, lambda, step) - Value(first, lambda, step)) < 0 ? second : first;

    // A bisection for the point where a monotone test on the positive numbers turns true. It first steps by factors of
    // 16 until that point is bracketed.
    private struct Bracket(double guess)
    {
        public double Low = 0, High = double.PositiveInfinity, Probe = guess;

        public bool Narrow(bool holdsAtProbe)
        {
            (Low, High) = holdsAtProbe ? (Low, Probe) : (Probe, High);
            Probe = Low == 0 ? High / 16 : double.IsInfinity(High) ? Low * 16 : (Low + High) / 2;
            return Probe > Low && Probe < High && Probe > 1e-300;
        }
    }
}
