namespace HpcSparse.Solvers;

/// <summary>
/// Block coordinate descent with Anderson extrapolation, on the members of a working set. It keeps the residual up to
/// date after every step and needs no Gram matrix, so it serves any stored matrix and any group size, in little memory.
/// </summary>
/// <remarks>
/// Under MPI each process sweeps its own columns against its own copy of the residual, and the changes are then added.
/// The steps are damped so that the sum still descends, as in CoCoA+ (Ma et al., 2015). The damping is raised only as
/// far as the changes overlap.
/// </remarks>
internal sealed class ColumnDescent<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The damping is multiplied by this whenever a joint sweep fails to descend. Larger overshoots to needlessly short
    // steps; smaller repeats more sweeps.
    private const double StepDivisorGrowth = 1.5;

    private readonly Design<T> design = regularizer.Model.Design;
    private readonly ColumnAccess<T> columns = steps.Columns;
    private readonly Groups<T> layout = regularizer.Model.Groups;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly Anderson anderson = new(regularizer.Model.Memory, regularizer.Model.Reducer);

    // A copy of the members' columns that is faster to sweep, if the storage offers one.
    private ColumnAccess<T>? compact;

    private Scratch<T> residual;

    // The residual in the form that the columns' storage updates fastest.
    private Scratch<T> form;

    private Scratch<T> trial;
    private Scratch<T> block;
    private Scratch<T> changes;
    private Scratch<int> order;
    private Scratch<double> next;
    private Scratch<double> values;
    private Scratch<double> proposal;
    private int length;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Improves x on these groups.</summary>
    [MethodImpl(Jit.Hot)]
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        var groups = Load(members);
        double effortOfSweep = SweepResult.CoordinateCost * groups.Length;
        foreach (int column in reader.ColumnsOf(groups, columns.Width))
            effortOfSweep += 2.0 * columns.Width * columns.LengthOf(column);
        int mostSweeps = target.MostSweeps(design.Reducer.Sum(effortOfSweep) + 1);
        bool met = false;
        double goal = 0;
        int sweeps = 0;
        while (!met && sweeps < mostSweeps && design.Stop.Check() == StopReason.None)
        {
            double relaxation = regularizer.IsConvex ? SweepTarget.Relaxation(sweeps) : 1;
            double moved = design.Reducer.Ranks == 1 ? Sweep(groups, residual, relaxation) : SweepTogether(groups);
            goal = sweeps == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (!met && anderson.TryExtrapolate(values, proposal))
                ConsiderProposal(groups);
            sweeps++;
        }
        var x = iterate.Change();
        GramKernels.ScaleInto<double, T>(values.First(length), 1, changes);
        layout.Scatter(groups, changes, x);
        return new(met, sweeps * effortOfSweep);
    }

    // Returns the members in the order of the sweeps.
    [MethodImpl(Jit.Hot)]
    private Span<int> Load(ReadOnlySpan<int> members)
    {
        var memory = design.Memory;
        length = layout.Length(members);
        memory.Grow(ref residual, design.Rows);
        memory.Grow(ref trial, design.Rows);
        memory.Grow(ref form, columns.SweepLength);
        memory.Grow(ref block, layout.Size);
        memory.Grow(ref next, layout.Size);
        memory.Grow(ref order, members.Length);
        memory.Grow(ref values, length);
        memory.Grow(ref proposal, length);
        memory.Grow(ref changes, length);
        var groups = order.First(members.Length);
        members.CopyTo(groups);
        compact = layout.Size == columns.Width ? columns.Compact(groups) : null;
        layout.Gather(groups, iterate.X, changes);
        GramKernels.ScaleInto<T, double>(changes.First(length), 1, values);
        steps.ResidualOf(iterate).CopyTo(residual);
        anderson.Restart(length);
        return groups;
    }

    [MethodImpl(Jit.Hot)]
    private double Sweep(ReadOnlySpan<int> groups, Span<T> result, double relaxation)
    {
        columns.ToSweepForm(residual, form);
        double moved = 0;
        for (int k = 0, first = 0; k < groups.Length; first += layout.Length(groups[k]), k++)
            moved += layout.AreSingle ? UpdateEntry(k, groups[k], relaxation) : UpdateGroup(k, first, groups[k], relaxation);
        columns.FromSweepForm(form, result);
        return moved;
    }

    [MethodImpl(Jit.Hot)]
    private double UpdateEntry(int k, int group, double relaxation)
    {
        var source = compact ?? columns;
        int column = compact is null ? group : k;
        T correlation = default;
        source.Dot(column, form, new(ref correlation));
        double updated = steps.Next(group, values[k], Real<T>.Widen(correlation), relaxation);
        double change = updated - values[k];
        if (change == 0)
            return 0;
        values[k] = updated;
        T coefficient = Real<T>.From(-steps.StepDivisor * change);
        source.Add(column, new(in coefficient), form);
        return change * change * Real<T>.Widen(steps.Curvatures[group]);
    }

    [MethodImpl(Jit.Hot)]
    private double UpdateGroup(int k, int place, int group, double relaxation)
    {
        int width = columns.Width;
        int each = layout.Length(group) / width;
        var source = compact ?? columns;
        int first = compact is null ? layout.Start(group) / width : k;
        var value = values.Slice(place, each * width);
        for (int c = 0; c < each; c++)
            source.Dot(first + c, form, block.Slice(c * width, width));
        double move = steps.Move(group, value, block, next, relaxation);
        for (int i = 0; i < value.Length; i++)
        {
            block[i] = Real<T>.From(steps.StepDivisor * (value[i] - next[i]));
            value[i] = next[i];
        }
        for (int c = 0; c < each && move > 0; c++)
            source.Add(first + c, block.Slice(c * width, width), form);
        return move;
    }

    // One sweep by all processes at once. It is repeated with more damping until the sum of their changes descends.
    private double SweepTogether(ReadOnlySpan<int> groups)
    {
        var reducer = design.Reducer;
        values.First(length).CopyTo(proposal);
        while (true)
        {
            double ownMove = Sweep(groups, trial, 1);
            double damping = steps.StepDivisor;
            Kernels.Combine(1 / damping, trial, -1 / damping, residual, trial);
            var (moved, apart) = reducer.Sum(ownMove, Kernels.SquaredNorm(trial));
            reducer.SumVector(trial.Span);
            if (damping >= reducer.Ranks || design.SquaredNormOfRows(trial) <= damping * (apart + moved / 2))
            {
                Kernels.AddScaled(1, trial, residual);
                return moved;
            }
            steps.StepDivisor = Math.Min(reducer.Ranks, StepDivisorGrowth * damping);
            proposal.First(length).CopyTo(values);
        }
    }

    // Accepts the extrapolated point if it lowers the objective.
    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> groups)
    {
        double penaltyChange = ClampProposal(groups);
        trial.Span.Clear();
        if (compact is null)
        {
            columns.Accumulate(reader.ColumnsOf(groups, columns.Width), changes, trial);
        }
        else
        {
            columns.ToSweepForm(trial, form);
            for (int k = 0; k < groups.Length; k++)
                compact.Add(k, changes.Slice(k * columns.Width, columns.Width), form);
            columns.FromSweepForm(form, trial);
        }
        design.Reducer.SumVector(trial.Span);
        double lossChange = design.Reducer.Rank == 0 ? Kernels.Dot(trial, residual) + Kernels.SquaredNorm(trial) / 2 : 0;
        if (!(design.Reducer.Sum(lossChange + penaltyChange) < 0))
            return;
        Kernels.AddScaled(1, trial, residual);
        (values, proposal) = (proposal, values);
    }

    // Moves the extrapolated point within the bounds, writes the changes that lead back from it, and returns how much
    // it raises this process's penalty.
    [MethodImpl(Jit.Hot)]
    private double ClampProposal(ReadOnlySpan<int> groups)
    {
        var bounds = regularizer.Model.Bounds;
        double rise = 0;
        for (int k = 0, i = 0; k < groups.Length; k++)
        {
            double before = 0;
            double after = 0;
            for (int entry = layout.Start(groups[k]); entry < layout.End(groups[k]); entry++, i++)
            {
                proposal[i] = bounds.Clamp(entry, proposal[i]);
                changes[i] = Real<T>.From(values[i] - proposal[i]);
                before += values[i] * values[i];
                after += proposal[i] * proposal[i];
            }
            rise += regularizer.ValueOf(groups[k], Math.Sqrt(after)) - regularizer.ValueOf(groups[k], Math.Sqrt(before));
        }
        return rise;
    }
}
