namespace HpcSparse.Solvers;

/// <summary>
/// <see cref="GramDescent{T}"/> for groups. A group is some columns of a real A, each with a coefficient for every
/// right-hand side, and all right-hand sides share one Gram matrix.
/// </summary>
internal sealed class GroupGramDescent<T, TCopy, TGram> : GramDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    // A fixed order lets Anderson's extrapolation work, but crawls if the columns share a factor, as a random one does
    // not (Sun and Ye). So after this many sweeps the order changes every time.
    private const int OrderedSweeps = 24;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly Iterate<T> iterate;
    private readonly CoordinateSteps<T> steps;
    private readonly Model<T> model;
    private readonly GroupReader<T> reader;
    private readonly GramCache<T, TCopy, TGram> cache;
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

    // For each right-hand side in turn, the unit Gram matrix times the change of ‖aⱼ‖xⱼ/unit.
    private Scratch<TGram> pulled;
    private Scratch<TGram> trialPulled;
    private double unit;
    private int count;

    public GroupGramDescent(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    {
        this.regularizer = regularizer;
        this.iterate = iterate;
        this.steps = steps;
        model = regularizer.Model;
        reader = model.CreateReader();
        var columns = model.Design.Columns!;
        size = model.Groups.Size;
        channels = columns.Width;
        each = size / channels;
        cache = model.Memory.Own(new GramCache<T, TCopy, TGram>(columns.OfOneChannel!, model.Design.Context.Team));
        anderson = new(model.Memory, Reducer.Local);
        pull = model.Memory.Uninitialized<T>(size);
        next = model.Memory.Uninitialized<double>(size);
    }

    public override int Capacity => cache.Capacity / each;

    public override void Keep(ReadOnlySpan<int> positions)
    {
        while (!positions.IsEmpty && positions[^1] * each >= cache.Count)
            positions = positions[..^1];
        cache.Keep(reader.ColumnsOf(positions, channels));
    }

    [MethodImpl(Jit.Hot)]
    public override SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        Load(members);
        target = target with { Reduction = Math.Max(target.Reduction, cache.Accuracy) };
        double effortOfSweep = (double)count * channels * (count + SweepResult.CoordinateCost);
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
        cache.Extend(listed);
        count = listed.Length;
        int length = count * channels;
        var memory = model.Memory;
        memory.Grow(ref order, members.Length);
        memory.Grow(ref norms, count);
        memory.Grow(ref values, length);
        memory.Grow(ref proposal, length);
        memory.Grow(ref gradient, length);
        memory.Grow(ref pulled, length);
        memory.Grow(ref trialPulled, length);
        pulled.First(length).Clear();
        anderson.Restart(length);
        unit = iterate.SquaredResidual > 0 ? Math.Sqrt(iterate.SquaredResidual) : 1;
        for (int j = 0; j < count; j++)
            norms[j] = Math.Sqrt(Real<T>.Widen(model.Design.Columns!.SquaredNorms[listed[j]]));
        for (int k = 0; k < members.Length; k++)
        {
            order[k] = k;
            GramKernels.ScaleInto(model.Groups.Of(iterate.X, members[k]), 1, values.Slice(k * size, size));
            GramKernels.ScaleInto(model.Groups.Of(iterate.Correlations, members[k]), 1, gradient.Slice(k * size, size));
        }
    }

    [MethodImpl(Jit.Hot)]
    private double Update(int k, int group, double relaxation)
    {
        for (int column = k * each, i = 0; i < size; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
                pull[i] = Real<T>.From(gradient[k * size + i] - Taken(pulled, column, channel));
        }
        var value = values.Slice(k * size, size);
        double move = steps.Move(group, value, pull, next, relaxation);
        if (move == 0)
            return 0;
        Spread(k, next, pulled);
        next.Span.CopyTo(value);
        return move;
    }

    // What the changes have taken from one entry's correlation.
    [MethodImpl(Jit.Inline)]
    private double Taken(Scratch<TGram> sums, int column, int channel) =>
        unit * norms[column] * Real<TGram>.Widen(sums[channel * count + column]);

    [MethodImpl(Jit.Hot)]
    private void Spread(int k, ReadOnlySpan<double> changed, Scratch<TGram> sums)
    {
        var gram = cache.Gram;
        for (int column = k * each, i = 0; i < size; column++)
        {
            double scale = norms[column] / unit;
            for (int channel = 0; channel < channels; channel++, i++)
            {
                double change = changed[i] - values[k * size + i];
                if (change != 0)
                    VectorKernels<TGram>.Best.AddScaled(scale * change, gram.Column(column), sums.Slice(channel * count, count));
            }
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> members)
    {
        int length = count * channels;
        var kernels = VectorKernels<double>.Best;
        model.Bounds.Clamp(proposal.First(length));
        trialPulled.First(length).Clear();
        double rise = 0;
        for (int k = 0; k < members.Length; k++)
        {
            var proposed = proposal.Slice(k * size, size);
            Spread(k, proposed, trialPulled);
            rise += regularizer.ValueOf(members[k], Math.Sqrt(kernels.SquaredNorm(proposed)));
            rise -= regularizer.ValueOf(members[k], Math.Sqrt(kernels.SquaredNorm(values.Slice(k * size, size))));
        }

        // A quadratic changes by the move times the gradient halfway along it.
        for (int column = 0, i = 0; column < count; column++)
        {
            for (int channel = 0; channel < channels; channel++, i++)
            {
                double halfway = gradient[i] - Taken(pulled, column, channel) - Taken(trialPulled, column, channel) / 2;
                rise -= (proposal[i] - values[i]) * halfway;
            }
        }
        if (!(rise < 0))
            return;
        (values, proposal) = (proposal, values);
        VectorKernels<TGram>.Best.AddScaled(1, trialPulled.First(length), pulled);
    }
}
