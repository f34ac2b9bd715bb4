namespace HpcSparse.Solvers;

/// <summary>Coordinate descent on a Gram matrix, for single entries with at most a sign constraint.</summary>
/// <remarks>
/// The Gram matrix only multiplies the change since the last exact gradient. So 16-bit columns are enough for it:
/// each round of the outer loop is a round of iterative refinement. Unknowns are scaled to zⱼ = ‖aⱼ‖xⱼ/‖r‖.
/// </remarks>
internal sealed class GramDescent<T, TCopy, TGram>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    : CachedDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private const int SweepsPerStopCheck = 32;
    private const int SweepsPerNewtonCheck = 3;

    // The sweep runs over whole vectors, and reads one entry past the last.
    private const int Padding = 32;
    private const int LeastRoom = 256;

    private readonly Model<T> model = regularizer.Model;
    private readonly GramCache<T, TCopy, TGram> cache = regularizer.Model.Memory.Own(
        new GramCache<T, TCopy, TGram>(steps.Columns, regularizer.Model.Design.Context.Team));
    private readonly Anderson anderson = new(regularizer.Model.Memory, Reducer.Local);
    private readonly ActiveSetNewton<TGram> newton = new(regularizer.Model.Memory);
    private readonly bool isLasso = regularizer.IsLasso;
    private readonly double? l1Share = regularizer.Rule.L1Share;
    private Scratch<double> ridges;
    private Scratch<double> z;
    private Scratch<double> origin;
    private Scratch<double> proposal;
    private Scratch<double> gradient;
    private Scratch<double> thresholds;
    private Scratch<Coordinate> coordinates;
    private Scratch<TGram> pull;
    private Scratch<TGram> trialPull;
    private Scratch<TGram> changes;
    private Scratch<int> changed;
    private int count;

    public override int Capacity => cache.Capacity;

    public override void Keep(ReadOnlySpan<int> positions)
    {
        while (!positions.IsEmpty && positions[^1] >= cache.Count)
            positions = positions[..^1];
        cache.Keep(positions);
        newton.Keep(positions);
    }

    [MethodImpl(Jit.Hot)]
    public override SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        cache.Extend(members);
        double unit = iterate.SquaredResidual > 0 ? Math.Sqrt(iterate.SquaredResidual) : 1;
        Load(members, unit);
        target = target with { Move = target.Move / unit, Reduction = Math.Max(target.Reduction, cache.Accuracy) };
        double effortOfSweep = count * (count + SweepResult.CoordinateCost);
        int mostSweeps = target.MostSweeps(effortOfSweep + 1);

        bool met = false;
        double goal = 0;
        int sweeps = 0;
        while (!met && sweeps < mostSweeps)
        {
            double moved = Sweep(sweeps);
            goal = sweeps == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (!met)
                Accelerate(sweeps, unit);
            sweeps++;
            if (sweeps % SweepsPerStopCheck == 0 && model.Design.Stop.IsRaisedHere)
                break;
        }
        var x = iterate.Change();
        for (int k = 0; k < count; k++)
            x[members[k]] = z[k] == origin[k] ? x[members[k]] : Real<T>.From(z[k] * coordinates[k].ToX);
        return new(met, sweeps * effortOfSweep);
    }

    private double Sweep(int sweepsSoFar)
    {
        if (l1Share is null)
            return Sweep(new AnyRule(coordinates, regularizer.Rule, model.Bounds.NonNegative));
        var soft = new SoftRule(thresholds, model.Bounds.NonNegative, SweepTarget.Relaxation(sweepsSoFar));
        return isLasso ? Sweep(soft) : Sweep(new NetRule(soft, ridges));
    }

    private double Sweep<TRule>(TRule rule) where TRule : struct, ICoordinateRule =>
        GramKernels.Sweep(cache.Gram, count, z, gradient, pull, rule);

    [MethodImpl(Jit.Hot)]
    private void Accelerate(int sweep, double unit)
    {
        if (isLasso && (sweep + 1) % SweepsPerNewtonCheck == 0 && newton.IsDue(sweep, z.First(count)))
        {
            z.First(count).CopyTo(proposal);
            newton.Step(cache.Gram, proposal, gradient, pull, thresholds, model.Bounds);
            ConsiderProposal(unit);
            anderson.Restart(count);
        }
        else if (anderson.TryExtrapolate(z, proposal))
        {
            ConsiderProposal(unit);
        }
    }

    [MethodImpl(Jit.Hot)]
    private void Load(ReadOnlySpan<int> members, double unit)
    {
        count = members.Length;
        if (count + Padding > z.Length)
            Reserve(Math.Max(2 * (count + Padding), LeastRoom));
        pull.First(count + Padding).Clear();
        anderson.Restart(count);
        var x = iterate.X;
        var correlations = iterate.Correlations;
        for (int k = 0; k < count; k++)
        {
            int j = members[k];
            double curvature = Real<T>.Widen(steps.Columns.SquaredNorms[j]);
            double toX = unit / Math.Sqrt(curvature);
            double toGradient = toX / (unit * unit);
            double lambda = regularizer.Level * model.Groups.Weight(j);
            double step = steps.Step(j);
            coordinates[k] = new(toX, 1 / toX, lambda, step, step * curvature);
            z[k] = Real<T>.Widen(x[j]) * coordinates[k].ToZ;
            origin[k] = z[k];
            gradient[k] = Real<T>.Widen(correlations[j]) * toGradient;
            thresholds[k] = (l1Share ?? 1) * lambda * toGradient;
            ridges[k] = isLasso ? 0 : (1 - (l1Share ?? 1)) * lambda / curvature;
        }
    }

    private void Reserve(int room)
    {
        var memory = model.Memory;
        z = memory.Uninitialized<double>(room);
        origin = memory.Uninitialized<double>(room);
        proposal = memory.Uninitialized<double>(room);
        gradient = memory.Uninitialized<double>(room);
        thresholds = memory.Uninitialized<double>(room);
        ridges = memory.Uninitialized<double>(room);
        coordinates = memory.Uninitialized<Coordinate>(room);
        pull = memory.Vector<TGram>(room);
        trialPull = memory.Vector<TGram>(room);
        changes = memory.Uninitialized<TGram>(room);
        changed = memory.Uninitialized<int>(room);
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(double unit)
    {
        int moved = 0;
        for (int k = 0; k < count; k++)
        {
            proposal[k] = model.Bounds.NonNegative ? Math.Max(proposal[k], 0) : proposal[k];
            changed[moved] = k;
            changes[moved] = Real<TGram>.From(proposal[k] - z[k]);
            moved += proposal[k] != z[k] ? 1 : 0;
        }
        trialPull.First(count).Clear();
        DenseKernels<TGram>.Best.Accumulate(cache.Gram, changed.First(moved), changes.First(moved), trialPull);

        // A quadratic changes by the move times the gradient halfway along it.
        double rise = 0;
        foreach (int k in changed.First(moved))
        {
            double halfway = gradient[k] - Real<TGram>.Widen(pull[k]) - Real<TGram>.Widen(trialPull[k]) / 2;
            rise -= (proposal[k] - z[k]) * halfway;
            double after = Math.Abs(proposal[k]);
            double before = Math.Abs(z[k]);
            rise += l1Share is not null
                ? (thresholds[k] + ridges[k] * (after + before) / 2) * (after - before)
                : (Penalty(k, proposal[k]) - Penalty(k, z[k])) / (unit * unit);
        }
        if (!(rise < 0))
            return;
        (z, proposal) = (proposal, z);
        VectorKernels<TGram>.Best.AddScaled(1, trialPull.First(count), pull);
    }

    private double Penalty(int k, double value) => value != 0 && coordinates[k].Lambda > 0
        ? regularizer.Rule.Value(Math.Abs(value) * coordinates[k].ToX, coordinates[k].Lambda, regularizer.Step)
        : 0;

    private readonly record struct Coordinate(double ToX, double ToZ, double Lambda, double Step, double Relaxation);

    // The soft threshold's move is −value, held between two limits that the pull shifts. In that form only three
    // operations wait for the pull.
    private readonly struct SoftRule(Scratch<double> thresholds, bool nonNegative, double relaxation) : ICoordinateRule
    {
        public double Relaxation => relaxation;

        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove pull)
            where TMove : unmanaged, IFloatingPointIeee754<TMove> => Update(index, value, start, pull, relaxation);

        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove pull, double step)
            where TMove : unmanaged, IFloatingPointIeee754<TMove>
        {
            double threshold = thresholds[index];
            TMove shift = Real<TMove>.From(-step);
            TMove toZero = Real<TMove>.From(-value);
            TMove lowest = Real<TMove>.From(step * (start - threshold));
            TMove highest = Real<TMove>.From(nonNegative ? double.PositiveInfinity : step * (start + threshold));
            TMove move = TMove.MaxNative(toZero, TMove.MultiplyAddEstimate(shift, pull, lowest));
            move = TMove.MinNative(move, TMove.MultiplyAddEstimate(shift, pull, highest));
            return (move == toZero ? 0 : value + Real<TMove>.Widen(move), move);
        }
    }

    // The ridge pulls towards 0, and stiffens the coordinate, which shortens its step.
    private readonly struct NetRule(SoftRule soft, Scratch<double> ridges) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove pull)
            where TMove : unmanaged, IFloatingPointIeee754<TMove> =>
            soft.Update(index, value, start - ridges[index] * value, pull, soft.Relaxation / (1 + ridges[index]));
    }

    private readonly struct AnyRule(Scratch<Coordinate> coordinates, SeparablePenalty rule, bool nonNegative) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove pull)
            where TMove : unmanaged, IFloatingPointIeee754<TMove>
        {
            ref var at = ref coordinates[index];
            double u = value + at.Relaxation * (start - Real<TMove>.Widen(pull));
            double next = nonNegative && u <= 0 ? 0 : rule.ShrinkSigned(u * at.ToX, at.Lambda, at.Step) * at.ToZ;
            return (next, Real<TMove>.From(next - value));
        }
    }
}
