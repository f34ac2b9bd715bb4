namespace HpcSparse.Solvers;

/// <summary>
/// The stopping criterion where there is no duality gap: the size of one more proximal gradient step relative to x, as
/// if every column had norm 1. It is 0 at a stationary point of the objective F. A method's own step would not do,
/// since it is set by the longest column or by the user, and hardly moves the entries of short columns.
/// </summary>
internal sealed class Stationarity<T>(Regularizer<T> regularizer, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The step that is measured is the method's own, but at least this share of an exact coordinate step. Smaller would
    // let a very short step pass for convergence.
    private const double SmallestShare = 0.1;

    // Under a penalty whose threshold grows with the step, a short column may stay at 0 only because of its scale. So
    // it must also stay at 0 under this share of the step that it would have if it were the longest. A share near 1
    // would also fail the fixed points of ordinary problems.
    private const double ShortColumnShare = 0.01;

    // The rounding error of the penalty's slope, in units of the precision. A gradient below it counts as 0, since no x
    // could do better.
    private const double SlopeRoundings = 4;

    private readonly Design<T> design = regularizer.Model.Design;
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Bounds bounds = regularizer.Model.Bounds;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private double largestEntering;

    /// <summary>The criterion for a gradient method.</summary>
    /// <param name="next">Where one plain step leads.</param>
    /// <param name="step">That step's length.</param>
    /// <param name="keepsLevel">False if the method sets λ to keep some entries out.</param>
    [MethodImpl(Jit.Hot)]
    public double OfStep(ReadOnlySpan<T> next, double step, bool keepsLevel)
    {
        double share = Math.Clamp(step * iterate.Curvature * design.Scales.Mean, SmallestShare, 1);
        double squaredGradient = SquaredGradientOnSupport(next, step) + SquaredGradientOffSupport(next, step);
        double squaredMove = share * share * squaredGradient;
        if (keepsLevel)
            squaredMove += SquaredEntriesOfShortColumns(step);
        return Conclude(squaredMove, keepsLevel);
    }

    /// <summary>
    /// Notes that a zero group would become nonzero, with this share of its gradient step left after thresholding.
    /// </summary>
    public void NoteEntering(double share) => largestEntering = Math.Max(largestEntering, share);

    /// <summary>The criterion, from this process's squared move and the groups noted as entering.</summary>
    [MethodImpl(Jit.Hot)]
    public double Conclude(double squaredMove, bool keepsLevel)
    {
        double ownSize = design.Scales.SquaredSize(iterate.X, reader.Support(iterate.X));
        var (move, size) = design.Reducer.Sum(squaredMove, ownSize);
        double entering = largestEntering * largestEntering;
        largestEntering = 0;

        // Under a non-convex penalty an entering group may go far, however short its first step, and the later check by
        // Newton's method sees only the nonzeros.
        bool countsEntries = keepsLevel && !regularizer.IsConvexHere && regularizer.Radius is null;
        return Math.Max(Relative(move, size), countsEntries ? design.Reducer.Max(entering) : 0);
    }

    /// <summary>Σ (∂F/∂xⱼ)²/‖aⱼ‖² over this process's nonzero groups.</summary>
    /// <param name="next">Where one plain step leads, or empty.</param>
    /// <param name="step">That step's length.</param>
    [MethodImpl(Jit.Hot)]
    public double SquaredGradientOnSupport(ReadOnlySpan<T> next, double step)
    {
        var scales = design.Scales;
        var totals = regularizer.IsCoupled ? reader.Totals(iterate.X) : default;
        var support = reader.Support(iterate.X);
        var magnitudes = reader.Magnitudes(iterate.X);
        double sum = 0;
        foreach (int group in support)
        {
            double magnitude = Math.Abs(Real<T>.Widen(magnitudes[group]));
            bool stays = next.IsEmpty || !groups.IsZero(next, group);
            bool bySlope = stays && regularizer.HasExactSlope;
            if (!bySlope && next.IsEmpty)
                continue;
            var context = totals.ContextOf(magnitude, groups.Weight(group));
            double slope = bySlope ? regularizer.Slope(magnitude, context) : 0;
            for (int i = groups.Start(group); i < groups.End(group); i++)
            {
                double gradient = bySlope ? GradientBySlope(i, slope / magnitude) : GradientByStep(i, next[i], step);
                sum += SquaredOnUnitColumn(i, gradient, scales);
            }
        }
        return sum;
    }

    /// <summary>Σ gⱼ²/‖aⱼ‖² over a zero group's entries that may follow the gradient.</summary>
    public double SquaredGradientOn(int group)
    {
        double sum = 0;
        for (int i = groups.Start(group); i < groups.End(group); i++)
            sum += SquaredOnUnitColumn(i, GradientBySlope(i, 0), design.Scales);
        return sum;
    }

    /// <summary>Σ ‖aⱼ‖²xⱼ² over this process's short columns that a longer step would take out of 0.</summary>
    [MethodImpl(Jit.Hot)]
    public double SquaredEntriesOfShortColumns(double step)
    {
        if (regularizer.IsConvex || regularizer.Rule is null)
            return 0;
        var scales = design.Scales;
        double shortBelow = ShortColumnShare * scales.Largest;
        if (!design.Reducer.Any(VectorKernels<T>.Best.CountAbove(scales.Squared, shortBelow) < groups.Count))
            return 0;
        iterate.UpdateCorrelations();
        var correlations = reader.Magnitudes(iterate.Correlations);
        double sum = 0;
        for (int group = 0; group < groups.Count; group++)
        {
            double squared = Real<T>.Widen(scales.Squared[group]);
            if (squared >= shortBelow || scales.IsZero(squared) || !groups.IsZero(iterate.X, group))
                continue;
            double longStep = step * shortBelow / squared;
            double entry = regularizer.Shrink(
                longStep * Math.Abs(Real<T>.Widen(correlations[group])), longStep, new(groups.Weight(group)));
            sum += entry * entry * squared;
        }
        return sum;
    }

    /// <summary>
    /// ‖Δx‖ over the larger of ‖x‖ and ‖Δx‖, from their squares. It is at least the precision unless x is 0, since
    /// rounding could hide a smaller move.
    /// </summary>
    private static double Relative(double squaredMove, double squaredSize) => squaredMove == 0 && squaredSize == 0
        ? 0
        : Math.Max(Math.Sqrt(squaredMove / Math.Max(squaredSize, squaredMove)), Real<T>.Epsilon);

    // A zero column's entry has no effect to measure, so it counts as on an average column.
    private double SquaredOnUnitColumn(int entry, double gradient, ColumnScales<T> scales) =>
        gradient * gradient / (iterate.Curvature * iterate.Curvature)
        / (scales.OfEntry(entry) is > 0 and double squared ? squared : scales.Mean);

    [MethodImpl(Jit.Hot)]
    private double SquaredGradientOffSupport(ReadOnlySpan<T> next, double step)
    {
        double sum = 0;
        foreach (int group in reader.Support(next))
        {
            if (!groups.IsZero(iterate.X, group))
                continue;
            double squaredGradient = VectorKernels<T>.Best.SquaredNorm(groups.Of(iterate.Correlations, group));
            NoteEntering(Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(groups.Of(next, group)) / squaredGradient) / step);
            for (int i = groups.Start(group); i < groups.End(group); i++)
                sum += SquaredOnUnitColumn(i, Real<T>.Widen(next[i]) / step, design.Scales);
        }
        return sum;
    }

    // The size of ∂F/∂x at one entry, less its rounding; 0 if it points out of the bounds.
    private double GradientBySlope(int entry, double slopePerUnit)
    {
        double x = Real<T>.Widen(iterate.X[entry]);
        double penaltyGradient = slopePerUnit * x;
        double gradient = Real<T>.Widen(iterate.Correlations[entry]) - penaltyGradient;
        double rounding = SlopeRoundings * Real<T>.Epsilon * Math.Abs(penaltyGradient);
        return Math.Max(bounds.ProjectedSize(entry, gradient, x) - rounding, 0);
    }

    // The same, deduced from the step's result. A move below the rounding of x leaves no trace, so at least that much
    // is assumed.
    private double GradientByStep(int entry, T next, double step)
    {
        double x = Real<T>.Widen(iterate.X[entry]);
        return Math.Max(Math.Abs(Real<T>.Widen(next) - x), Real<T>.Epsilon / 4 * Math.Abs(x)) / step;
    }
}
