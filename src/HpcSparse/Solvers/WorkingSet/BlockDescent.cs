namespace HpcSparse.Solvers;

/// <summary>
/// Block coordinate descent on a <see cref="Coupling{TState}"/>. A group is some columns of a real A, each with a
/// coefficient for every right-hand side, and all right-hand sides share the coupling.
/// </summary>
internal sealed class BlockDescent<T, TState> : CachedDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TState : unmanaged, IFloatingPointIeee754<TState>
{
    // A fixed order lets Anderson's extrapolation work, but crawls if the columns share a factor, as a random one does
    // not (Sun and Ye). So after this many sweeps the order changes every time.
    private const int OrderedSweeps = 24;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly Iterate<T> iterate;
    private readonly CoordinateSteps<T> steps;
    private readonly Model<T> model;
    private readonly GroupReader<T> reader;
    private readonly Coupling<TState> coupling;
    private readonly Anderson anderson;
    private readonly int size;
    private readonly int channels;
    private readonly int each;
    private readonly Scratch<T> pull;
    private readonly Scratch<double> next;
    private Scratch<int> order;
    private Scratch<double> norms;
    private Scratch<double> values;
    private Scratch<double> proposal;
    private Scratch<double> gradient;

    // For each right-hand side in turn, the coupling's state for the changes of ‖aⱼ‖xⱼ/unit.
    private Scratch<TState> states;
    private Scratch<TState> trialStates;
    private double unit;
    private int count;
    private int stateLength;

    public BlockDescent(
        SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, Coupling<TState> coupling)
    {
        this.regularizer = regularizer;
        this.iterate = iterate;
        this.steps = steps;
        model = regularizer.Model;
        this.coupling = model.Memory.Own(coupling);
        reader = model.CreateReader();
        size = model.Groups.Size;
        channels = model.Design.Columns!.Width;
        each = size / channels;
        anderson = new(model.Memory, Reducer.Local);
        pull = model.Memory.Uninitialized<T>(size);
        next = model.Memory.Uninitialized<double>(size);
    }

    public override int Capacity => coupling.Capacity / each;

    public override void Keep(ReadOnlySpan<int> positions)
    {
        while (!positions.IsEmpty && positions[^1] * each >= coupling.Count)
            positions = positions[..^1];
        coupling.Keep(reader.ColumnsOf(positions, channels));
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
            GramKernels.ScaleInto<double, T>(values.Slice(k * size, size), 1, model.Groups.Of(x, members[k]));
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
            norms[j] = Math.Sqrt(Real<T>.Widen(model.Design.Columns!.SquaredNorms[listed[j]]));
        for (int k = 0; k < members.Length; k++)
        {
            order[k] = k;
            var own = model.Groups.Of(iterate.Correlations, members[k]);
            GramKernels.ScaleInto(model.Groups.Of(iterate.X, members[k]), 1, values.Slice(k * size, size));
            GramKernels.ScaleInto(own, 1, gradient.Slice(k * size, size));
        }
    }

    [MethodImpl(Jit.Hot)]
    private double Update(int k, int group, double relaxation)
    {
        for (int column = k * each, i = 0; i < size; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
                pull[i] = Real<T>.From(gradient[k * size + i] - Taken(states, column, channel));
        }
        var value = values.Slice(k * size, size);
        double move = steps.Move(group, value, pull, next, relaxation);
        if (move == 0)
            return 0;
        Record(k, next, states);
        next.Span.CopyTo(value);
        return move;
    }

    [MethodImpl(Jit.Inline)]
    private double Taken(Scratch<TState> from, int column, int channel) =>
        unit * norms[column] * coupling.Taken(column, from.Slice(channel * stateLength, stateLength));

    [MethodImpl(Jit.Hot)]
    private void Record(int k, ReadOnlySpan<double> changed, Scratch<TState> into)
    {
        for (int column = k * each, i = 0; i < size; column++)
        {
            double scale = norms[column] / unit;
            for (int channel = 0; channel < channels; channel++, i++)
            {
                double change = changed[i] - values[k * size + i];
                if (change != 0)
                    coupling.Record(column, scale * change, into.Slice(channel * stateLength, stateLength));
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> members)
    {
        var kernels = VectorKernels<double>.Best;
        var trial = trialStates.First(stateLength * channels);
        model.Bounds.Clamp(proposal.First(count * channels));
        trial.Clear();
        double rise = 0;
        for (int k = 0; k < members.Length; k++)
        {
            var proposed = proposal.Slice(k * size, size);
            Record(k, proposed, trialStates);
            rise += regularizer.ValueOf(members[k], Math.Sqrt(kernels.SquaredNorm(proposed)));
            rise -= regularizer.ValueOf(members[k], Math.Sqrt(kernels.SquaredNorm(values.Slice(k * size, size))));
        }

        // A quadratic changes by the move times the gradient halfway along it.
        VectorKernels<TState>.Best.Combine(0.5, trial, 1, states, trial);
        for (int column = 0, i = 0; column < count; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
            {
                if (proposal[i] != values[i])
                    rise -= (proposal[i] - values[i]) * (gradient[i] - Taken(trialStates, column, channel));
            }
        }
        if (!(rise < 0))
            return;
        (values, proposal) = (proposal, values);
        VectorKernels<TState>.Best.Combine(2, trial, -1, states, states);
    }
}
