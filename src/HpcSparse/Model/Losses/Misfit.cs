namespace HpcSparse.Modeling;

/// <summary>
/// The data term Σ wᵢ·ℓ(ηᵢ; bᵢ), for any loss ℓ but unweighted least squares, where the prediction η is Ax plus any
/// intercept. It computes the sum, the residuals −wᵢℓ′, the curvatures and the loss's part of the duality gap. It
/// serves one thread.
/// </summary>
/// <remarks>
/// An intercept is minimised out at every evaluation. The residual then sums to 0, as a dual point must, and no solver
/// needs a column of ones.
/// </remarks>
/// <param name="loss">The loss.</param>
/// <param name="weights">One for each row; empty means all 1.</param>
/// <param name="hasIntercept">Whether a free constant is added to Ax.</param>
internal sealed class Misfit<T>(Loss loss, double[] weights, bool hasIntercept)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The search for the intercept ends once the residuals' sum is this share of the sum of their sizes. Larger spoils
    // the residual as a dual point; smaller is below the rounding.
    private const double InterceptTolerance = 1e-14;

    // The most steps of that search. It must cover doubling out to a distant intercept, and then bisecting down to the
    // rounding.
    private const int MostInterceptSteps = 200;

    // Under a robust loss, a row that costs more than this many times δ² is a gross outlier, and counts only that much
    // in a relative gap. Larger lets outliers loosen the tolerance.
    private const double GrossMultiple = 100;

    // After this many steps the search must double its step while it has no bracket, and halve it within one. Plain
    // Newton steps move only about 1 at a time down an exponential. Fewer would disturb searches that converge.
    private const int PlainNewtonSteps = 4;

    // A Newton step across more than this share of the bracket is replaced by bisection. On a piecewise linear slope it
    // could otherwise swing between the two ends.
    private const double MostOfBracket = 0.9;

    private readonly RowBlock rows = new();

    /// <summary>
    /// The loss. A robust one may be replaced by the same with another δ, and whatever was computed from x must then be
    /// computed again.
    /// </summary>
    public Loss Loss { get; set; } = loss;

    public bool HasIntercept => hasIntercept;

    [MethodImpl(Jit.Inline)]
    public double Weight(int row) => weights.Length == 0 ? 1 : weights[row];

    /// <summary>Adds the best intercept to Ax, writes the residual, and returns the loss above its least value.</summary>
    /// <param name="b">The targets.</param>
    /// <param name="prediction">Ax, which becomes η.</param>
    /// <param name="residual">−∂loss/∂η.</param>
    /// <param name="intercept">A guess, which becomes the best.</param>
    [MethodImpl(Jit.Hot)]
    public double Evaluate(ReadOnlySpan<T> b, Span<T> prediction, Span<T> residual, ref double intercept)
    {
        intercept = !hasIntercept ? 0 : Loss.BestIntercept<T>(prediction, b, weights) ?? SearchIntercept(b, prediction, intercept);
        double sum = 0;
        for (int first = 0; first < b.Length; first += rows.Count)
        {
            rows.Load<T>(b[first..], prediction[first..], intercept);
            Loss.Values(rows);
            Loss.Slopes(rows);
            for (int k = 0; k < rows.Count; k++)
            {
                double weight = Weight(first + k);
                prediction[first + k] = Real<T>.From(rows.Predictions[k]);
                residual[first + k] = weight > 0 ? Real<T>.From(weight * rows.Residuals[k]) : T.Zero;
                sum += weight > 0 ? weight * rows.Values[k] : 0;
            }
        }
        return sum;
    }

    /// <summary>
    /// The loss with each gross outlier's term capped, given the whole loss. Beside the whole, any duality gap would
    /// look small.
    /// </summary>
    public double WithoutOutliers(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, double whole)
    {
        double cap = GrossMultiple * Loss.LargestResidual * Loss.LargestResidual;
        if (double.IsInfinity(cap))
            return whole;
        double sum = 0;
        for (int i = 0; i < b.Length; i++)
            sum += Weight(i) * Math.Min(Loss.Value(Real<T>.Widen(prediction[i]), Real<T>.Widen(b[i])), cap);
        return sum;
    }

    /// <summary>The least value that any prediction gives.</summary>
    public double Least(ReadOnlySpan<T> b)
    {
        double sum = 0;
        for (int i = 0; i < b.Length; i++)
            sum += Weight(i) * Loss.Least(Real<T>.Widen(b[i]));
        return sum;
    }

    /// <summary>The mean over the rows of the weighted curvature near a good fit; 1 if that is 0.</summary>
    public double UsualCurvature(ReadOnlySpan<T> b)
    {
        double sum = 0;
        for (int i = 0; i < b.Length; i++)
            sum += Weight(i) * Loss.UsualCurvature(Real<T>.Widen(b[i]));
        return sum > 0 ? sum / b.Length : 1;
    }

    /// <summary>
    /// Writes each row's weighted curvature. A row with none gets this share of the loss's safe curvature.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public void Curvatures(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, double safeShare, Span<double> result)
    {
        for (int first = 0; first < b.Length; first += rows.Count)
        {
            rows.Load(b[first..], prediction[first..]);
            Loss.Slopes(rows);
            for (int k = 0; k < rows.Count; k++)
            {
                double curvature = rows.Curvatures[k];
                if (!(curvature > 0))
                    curvature = safeShare * Loss.SafeCurvature(rows.Predictions[k], rows.Targets[k]);
                result[first + k] = Weight(first + k) * curvature;
            }
        }
    }

    /// <summary>
    /// The largest factor up to 1 that keeps every entry of a dual point within its row's largest possible residual.
    /// </summary>
    public double FeasibleScale(ReadOnlySpan<T> dual)
    {
        double scale = 1;
        for (int i = 0; i < dual.Length; i++)
        {
            if (dual[i] != T.Zero)
                scale = Math.Min(scale, Weight(i) * Loss.LargestResidual / Math.Abs(Real<T>.Widen(dual[i])));
        }
        return scale;
    }

    /// <summary>The loss's part of the duality gap at a multiple of a dual point.</summary>
    [MethodImpl(Jit.Hot)]
    public double Gap(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, ReadOnlySpan<T> dual, double scale)
    {
        // A dual value on the edge of the conjugate's domain must not be rounded over it, where the gap is infinite.
        scale *= 1 - 4 * Real<T>.Epsilon;
        double sum = 0;
        for (int first = 0; first < b.Length; first += rows.Count)
        {
            rows.Load(b[first..], prediction[first..]);
            for (int k = 0; k < rows.Count; k++)
            {
                rows.Residuals[k] = Weight(first + k) is > 0 and double weight
                    ? scale * Real<T>.Widen(dual[first + k]) / weight
                    : 0;
            }
            Loss.Gaps(rows);
            for (int k = 0; k < rows.Count; k++)
                sum += Weight(first + k) is > 0 and double weight ? weight * rows.Values[k] : 0;
        }
        return sum;
    }

    /// <summary>
    /// Whether the targets are classes, and the prediction has the right sign in every row that has a weight.
    /// </summary>
    public bool Separates(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction)
    {
        bool separates = Loss.IsClassification;
        for (int i = 0; separates && i < b.Length; i++)
            separates = Weight(i) == 0 || b[i] * prediction[i] > T.Zero;
        return separates;
    }

    // Newton's method on the sum of the residuals, which falls as the intercept rises, kept within a bracket.
    [MethodImpl(Jit.Hot)]
    private double SearchIntercept(ReadOnlySpan<T> b, ReadOnlySpan<T> product, double intercept)
    {
        double low = double.NegativeInfinity;
        double high = double.PositiveInfinity;
        double lastLength = 0;
        for (int step = 0; step < MostInterceptSteps; step++)
        {
            var (sum, sizes, curvature) = SumSlopes(b, product, intercept);
            if (!(Math.Abs(sum) > InterceptTolerance * sizes))
                break;
            if (sum > 0)
                low = intercept;
            else
                high = intercept;
            double length = Math.Abs(sum) / curvature;
            if (double.IsFinite(high - low))
            {
                double share = length / (high - low);
                bool trustsNewton = share < MostOfBracket && (step < PlainNewtonSteps || length < lastLength / 2);
                length = trustsNewton ? length : (high - low) / 2;
            }
            else
            {
                // Where the loss is nearly linear, Newton's step is enormous, so it is capped.
                double longest = 4 * Math.Max(lastLength, Math.Abs(intercept) + Math.Max(1, sizes / b.Length));
                length = Math.Min(step < PlainNewtonSteps ? length : Math.Max(length, 2 * lastLength), longest);
            }
            double next = intercept + Math.CopySign(length, sum);
            if (next <= low || next >= high)
                break;
            intercept = next;
            lastLength = length;
        }
        return intercept;
    }

    [MethodImpl(Jit.Hot)]
    private (double Sum, double Sizes, double Curvature) SumSlopes(ReadOnlySpan<T> b, ReadOnlySpan<T> product, double intercept)
    {
        double sum = 0;
        double sizes = 0;
        double curvatures = 0;
        for (int first = 0; first < b.Length; first += rows.Count)
        {
            rows.Load(b[first..], product[first..], intercept);
            Loss.Slopes(rows);
            for (int k = 0; k < rows.Count; k++)
            {
                double weight = Weight(first + k);
                if (weight == 0)
                    continue;
                sum += weight * rows.Residuals[k];
                sizes += weight * Math.Abs(rows.Residuals[k]);
                curvatures += weight * rows.Curvatures[k];
            }
        }
        return (sum, sizes, curvatures);
    }
}
