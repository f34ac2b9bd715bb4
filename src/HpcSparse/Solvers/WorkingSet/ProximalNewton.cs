namespace HpcSparse.Solvers;

/// <summary>
/// Solves on a working set's members under a loss other than least squares. Each step sweeps a quadratic model with the
/// exact gradient, and is shortened until F falls. The curvature is renewed only once it is far off, since that costs
/// a new Gram matrix.
/// </summary>
internal sealed class ProximalNewton<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, InnerSolver<T> inner, LossModel<T> loss)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostSteps = 12;
    private const int MostRetreats = 30;

    // The curvature is renewed once it is off by this share, or if a step leaves this share of the squared move.
    private const double MostLag = 0.25;
    private const double SlowShare = 0.1;

    // A step is solved about as closely as its model is right, within these limits.
    private const double FinestReduction = 0.01;
    private const double CoarsestReduction = 0.1;

    // The rounding of F, in units of the precision.
    private const double Noise = 16;

    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Workspace memory = regularizer.Model.Memory;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly Scratch<double> block = regularizer.Model.Memory.Uninitialized<double>(2 * regularizer.Model.Groups.Size);
    private Scratch<T> start;
    private Scratch<T> trial;
    private bool mustRenew;

    private double Objective => iterate.Loss + regularizer.Value(iterate.X);

    /// <summary>Improves x on the members, where its correlations must be exact.</summary>
    [MethodImpl(Jit.Hot)]
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target, bool isRough)
    {
        double effort = 0;
        double lastMove = double.PositiveInfinity;
        for (int step = 0; step < MostSteps; step++)
        {
            double lag = loss.Rows.Update();
            if (lag > MostLag || (mustRenew && lag > FinestReduction * FinestReduction))
            {
                Renew(1);
                lag = 0;
            }
            Measure(members);
            double move = SquaredMove(members);
            if (step > 0 && move <= target.Move * target.Move)
                return new(true, effort);
            mustRenew = move > SlowShare * lastMove;
            lastMove = move;

            double reduction = iterate.Misfit!.Loss is SquaredLoss ? 0 : Math.Clamp(lag / 2, FinestReduction, CoarsestReduction);
            var (met, work) = Step(members, target with { Reduction = Math.Max(target.Reduction, reduction) }, isRough);
            effort += work;
            if (!met || target.Reduction > 0)
                return new(met, effort);
            iterate.CorrelateOnly(reader.ColumnsOf(members, 1));
        }
        return new(false, effort);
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

    [MethodImpl(Jit.Hot)]
    private double SquaredMove(ReadOnlySpan<int> members)
    {
        double sum = 0;
        foreach (int group in members)
        {
            var value = block.First(groups.Length(group));
            GramKernels.ScaleInto<T, double>(groups.Of(iterate.X, group), 1, value);
            sum += steps.Move(group, value, groups.Of(iterate.Correlations, group), block.Span[value.Length..]);
        }
        return sum;
    }
}
