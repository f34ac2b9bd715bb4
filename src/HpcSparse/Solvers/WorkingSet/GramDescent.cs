namespace HpcSparse.Solvers;

/// <summary>
/// Coordinate descent on the Gram matrix of a working set, which glmnet calls covariance updates (Friedman, Hastie and
/// Tibshirani, 2010). It serves single entries with at most a sign constraint, and is sped up by Anderson extrapolation
/// and, for the lasso, by Newton steps on the nonzeros.
/// </summary>
/// <remarks>
/// The unknowns are scaled to zⱼ = ‖aⱼ‖xⱼ/‖r‖. Each correlation is its exact value at the start, less a drop that is
/// the Gram matrix times the change of z. So a Gram matrix from 16-bit columns is enough: each round of the outer loop
/// is a round of iterative refinement.
/// </remarks>
internal sealed class GramDescent<T, TCopy, TGram>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    : CachedDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    // Cancellation and the time limit are checked once in this many sweeps. Fewer would slow down small problems.
    private const int SweepsPerStopCheck = 32;

    // Whether a Newton step is due is asked once in this many sweeps, since asking takes a pass over z.
    private const int SweepsPerNewtonCheck = 3;

    // The spare entries at the end of each vector. The sweep runs over whole SIMD vectors, and reads one entry past the
    // last.
    private const int Padding = 32;

    // The vectors start with room for this many members, so that a small working set never has to regrow them.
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
    private Scratch<TGram> drop;
    private Scratch<TGram> trialDrop;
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
        GramKernels.Sweep(cache.Gram, count, z, gradient, drop, rule);

    [MethodImpl(Jit.Hot)]
    private void Accelerate(int sweep, double unit)
    {
        if (isLasso && (sweep + 1) % SweepsPerNewtonCheck == 0 && newton.IsDue(sweep, z.First(count)))
        {
            z.First(count).CopyTo(proposal);
            newton.Step(cache.Gram, proposal, gradient, drop, thresholds, model.Bounds);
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
        drop.First(count + Padding).Clear();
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
        drop = memory.Vector<TGram>(room);
        trialDrop = memory.Vector<TGram>(room);
        changes = memory.Uninitialized<TGram>(room);
        changed = memory.Uninitialized<int>(room);
    }

    // Accepts the proposed z if it lowers the objective.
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
        trialDrop.First(count).Clear();
        DenseKernels<TGram>.Best.Accumulate(cache.Gram, changed.First(moved), changes.First(moved), trialDrop);

        // A quadratic changes by the move times the gradient halfway along it.
        double rise = 0;
        foreach (int k in changed.First(moved))
        {
            double halfway = gradient[k] - Real<TGram>.Widen(drop[k]) - Real<TGram>.Widen(trialDrop[k]) / 2;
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
        VectorKernels<TGram>.Best.AddScaled(1, trialDrop.First(count), drop);
    }

    private double Penalty(int k, double value) => value != 0 && coordinates[k].Lambda > 0
        ? regularizer.Rule.Value(Math.Abs(value) * coordinates[k].ToX, coordinates[k].Lambda, regularizer.Step)
        : 0;

    private readonly record struct Coordinate(double ToX, double ToZ, double Lambda, double Step, double Relaxation);

    // Soft thresholding. Its move is −value, clamped between two limits that the drop shifts. In that form only three
    // operations wait for the drop, which the previous coordinate has just changed.
    private readonly struct SoftRule(Scratch<double> thresholds, bool nonNegative, double relaxation) : ICoordinateRule
    {
        public double Relaxation => relaxation;

        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove drop)
            where TMove : unmanaged, IFloatingPointIeee754<TMove> => Update(index, value, start, drop, relaxation);

        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove drop, double step)
            where TMove : unmanaged, IFloatingPointIeee754<TMove>
        {
            double threshold = thresholds[index];
            TMove shift = Real<TMove>.From(-step);
            TMove toZero = Real<TMove>.From(-value);
            TMove lowest = Real<TMove>.From(step * (start - threshold));
            TMove highest = Real<TMove>.From(nonNegative ? double.PositiveInfinity : step * (start + threshold));
            TMove move = TMove.MaxNative(toZero, TMove.MultiplyAddEstimate(shift, drop, lowest));
            move = TMove.MinNative(move, TMove.MultiplyAddEstimate(shift, drop, highest));
            return (move == toZero ? 0 : value + Real<TMove>.Widen(move), move);
        }
    }

    // The elastic net. Its ridge term adds to the gradient and to the curvature, which shortens the step.
    private readonly struct NetRule(SoftRule soft, Scratch<double> ridges) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove drop)
            where TMove : unmanaged, IFloatingPointIeee754<TMove> =>
            soft.Update(index, value, start - ridges[index] * value, drop, soft.Relaxation / (1 + ridges[index]));
    }

    // Any other penalty, through its own scalar rule in the units of x.
    private readonly struct AnyRule(Scratch<Coordinate> coordinates, SeparablePenalty rule, bool nonNegative) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public (double, TMove) Update<TMove>(int index, double value, double start, TMove drop)
            where TMove : unmanaged, IFloatingPointIeee754<TMove>
        {
            ref var at = ref coordinates[index];
            double u = value + at.Relaxation * (start - Real<TMove>.Widen(drop));
            double next = nonNegative && u <= 0 ? 0 : rule.ShrinkSigned(u * at.ToX, at.Lambda, at.Step) * at.ToZ;
            return (next, Real<TMove>.From(next - value));
        }
    }
}
