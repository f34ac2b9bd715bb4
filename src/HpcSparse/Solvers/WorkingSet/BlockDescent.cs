namespace HpcSparse.Solvers;

/// <summary>
/// Block coordinate descent with Anderson extrapolation, on the members of a working set. A block is a group of columns
/// of a real A, each with a coefficient for every right-hand side. A <see cref="Coupling{TState}"/> tracks how the
/// steps change the correlations Aᵀr, so the residual itself is never updated.
/// </summary>
/// <remarks>
/// The working-set method uses it where GramDescent does not apply. With a Gram matrix as the coupling, it serves
/// groups, several right-hand sides and box bounds. With a 16-bit copy of the columns, it serves a dense working set
/// that is too large for a Gram matrix to pay.
/// </remarks>
internal sealed class BlockDescent<T, TState>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, Coupling<TState> coupling)
    : CachedDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TState : unmanaged, IFloatingPointIeee754<TState>
{
    // After this many sweeps the order is shuffled before each one. A fixed order lets Anderson extrapolation work, but
    // is very slow if the columns share a common factor, as a random order is not (Sun and Ye).
    private const int OrderedSweeps = 24;

    private readonly Model<T> model = regularizer.Model;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly Coupling<TState> coupling = regularizer.Model.Memory.Own(coupling);
    private readonly Anderson anderson = new(regularizer.Model.Memory, Reducer.Local);
    private readonly int channels = regularizer.Model.Design.Columns!.Width;
    private readonly Scratch<T> correlation = regularizer.Model.Memory.Uninitialized<T>(regularizer.Model.Groups.Size);
    private readonly Scratch<double> next = regularizer.Model.Memory.Vector<double>(regularizer.Model.Groups.Size);
    private Scratch<int> order;

    // For each member that the coupling holds, the position of its first column there. One more entry holds the number
    // of columns.
    private Scratch<int> firsts = regularizer.Model.Memory.Vector<int>(1);
    private Scratch<int> kept;

    // The number of members that the coupling holds.
    private int known;

    private Scratch<double> norms;
    private Scratch<double> values;
    private Scratch<double> proposal;
    private Scratch<double> gradient;

    // For each right-hand side in turn, the coupling's state. It records changes of ‖aⱼ‖xⱼ/‖r‖, a scaling that keeps it
    // within the range of single precision.
    private Scratch<TState> states;

    private Scratch<TState> trialStates;
    private double unit;
    private int count;
    private int stateLength;

    public override int Capacity => (int)(coupling.Capacity * (channels / model.Groups.MeanSize));

    public override void Keep(ReadOnlySpan<int> positions)
    {
        while (!positions.IsEmpty && positions[^1] >= known)
            positions = positions[..^1];
        model.Memory.Grow(ref kept, count);
        int columns = 0;
        for (known = 0; known < positions.Length; known++)
        {
            var (first, end) = (firsts[positions[known]], firsts[positions[known] + 1]);
            firsts[known] = columns;
            for (int column = first; column < end; column++)
                kept[columns++] = column;
        }
        firsts[known] = columns;
        coupling.Keep(kept.First(columns));
    }

    [MethodImpl(Jit.Hot)]
    public override SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        Load(members);
        target = target with { Reduction = Math.Max(target.Reduction, coupling.Accuracy) };
        double effortOfSweep = (double)count * channels * (stateLength + SweepResult.CoordinateCost);
        int mostSweeps = target.MostSweeps(effortOfSweep + 1);
        var random = new SeededRandom(1);
        bool met = false;
        double goal = 0;
        int sweeps = 0;
        for (; !met && sweeps < mostSweeps && !model.Design.Stop.IsRaisedHere; sweeps++)
        {
            bool isOrdered = sweeps < OrderedSweeps;
            if (!isOrdered)
                random.Shuffle(order.First(members.Length));
            double relaxation = regularizer.IsConvex ? SweepTarget.Relaxation(sweeps) : 1;
            double moved = 0;
            foreach (int k in order.First(members.Length))
                moved += Update(k, members[k], relaxation);
            goal = sweeps == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (!met && isOrdered && anderson.TryExtrapolate(values, proposal))
                ConsiderProposal(members);
        }
        var x = iterate.Change();
        for (int k = 0; k < members.Length; k++)
            GramKernels.ScaleInto<double, T>(Of(values, k), 1, model.Groups.Of(x, members[k]));
        return new(met, sweeps * effortOfSweep);
    }

    [MethodImpl(Jit.Hot)]
    private void Load(ReadOnlySpan<int> members)
    {
        var listed = reader.ColumnsOf(members, channels);
        coupling.Extend(listed);
        count = listed.Length;
        stateLength = coupling.StateLength;
        int length = count * channels;
        var memory = model.Memory;
        memory.Grow(ref order, members.Length);
        memory.Grow(ref firsts, members.Length + 1);
        known = members.Length;
        memory.Grow(ref norms, count);
        memory.Grow(ref values, length);
        memory.Grow(ref proposal, length);
        memory.Grow(ref gradient, length);
        memory.Grow(ref states, stateLength * channels);
        memory.Grow(ref trialStates, stateLength * channels);
        states.First(stateLength * channels).Clear();
        anderson.Restart(length);
        unit = iterate.SquaredResidual > 0 ? Math.Sqrt(iterate.SquaredResidual) : 1;
        for (int j = 0; j < count; j++)
            norms[j] = Math.Sqrt(Real<T>.Widen(steps.Columns.SquaredNorms[listed[j]]));
        for (int k = 0; k < members.Length; k++)
        {
            order[k] = k;
            firsts[k + 1] = firsts[k] + model.Groups.Length(members[k]) / channels;
            var own = model.Groups.Of(iterate.Correlations, members[k]);
            GramKernels.ScaleInto(model.Groups.Of(iterate.X, members[k]), 1, Of(values, k));
            GramKernels.ScaleInto(own, 1, Of(gradient, k));
        }
    }

    // Takes one proximal step on member k, and returns the squared move, measured by its effect on Ax.
    [MethodImpl(Jit.Hot)]
    private double Update(int k, int group, double relaxation)
    {
        for (int column = firsts[k], i = 0; column < firsts[k + 1]; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
                correlation[i] = Real<T>.From(gradient[column * channels + channel] - DropOf(states, column, channel));
        }
        var value = Of(values, k);
        double move = steps.Move(group, value, correlation, next, relaxation);
        if (move == 0)
            return 0;
        Record(k, next, states);
        next.First(value.Length).CopyTo(value);
        return move;
    }

    [MethodImpl(Jit.Inline)]
    private Span<double> Of(Scratch<double> packed, int k) => packed.Span[(firsts[k] * channels)..(firsts[k + 1] * channels)];

    // How far the changes recorded in a state have lowered one correlation, in the units of A.
    [MethodImpl(Jit.Inline)]
    private double DropOf(Scratch<TState> from, int column, int channel) =>
        unit * norms[column] * coupling.CorrelationDrop(column, from.Slice(channel * stateLength, stateLength));

    [MethodImpl(Jit.Hot)]
    private void Record(int k, ReadOnlySpan<double> changed, Scratch<TState> into)
    {
        for (int column = firsts[k], i = 0; column < firsts[k + 1]; column++)
        {
            double scale = norms[column] / unit;
            for (int channel = 0; channel < channels; channel++, i++)
            {
                double change = changed[i] - values[column * channels + channel];
                if (change != 0)
                    coupling.Record(column, scale * change, into.Slice(channel * stateLength, stateLength));
            }
        }
    }

    // Accepts the extrapolated point if it lowers the objective.
    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> members)
    {
        var trial = trialStates.First(stateLength * channels);
        trial.Clear();
        double rise = 0;
        for (int k = 0; k < members.Length; k++)
        {
            var proposed = Of(proposal, k);
            for (int i = 0; i < proposed.Length; i++)
                proposed[i] = model.Bounds.Clamp(model.Groups.Start(members[k]) + i, proposed[i]);
            Record(k, proposed, trialStates);
            rise += regularizer.ValueOf(members[k], VectorKernels<double>.Best.Norm(proposed));
            rise -= regularizer.ValueOf(members[k], VectorKernels<double>.Best.Norm(Of(values, k)));
        }

        // A quadratic changes by the move times the gradient halfway along it.
        VectorKernels<TState>.Best.Combine(0.5, trial, 1, states, trial);
        for (int column = 0, i = 0; column < count; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
            {
                if (proposal[i] != values[i])
                    rise -= (proposal[i] - values[i]) * (gradient[i] - DropOf(trialStates, column, channel));
            }
        }
        if (!(rise < 0))
            return;
        (values, proposal) = (proposal, values);
        VectorKernels<TState>.Best.Combine(2, trial, -1, states, states);
    }
}
