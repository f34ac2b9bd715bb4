namespace HpcSparse.Solvers;

/// <summary>
/// Steps on a working set's members under a loss other than least squares. Each step sweeps a quadratic model with the
/// exact gradient, and is shortened until F falls. The curvature is renewed only once it is far off, since that costs
/// a new Gram matrix.
/// </summary>
internal sealed class ProximalNewton<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, InnerSolver<T> inner, LossModel<T> loss)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostRetreats = 30;

    // The curvature is renewed once it is off by this share.
    private const double MostLag = 0.25;

    // A step is solved about as closely as its model is right, within these limits.
    private const double FinestReduction = 0.01;
    private const double CoarsestReduction = 0.1;

    // The rounding of F, in units of the precision.
    private const double Noise = 16;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private Scratch<T> start;
    private Scratch<T> trial;
    private bool mustRenew;
    private bool mayLag;

    // Under Huber's loss a few rows may carry all the curvature that some direction has.
    private double HarmlessLag => iterate.Misfit!.Loss is HuberLoss ? 0 : MostLag / 2;

    private double Objective => iterate.Loss + regularizer.Value(iterate.X);

    /// <summary>Takes one step on the members, where x's correlations must be exact.</summary>
    [MethodImpl(Jit.Hot)]
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        double lag = loss.Rows.Update();
        if (lag > MostLag || (mustRenew && lag > HarmlessLag))
        {
            Renew(1);
            lag = 0;
        }
        mayLag = lag > HarmlessLag;
        mustRenew = false;
        Measure(members);
        double reduction = iterate.Misfit!.Loss is SquaredLoss ? 0 : Math.Clamp(lag / 2, FinestReduction, CoarsestReduction);
        return Step(members, target with { Reduction = Math.Max(target.Reduction, reduction) }, isRough);
    }

    /// <summary>Call after a round that gained little. Returns whether a lagging curvature may be to blame.</summary>
    public bool TryBlameCurvature()
    {
        mustRenew |= mayLag;
        return mayLag;
    }

    private SweepResult Step(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        int length = groups.Length(members);
        memory.Grow(ref start, length);
        memory.Grow(ref trial, length);
        groups.Gather(members, iterate.X, start);
        double bar = Objective * (1 + Noise * Real<T>.Epsilon);
        var result = inner.Solve(members, target, isRough);
        for (int retreats = 0; retreats < MostRetreats; retreats++)
        {
            iterate.UpdateResidual();
            if (Objective <= bar)
            {
                loss.Rows.Learn(wasWholeStep: retreats == 0);
                mustRenew |= retreats > 0;
                return result;
            }
            if (regularizer.IsConvex)
            {
                groups.Gather(members, iterate.X, trial);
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
        loss.Rows.Adopt(factor);
        loss.Columns.Forget();
        inner.ForgetColumns();
    }

    // A group's curvature is at most the trace of its block, and at most its plain one under the stiffest row's.
    [MethodImpl(Jit.Hot)]
    private void Measure(ReadOnlySpan<int> members)
    {
        foreach (int group in members)
        {
            double trace = 0;
            for (int column = groups.Start(group); column < groups.End(group); column++)
                trace += loss.Columns.Measure(column);
            double plain = loss.Rows.Largest * Real<T>.Widen(steps.PlainCurvatures[group]);
            steps.Bend(group, groups.Length(group) == 1 ? trace : Math.Min(trace, plain));
        }
    }
}
