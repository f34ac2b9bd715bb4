namespace HpcSparse.Solvers;

/// <summary>
/// The proximal Newton method on the members of a working set, for a loss other than least squares, as in glmnet
/// (Friedman, Hastie and Tibshirani, 2010). Each step runs coordinate descent on a quadratic model of the loss that has
/// the exact gradient, and is shortened until the objective F falls. The model's row weights may lag behind x, since
/// renewing them costs a new Gram matrix.
/// </summary>
internal sealed class ProximalNewton<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, InnerSolver<T> inner)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most halvings of a step. From x = 0 the first Poisson step is about as long as the count and must come down
    // to its logarithm, so fewer would fail on large counts.
    private const int MostHalvings = 80;

    // The most steps between two scans of all columns. More risks solving closely on a set that is incomplete.
    private const int MostSteps = 8;

    // The steps end once the gap on the members is this share of the tolerance. At 1 the gap on all columns would often
    // just miss it.
    private const double ShareOfTolerance = 0.8;

    // A step that leaves more than this share of the gap was not solved closely enough, so the sweeps' target is
    // multiplied by this.
    private const double SlowShare = 0.3;

    // The row weights are renewed once they are off by this share. Smaller rebuilds the Gram matrix more often; larger
    // needs more steps.
    private const double MostLag = 0.25;

    // A step's sweeps stop at a share of their first move that matches the error of the row weights, but at no less
    // than this, since the model itself is only approximate.
    private const double FinestReduction = 0.01;

    // That share is at most this. Larger would leave each step too inexact to converge fast.
    private const double CoarsestReduction = 0.1;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly RowCurvature<T> rows = steps.Rows!;
    private readonly RowWeightedColumns<T> columns = (RowWeightedColumns<T>)steps.Columns;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();

    // Whether the problem is a plain lasso in one process, whose gap on the members is cheap to compute.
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

    // An error of the row weights that cannot explain a slow round. Under a robust loss any error can, since a few rows
    // may carry all the curvature in some direction.
    private double NegligibleLag => regularizer.Model.Loss.IsRobust ? 0 : MostLag / 2;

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

    /// <summary>
    /// Call after a round that gained little. Returns whether outdated row weights may be the cause, and if so has the
    /// next step renew them.
    /// </summary>
    public bool TryRequestRenewal()
    {
        mustRenew |= mayLag;
        return mayLag;
    }

    // Renews the row weights if they are too far off. Returns the share of their first move at which the sweeps may
    // stop.
    private double UpdateModel(ReadOnlySpan<int> members)
    {
        double lag = rows.Update();
        if (lag > MostLag || (mustRenew && lag > NegligibleLag))
        {
            Renew(1);
            lag = 0;
        }
        mayLag = lag > NegligibleLag;
        mustRenew = false;
        Measure(members);
        return regularizer.Model.Loss.IsQuadratic ? 0 : Math.Clamp(lag / 2, FinestReduction, CoarsestReduction);
    }

    // The penalty's part of the relative duality gap, as if there were no columns but the members. The loss's part is
    // of second order, and is left out. This only ends the steps; the certificate is the whole gap, after the next
    // scan.
    [MethodImpl(Jit.Hot)]
    private double GapOn(ReadOnlySpan<int> members)
    {
        var bounds = regularizer.Model.Bounds;
        double excess = 1;
        double penalty = 0;
        double product = 0;
        foreach (int member in members)
        {
            double lambda = regularizer.Level * groups.Weight(member);
            double entry = Real<T>.Widen(iterate.X[member]);
            double correlation = Real<T>.Widen(iterate.Correlations[member]);
            excess = Math.Max(excess, (bounds.NonNegative ? correlation : Math.Abs(correlation)) / lambda);
            penalty += lambda * Math.Abs(entry);
            product += correlation * entry;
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
        double allowed = ObjectiveAt(members, start) * (1 + Iterate<T>.ObjectiveRounding);
        var result = inner.Solve(members, target, isRough);
        for (int halvings = 0; halvings < MostHalvings; halvings++)
        {
            groups.Gather(members, iterate.X, trial);
            if (regularizer.Model.Reducer.Ranks == 1)
                iterate.UpdatePrediction(reader.ColumnsOf(members, 1), trial.First(length));
            else
                iterate.UpdateResidual();
            if (ObjectiveAt(members, trial) <= allowed)
            {
                rows.Learn(wasWholeStep: halvings == 0);
                mustRenew |= halvings > 0;
                return result;
            }
            if (regularizer.IsConvex)
            {
                VectorKernels<T>.Best.Combine(0.5, start.First(length), 0.5, trial.First(length), trial);
                groups.Scatter(members, trial, iterate.Change());
                continue;
            }

            // Under a non-convex penalty, half of a jump may be worse than either end. So the step is redone with a
            // larger curvature instead.
            groups.Scatter(members, start, iterate.Change());
            iterate.CorrelateOnly(reader.ColumnsOf(members, 1));
            Renew(Math.ScaleB(2, halvings));
            Measure(members);
            result = inner.Solve(members, target, isRough);
        }
        groups.Scatter(members, start, iterate.Change());
        return result with { Met = false };
    }

    // Gives the model the row weights at x, times a factor, and drops what was cached under the old ones.
    private void Renew(double factor)
    {
        rows.Adopt(factor);
        columns.Forget();
        inner.Keep([]);
    }

    // Sets the members' curvatures. A group's is at most the trace of its block, and at most its unweighted curvature
    // times the largest row weight.
    [MethodImpl(Jit.Hot)]
    private void Measure(ReadOnlySpan<int> members)
    {
        foreach (int group in members)
        {
            double trace = 0;
            for (int column = groups.Start(group); column < groups.End(group); column++)
                trace += columns.Measure(column);
            double plain = rows.Largest * Real<T>.Widen(steps.SquaredGroupNorms[group]);
            steps.SetCurvature(group, groups.Length(group) == 1 ? trace : Math.Min(trace, plain));
        }
    }
}
