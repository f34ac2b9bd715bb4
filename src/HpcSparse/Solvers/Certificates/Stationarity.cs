namespace HpcSparse.Solvers;

/// <summary>
/// The relative size of one more step, were the columns of norm 1. A method's own step will not do: it is set by the
/// longest column, or by the user, and hardly moves the entries of short ones.
/// </summary>
internal sealed class Stationarity<T>(Problem<T> problem, Regularizer<T> regularizer) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The step is the method's own on unit columns, but at least this share of an exact coordinate step.
    private const double SmallestShare = 0.1;

    // Under a penalty whose threshold grows with the step, a short column may stay out for its scale alone. It must
    // stay out at this share of the step that it would have if it were the longest. A share near 1 would also fail the
    // fixed points of ordinary problems.
    private const double ShortColumnShare = 0.01;

    // The rounding of a slope, in units of the precision.
    private const double SlopeNoise = 4;

    private Layout<T> Layout => problem.Layout;

    /// <summary>‖Δx‖ over the larger of ‖x‖ and ‖Δx‖, from their squares. Only x = 0 can prove more than the precision.</summary>
    public static double Relative(double squaredMove, double squaredSize) => squaredMove == 0 && squaredSize == 0
        ? 0
        : Math.Max(Math.Sqrt(squaredMove / Math.Max(squaredSize, squaredMove)), Real<T>.Epsilon);

    /// <summary>For a gradient method.</summary>
    /// <param name="next">Where one plain step leads.</param>
    /// <param name="step">That step's length.</param>
    /// <param name="keepsLambda">False if the method sets λ to keep some entries out.</param>
    [MethodImpl(Jit.Hot)]
    public double OfStep(ReadOnlySpan<T> next, double step, bool keepsLambda)
    {
        double share = Math.Clamp(step * problem.Scales.Mean, SmallestShare, 1);
        double squaredMove = share * share * (SquaredPullOnSupport(next, step) + SquaredPullOffSupport(next, step));
        if (keepsLambda)
            squaredMove += SquaredEntriesOfShortColumns(step);
        return Relative(problem.Reducer.Sum(squaredMove), problem.SquaredSizeOf(problem.X));
    }

    /// <summary>Σ (∂F/∂xⱼ)²/‖aⱼ‖² over this process's nonzero groups.</summary>
    /// <param name="next">Where one plain step leads, or empty.</param>
    /// <param name="step">That step's length.</param>
    [MethodImpl(Jit.Hot)]
    public double SquaredPullOnSupport(ReadOnlySpan<T> next, double step)
    {
        var scales = problem.Scales;
        var totals = regularizer.IsCoupled ? Layout.Totals(problem.X) : default;
        var support = Layout.Support(problem.X);
        var magnitudes = Layout.Magnitudes(problem.X);
        double sum = 0;
        foreach (int group in support)
        {
            int first = group * Layout.GroupSize;
            double magnitude = Math.Abs(Real<T>.Widen(magnitudes[group]));
            bool stays = next.IsEmpty || next.Slice(first, Layout.GroupSize).ContainsAnyExcept(T.Zero);
            bool bySlope = stays && regularizer.HasExactSlope;
            if (!bySlope && next.IsEmpty)
                continue;
            double slope = bySlope ? regularizer.Slope(magnitude, totals.Around(magnitude, Layout.Weight(group))) : 0;
            for (int i = first; i < first + Layout.GroupSize; i++)
            {
                double pull = bySlope ? PullBySlope(i, slope / magnitude) : PullByStep(i, next[i], step);
                sum += SquaredOnUnitColumn(i, pull, scales);
            }
        }
        return sum;
    }

    /// <summary>Σ gⱼ²/‖aⱼ‖² over a zero group's entries that may follow the gradient.</summary>
    public double SquaredPullOn(int group)
    {
        double sum = 0;
        for (int i = group * Layout.GroupSize; i < (group + 1) * Layout.GroupSize; i++)
            sum += SquaredOnUnitColumn(i, PullBySlope(i, 0), problem.Scales);
        return sum;
    }

    /// <summary>Σ ‖aⱼ‖²xⱼ² over this process's short columns that a longer step would take out of 0.</summary>
    [MethodImpl(Jit.Hot)]
    public double SquaredEntriesOfShortColumns(double step)
    {
        if (regularizer.IsConvex || regularizer is not SeparableRegularizer<T>)
            return 0;
        var scales = problem.Scales;
        double shortBelow = ShortColumnShare * scales.Largest;
        if (!problem.Reducer.Any(VectorKernels<T>.Best.CountAbove(scales.Squared, shortBelow) < Layout.Groups))
            return 0;
        problem.UpdateGradient();
        var pulls = Layout.Magnitudes(problem.Gradient);
        double sum = 0;
        for (int group = 0; group < Layout.Groups; group++)
        {
            double squared = Real<T>.Widen(scales.Squared[group]);
            bool isZero = !problem.X.Slice(group * Layout.GroupSize, Layout.GroupSize).ContainsAnyExcept(T.Zero);
            if (!isZero || squared >= shortBelow || squared <= Real<T>.Epsilon * Real<T>.Epsilon * NoiseLevel(scales))
                continue;
            double longStep = step * shortBelow / squared;
            double entry = regularizer.Shrink(longStep * Math.Abs(Real<T>.Widen(pulls[group])), longStep, new(Layout.Weight(group)));
            sum += entry * entry * squared;
        }
        return sum;
    }

    // A transform's zero columns come out as rounding, at a small multiple of the precision times the longest.
    private double NoiseLevel(ColumnScales<T> scales) => problem.Columns is null ? 1e3 * scales.Largest : 0;

    // A zero column's entry has no effect to measure, so it counts as on an average column.
    private static double SquaredOnUnitColumn(int entry, double pull, ColumnScales<T> scales) =>
        pull * pull / (scales.OfEntry(entry) is > 0 and double squared ? squared : scales.Mean);

    [MethodImpl(Jit.Hot)]
    private double SquaredPullOffSupport(ReadOnlySpan<T> next, double step)
    {
        double sum = 0;
        foreach (int group in Layout.Support(next))
        {
            int first = group * Layout.GroupSize;
            if (problem.X.Slice(first, Layout.GroupSize).ContainsAnyExcept(T.Zero))
                continue;
            for (int i = first; i < first + Layout.GroupSize; i++)
                sum += SquaredOnUnitColumn(i, Real<T>.Widen(next[i]) / step, problem.Scales);
        }
        return sum;
    }

    private double PullBySlope(int entry, double slopePerUnit)
    {
        double x = Real<T>.Widen(problem.X[entry]);
        double penaltyPull = slopePerUnit * x;
        double pull = Real<T>.Widen(problem.Gradient[entry]) - penaltyPull;
        double size = Layout.NonNegative && x == 0 ? pull : Math.Abs(pull);
        return Math.Max(size - SlopeNoise * Real<T>.Epsilon * Math.Abs(penaltyPull), 0);
    }

    // A move below the rounding of x leaves no trace, so that much must be assumed.
    private double PullByStep(int entry, T next, double step)
    {
        double x = Real<T>.Widen(problem.X[entry]);
        return Math.Max(Math.Abs(Real<T>.Widen(next) - x), Real<T>.Epsilon / 4 * Math.Abs(x)) / step;
    }
}
