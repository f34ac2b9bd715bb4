namespace HpcSparse.Modeling;

/// <summary>A loss other than plain least squares, summed over weighted rows. It serves one thread.</summary>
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
    // The intercept's residuals cancel to this share of their sizes.
    private const double Balance = 1e-14;
    private const int MostInterceptSteps = 200;

    // A row this many times δ away is a gross outlier.
    private const double GrossMultiple = 100;

    // Newton's method creeps down an exponential, so after this many steps with no bracket the stride must double.
    private const int PatientSteps = 4;

    // On a piecewise straight slope it can also swing from one end of the bracket to the other.
    private const double MostOfBracket = 0.9;

    private readonly RowBlock rows = new();

    /// <summary>It may be replaced by the same loss with another shape. The iterate must then be told that x changed.</summary>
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

    /// <summary>The loss without what gross outliers add to it, beside which any gap would look small.</summary>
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

    /// <summary>The mean over the rows of the curvature that a sensible fit meets; 1 if there is none.</summary>
    public double UsualCurvature(ReadOnlySpan<T> b)
    {
        double sum = 0;
        for (int i = 0; i < b.Length; i++)
            sum += Weight(i) * Loss.UsualCurvature(Real<T>.Widen(b[i]));
        return sum > 0 ? sum / b.Length : 1;
    }

    /// <summary>Writes each row's curvature, with this share of the safe one where it has none.</summary>
    [MethodImpl(Jit.Hot)]
    public void Curvatures(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, double caution, Span<double> result)
    {
        for (int first = 0; first < b.Length; first += rows.Count)
        {
            rows.Load(b[first..], prediction[first..]);
            Loss.Slopes(rows);
            for (int k = 0; k < rows.Count; k++)
            {
                double curvature = rows.Curvatures[k];
                if (!(curvature > 0))
                    curvature = caution * Loss.SafeCurvature(rows.Predictions[k], rows.Targets[k]);
                result[first + k] = Weight(first + k) * curvature;
            }
        }
    }

    /// <summary>The largest factor up to 1 that keeps a dual point's entries within the size of a residual.</summary>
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
        // A residual at the edge of the possible ones must not be rounded over it.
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

    /// <summary>Whether these are classes, and every row is on its own side.</summary>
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
        double stride = 0;
        for (int step = 0; step < MostInterceptSteps; step++)
        {
            var (sum, sizes, curvature) = SumSlopes(b, product, intercept);
            if (!(Math.Abs(sum) > Balance * sizes))
                break;
            if (sum > 0)
                low = intercept;
            else
                high = intercept;
            double length = Math.Abs(sum) / curvature;
            if (double.IsFinite(high - low))
            {
                double share = length / (high - low);
                bool trustsNewton = share < MostOfBracket && (step < PatientSteps || length < stride / 2);
                length = trustsNewton ? length : (high - low) / 2;
            }
            else
            {
                // Where the loss is all but straight, Newton's step has no bound.
                double longest = 4 * Math.Max(stride, Math.Abs(intercept) + Math.Max(1, sizes / b.Length));
                length = Math.Min(step < PatientSteps ? length : Math.Max(length, 2 * stride), longest);
            }
            double next = intercept + Math.CopySign(length, sum);
            if (next <= low || next >= high)
                break;
            intercept = next;
            stride = length;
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
