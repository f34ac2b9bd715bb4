namespace HpcSparse.Solvers;

/// <summary>
/// Steps on a working set's members under a loss other than least squares. Each step sweeps a quadratic model with the
/// exact gradient, and is shortened until F falls. The curvature is renewed only once it is far off, since that costs
/// a new Gram matrix.
/// </summary>
internal sealed class ProximalNewton<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, InnerSolver<T> inner)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // From x = 0, the first step for a count is about as long as the count, and must be halved down to its logarithm.
    private const int MostRetreats = 80;

    // Steps in a row end at this share of the tolerance. One that leaves this share of the gap was swept too little.
    private const int MostSteps = 8;
    private const double ShareOfTolerance = 0.8;
    private const double SlowShare = 0.3;

    // The curvature is renewed once it is off by this share.
    private const double MostLag = 0.25;

    // A step is solved about as closely as its model is right, within these limits.
    private const double FinestReduction = 0.01;
    private const double CoarsestReduction = 0.1;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly RowCurvature<T> rows = steps.Rows!;
    private readonly CurvedColumns<T> columns = (CurvedColumns<T>)steps.Columns;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly bool knowsGap = regularizer is
    {
        IsLasso: true,
        Model: { Groups: { AreSingle: true, TotalUnpenalized: 0 }, Bounds.Box: null, Reducer.Ranks: 1 },
    };

    private Scratch<T> start;
    private Scratch<T> trial;
    private bool mustRenew;
    private bool mayLag;

    /// <summary>
    /// Whether the last solve met the tolerance on the members, so that only other columns can have spoilt it.
    /// </summary>
    public bool MetTolerance { get; private set; }

    // Under Huber's loss a few rows may carry all the curvature that some direction has.
    private double HarmlessLag => regularizer.Model.Loss.IsRobust ? 0 : MostLag / 2;

    /// <summary>Steps on the members, where x's correlations must be exact.</summary>
    /// <param name="members">The working set.</param>
    /// <param name="target">When a step's sweeps may stop.</param>
    /// <param name="tolerance">The gap that a lasso's steps go on to, with no scan between them; 0 for one step.</param>
    /// <param name="isRough">Whether the result only leads to another run.</param>
    [MethodImpl(Jit.Hot)]
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target, double tolerance, bool isRough)
    {
        double effort = 0;
        double lastGap = double.PositiveInfinity;
        for (int count = 1; ; count++)
        {
            double reduction = Math.Max(target.Reduction, UpdateModel(members));
            var result = Step(members, target with { Reduction = reduction }, isRough);
            effort += result.Effort;
            MetTolerance = false;
            if (tolerance == 0 || !knowsGap || !result.Met || count == MostSteps)
                return result with { Effort = effort };
            iterate.CorrelateOnly(reader.ColumnsOf(members, 1));
            double gap = GapOn(members);
            MetTolerance = gap <= ShareOfTolerance * tolerance;
            if (MetTolerance)
                return result with { Effort = effort };
            if (gap > SlowShare * lastGap)
                target = target with { Move = SlowShare * target.Move };
            lastGap = gap;
        }
    }

    /// <summary>Call after a round that gained little. Returns whether a lagging curvature may be to blame.</summary>
    public bool TryBlameCurvature()
    {
        mustRenew |= mayLag;
        return mayLag;
    }

    // Returns how closely the model is worth solving.
    private double UpdateModel(ReadOnlySpan<int> members)
    {
        double lag = rows.Update();
        if (lag > MostLag || (mustRenew && lag > HarmlessLag))
        {
            Renew(1);
            lag = 0;
        }
        mayLag = lag > HarmlessLag;
        mustRenew = false;
        Measure(members);
        return regularizer.Model.Loss.IsQuadratic ? 0 : Math.Clamp(lag / 2, FinestReduction, CoarsestReduction);
    }

    // The penalty's part of the relative gap, were there no other columns. The loss's part is of second order.
    // It only ends the steps; the certificate is the whole gap, after the next scan.
    [MethodImpl(Jit.Hot)]
    private double GapOn(ReadOnlySpan<int> members)
    {
        double excess = 1;
        double penalty = 0;
        double product = 0;
        foreach (int member in members)
        {
            double lambda = regularizer.Level * groups.Weight(member);
            double entry = Real<T>.Widen(iterate.X[member]);
            double pull = Real<T>.Widen(iterate.Correlations[member]);
            excess = Math.Max(excess, (regularizer.Model.Bounds.NonNegative ? pull : Math.Abs(pull)) / lambda);
            penalty += lambda * Math.Abs(entry);
            product += pull * entry;
        }
        return (penalty - product / excess) / (penalty + iterate.Loss);
    }

    // F, less the penalty outside the members. A pass over all of x would cost more than the step.
    private double ObjectiveAt(ReadOnlySpan<int> members, ReadOnlySpan<T> entries) =>
        iterate.Loss + regularizer.Model.Reducer.Sum(regularizer.ValueOfPacked(members, entries));

    private SweepResult Step(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        int length = groups.Length(members);
        memory.Grow(ref start, length);
        memory.Grow(ref trial, length);
        groups.Gather(members, iterate.X, start);
        double bar = ObjectiveAt(members, start) * (1 + Iterate<T>.ObjectiveRounding);
        var result = inner.Solve(members, target, isRough);
        for (int retreats = 0; retreats < MostRetreats; retreats++)
        {
            groups.Gather(members, iterate.X, trial);
            if (regularizer.Model.Reducer.Ranks == 1)
                iterate.UpdatePrediction(reader.ColumnsOf(members, 1), trial.First(length));
            else
                iterate.UpdateResidual();
            if (ObjectiveAt(members, trial) <= bar)
            {
                rows.Learn(wasWholeStep: retreats == 0);
                mustRenew |= retreats > 0;
                return result;
            }
            if (regularizer.IsConvex)
            {
                VectorKernels<T>.Best.Combine(0.5, start.First(length), 0.5, trial.First(length), trial);
                groups.Scatter(members, trial, iterate.Change());
                continue;
            }

            // Half of a jump is no step for a non-convex penalty, so the model is made stiffer instead.
            groups.Scatter(members, start, iterate.Change());
            iterate.CorrelateOnly(reader.ColumnsOf(members, 1));
            Renew(Math.ScaleB(2, retreats));
            Measure(members);
            result = inner.Solve(members, target, isRough);
        }
        groups.Scatter(members, start, iterate.Change());
        return result with { Met = false };
    }

    private void Renew(double factor)
    {
        rows.Adopt(factor);
        columns.Forget();
        inner.Keep([]);
    }

    // A group's curvature is at most the trace of its block, and at most its plain one under the stiffest row's.
    [MethodImpl(Jit.Hot)]
    private void Measure(ReadOnlySpan<int> members)
    {
        foreach (int group in members)
        {
            double trace = 0;
            for (int column = groups.Start(group); column < groups.End(group); column++)
                trace += columns.Measure(column);
            double plain = rows.Largest * Real<T>.Widen(steps.PlainCurvatures[group]);
            steps.Bend(group, groups.Length(group) == 1 ? trace : Math.Min(trace, plain));
        }
    }
}
