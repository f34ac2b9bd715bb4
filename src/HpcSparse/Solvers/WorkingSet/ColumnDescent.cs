namespace HpcSparse.Solvers;

/// <summary>
/// Block coordinate descent that keeps the residual. It serves any stored matrix and any group size, in memory
/// proportional to the working set's length.
/// </summary>
/// <remarks>
/// Several processes each sweep their own columns against their own copy of the residual, and then add their changes.
/// Damping keeps that a descent step, as in CoCoA+ of Ma et al.; it is raised only as far as the changes overlap.
/// </remarks>
internal sealed class ColumnDescent<T>(Problem<T> problem, SeparableRegularizer<T> regularizer, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ColumnAccess<T> columns = problem.Columns!;
    private readonly int size = problem.Layout.GroupSize;
    private readonly Anderson anderson = new(problem.Memory, problem.Reducer);
    private readonly Scratch<T> form = problem.Memory.Uninitialized<T>(problem.Columns!.SweepLength);
    private readonly Scratch<T> trial = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<T> block = problem.Memory.Uninitialized<T>(problem.Layout.GroupSize);
    private readonly Scratch<double> next = problem.Memory.Uninitialized<double>(problem.Layout.GroupSize);
    private ColumnAccess<T>? compact;
    private Scratch<int> order;
    private Scratch<double> values;
    private Scratch<double> proposal;
    private Scratch<T> changes;
    private Scratch<int> columnList;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Improves the problem's x on these groups.</summary>
    [MethodImpl(Jit.Hot)]
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        problem.Memory.Grow(ref order, members.Length);
        var groups = order.First(members.Length);
        members.CopyTo(groups);
        compact = size == columns.Width ? columns.Compact(groups) : null;
        int length = groups.Length * size;
        problem.Memory.Grow(ref values, length);
        problem.Memory.Grow(ref proposal, length);
        problem.Memory.Grow(ref changes, length);
        for (int i = 0; i < length; i++)
            values[i] = Real<T>.Widen(problem.X[groups[i / size] * size + i % size]);
        anderson.Restart(length);

        bool met = false;
        double goal = 0;
        int sweep = 0;
        for (; !met && sweep < SweepTarget.MostSweeps && problem.Budget.Interruption() is null; sweep++)
        {
            double relaxation = regularizer.IsConvex ? SweepTarget.Relaxation(sweep) : 1;
            double moved = problem.Reducer.Ranks == 1 ? Sweep(groups, problem.Residual, relaxation) : SweepTogether(groups);
            goal = sweep == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (!met && anderson.TryExtrapolate(values, proposal))
                ConsiderProposal(groups);
        }
        for (int i = 0; i < length; i++)
            problem.X[groups[i / size] * size + i % size] = Real<T>.From(values[i]);
        double perGroup = 2.0 * columns.StoredValues / Math.Max(1, problem.Layout.Groups) + SweepResult.CoordinateCost;
        return new(met, sweep * perGroup * groups.Length);
    }

    [MethodImpl(Jit.Hot)]
    private double Sweep(ReadOnlySpan<int> groups, Span<T> result, double relaxation)
    {
        columns.ToSweepForm(problem.Residual, form);
        double moved = 0;
        for (int k = 0; k < groups.Length; k++)
            moved += size == 1 ? UpdateEntry(k, groups[k], relaxation) : UpdateGroup(k, groups[k], relaxation);
        columns.FromSweepForm(form, result);
        return moved;
    }

    [MethodImpl(Jit.Hot)]
    private double UpdateEntry(int k, int group, double relaxation)
    {
        var (source, column) = compact is null ? (columns, group) : (compact, k);
        T number = default;
        source.Dot(column, form, new(ref number));
        double updated = steps.Next(group, values[k], Real<T>.Widen(number), relaxation), change = updated - values[k];
        if (change == 0)
            return 0;
        (values[k], number) = (updated, Real<T>.From(-steps.Damping * change));
        source.Add(column, new(in number), form);
        return change * change * Real<T>.Widen(steps.Curvatures[group]);
    }

    [MethodImpl(Jit.Hot)]
    private double UpdateGroup(int k, int group, double relaxation)
    {
        int width = columns.Width, each = size / width;
        var (source, first) = compact is null ? (columns, group * each) : (compact, k);
        var value = values.Slice(k * size, size);
        for (int c = 0; c < each; c++)
            source.Dot(first + c, form, block.Slice(c * width, width));
        double move = steps.Move(group, value, block, next, relaxation);
        for (int i = 0; i < value.Length; i++)
            (block[i], value[i]) = (Real<T>.From(steps.Damping * (value[i] - next[i])), next[i]);
        for (int c = 0; c < each && move > 0; c++)
            source.Add(first + c, block.Slice(c * width, width), form);
        return move;
    }

    private double SweepTogether(ReadOnlySpan<int> groups)
    {
        values.First(groups.Length * size).CopyTo(proposal);
        while (true)
        {
            double ownMove = Sweep(groups, trial, 1), damping = steps.Damping;
            Kernels.Combine(1 / damping, trial, -1 / damping, problem.Residual, trial);
            var (moved, apart) = problem.Reducer.Sum(ownMove, Kernels.SquaredNorm(trial));
            problem.Reducer.SumVector(trial.Span);
            if (damping >= problem.Reducer.Ranks || problem.Reducer.Agreed(Kernels.SquaredNorm(trial)) <= damping * (apart + moved / 2))
            {
                Kernels.AddScaled(1, trial, problem.Residual);
                return moved;
            }
            steps.Damping = Math.Min(problem.Reducer.Ranks, 1.5 * damping);
            proposal.First(groups.Length * size).CopyTo(values);
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> groups)
    {
        double penaltyChange = 0;
        for (int k = 0; k < groups.Length; k++)
        {
            double before = 0, after = 0;
            for (int i = k * size; i < (k + 1) * size; i++)
            {
                proposal[i] = problem.Layout.NonNegative ? Math.Max(proposal[i], 0) : proposal[i];
                changes[i] = Real<T>.From(values[i] - proposal[i]);
                (before, after) = (before + values[i] * values[i], after + proposal[i] * proposal[i]);
            }
            penaltyChange += regularizer.ValueOf(groups[k], Math.Sqrt(after), steps.PenaltyStep) - regularizer.ValueOf(groups[k], Math.Sqrt(before), steps.PenaltyStep);
        }
        trial.Span.Clear();
        if (compact is null)
            columns.Accumulate(problem.Layout.ColumnsOf(groups, columns.Width, ref columnList), changes, trial);
        for (int k = 0; compact is not null && k < groups.Length; k++)
            compact.Add(k, changes.Slice(k * size, size), trial);
        problem.Reducer.SumVector(trial.Span);
        double lossChange = problem.Reducer.Rank == 0 ? Kernels.Dot(trial, problem.Residual) + Kernels.SquaredNorm(trial) / 2 : 0;
        if (!(problem.Reducer.Sum(lossChange + penaltyChange) < 0))
            return;
        Kernels.AddScaled(1, trial, problem.Residual);
        (values, proposal) = (proposal, values);
    }
}
