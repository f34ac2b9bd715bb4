namespace HpcSparse.Modeling;

/// <summary>
/// The loss of Poisson regression, exp(η) − bη: the negative log-likelihood of a count b whose mean is exp(η), apart
/// from a constant.
/// </summary>
internal sealed class PoissonLoss : Loss
{
    // η is capped at this, since a trial step may go anywhere. Much larger would overflow the sums of squared means;
    // much smaller could be reached by a real fit.
    private const double LargestExponent = 150;

    // Below this |η − log b| the value comes from three terms of its series. Larger makes the series too inexact, and
    // smaller lets exp(d) − 1 − d lose digits.
    private const double SeriesLimit = 1e-3;

    public override string Name => "poisson";

    internal override bool IsOfCounts => true;

    internal override bool HasAsymptote => true;

    // With d = η − log b this is b(exp(d) − 1 − d), which does not cancel against a large count.
    internal override double Value(double prediction, double target)
    {
        if (target == 0)
            return Mean(prediction);
        double excess = prediction - Math.Log(target);
        return Math.Abs(excess) < SeriesLimit
            ? target * excess * excess * (1.0 / 2 + excess * (1.0 / 6 + excess / 24))
            : target * (Mean(excess) - 1 - Math.Min(excess, LargestExponent));
    }

    internal override double Least(double target) => target > 0 ? target * (1 - Math.Log(target)) : 0;

    internal override (double Residual, double Curvature) Slope(double prediction, double target)
    {
        double mean = Mean(prediction);
        return (target - mean, mean);
    }

    internal override double UsualCurvature(double target) => target;

    // The gap at θ equals the loss for the count b − θ, which must not be negative.
    internal override double Gap(double prediction, double target, double dual) =>
        dual <= target ? Value(prediction, target - dual) : double.PositiveInfinity;

    // The best intercept is log(Σ wb / Σ w·exp(Ax)). The largest exponent is taken out, so that no sum overflows.
    [MethodImpl(Jit.Hot)]
    internal override double? BestIntercept<T>(ReadOnlySpan<T> product, ReadOnlySpan<T> b, ReadOnlySpan<double> weights)
    {
        double largest = double.NegativeInfinity;
        for (int i = 0; i < b.Length; i++)
        {
            if (weights.IsEmpty || weights[i] > 0)
                largest = Math.Max(largest, Real<T>.Widen(product[i]));
        }
        double counts = 0;
        double means = 0;
        for (int i = 0; i < b.Length; i++)
        {
            double weight = weights.IsEmpty ? 1 : weights[i];
            if (weight == 0)
                continue;
            counts += weight * Real<T>.Widen(b[i]);
            means += weight * Math.Exp(Real<T>.Widen(product[i]) - largest);
        }

        // A fold may hold only zero counts, and no finite constant is then best.
        return counts > 0 ? Math.Log(counts / means) - largest : null;
    }

    internal override void Check<T>(ReadOnlySpan<T> b, string which)
    {
        for (int i = 0; i < b.Length; i++)
        {
            if (b[i] < T.Zero)
            {
                throw Require.Invalid(
                    nameof(b), $"The Poisson loss needs counts, but entry {i} of b (counting from 0) is negative: {b[i]}.");
            }
        }
        if (VectorKernels<T>.Best.LargestMagnitude(b) == 0)
            throw Require.Invalid(nameof(b), $"The Poisson loss needs a count above 0, but every entry of b{which} is 0.");
    }

    private static double Mean(double prediction) => Math.Exp(Math.Min(prediction, LargestExponent));
}
