namespace HpcSparse.Solvers;

/// <summary>Solves the working set's problem from a Gram matrix, for a real dense A without groups.</summary>
internal abstract class GramDescent<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public abstract int Capacity { get; }

    /// <summary>Call when the list of members shrinks, with the old positions of those that stay.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Improves the problem's x on the members, where its gradient must be exact.</summary>
    public abstract SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target);
}

/// <remarks>
/// The Gram matrix only multiplies the change since the last exact gradient. So 16-bit columns are enough for it:
/// each round of the outer loop is a round of iterative refinement. Unknowns are scaled to zⱼ = ‖aⱼ‖xⱼ/‖r‖.
/// </remarks>
internal sealed class GramDescent<T, TCopy, TGram>(Problem<T> problem, SeparableRegularizer<T> regularizer, CoordinateSteps<T> steps) : GramDescent<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private readonly GramCache<T, TCopy, TGram> cache = problem.Memory.Own(new GramCache<T, TCopy, TGram>((DenseColumns<T>)problem.Columns!, problem.Context.Team));
    private readonly Anderson anderson = new(problem.Memory, Reducer.Local);
    private readonly ActiveSetNewton<TGram> newton = new(problem.Memory);
    private readonly bool isLasso = regularizer.Rule.L1Share == 1;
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
        double unit = problem.SquaredResidual > 0 ? Math.Sqrt(problem.SquaredResidual) : 1, goal = 0;
        Load(members, unit);

        // Going on beyond the accuracy of the Gram matrix gains nothing.
        target = new(target.Move / unit, Math.Max(target.Reduction, typeof(TCopy) == typeof(short) ? 1e-5 : 4 * Real<TGram>.Epsilon));
        bool met = false;
        int sweep = 0;
        for (; !met && sweep < SweepTarget.MostSweeps && (sweep % 32 != 31 || problem.Budget.Interruption() is null); sweep++)
        {
            double moved = isLasso
                ? GramKernels.Sweep(cache.Gram, count, z, gradient, pull, new SoftRule(thresholds, problem.Layout.NonNegative, SweepTarget.Relaxation(sweep)))
                : GramKernels.Sweep(cache.Gram, count, z, gradient, pull, new AnyRule(coordinates, regularizer.Rule, problem.Layout.NonNegative));
            goal = sweep == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (met)
                break;
            if (isLasso && sweep % 3 == 2 && newton.IsDue(sweep, z.First(count)))
            {
                z.First(count).CopyTo(proposal);
                newton.Step(cache.Gram, proposal, gradient, pull, thresholds, problem.Layout.NonNegative);
                ConsiderProposal(unit);
                anderson.Restart(count);
            }
            else if (anderson.TryExtrapolate(z, proposal))
            {
                ConsiderProposal(unit);
            }
        }
        for (int k = 0; k < count; k++)
            problem.X[members[k]] = z[k] == origin[k] ? problem.X[members[k]] : Real<T>.From(z[k] * coordinates[k].ToX);
        return new(met, (sweep + 1.0) * count * (count + SweepResult.CoordinateCost));
    }

    [MethodImpl(Jit.Hot)]
    private void Load(ReadOnlySpan<int> members, double unit)
    {
        count = members.Length;

        // The sweep runs over whole vectors, and reads one entry past the last.
        int room = count + 32;
        var memory = problem.Memory;
        if (room > z.Length)
        {
            room = Math.Max(2 * room, 256);
            (z, origin, proposal) = (memory.Uninitialized<double>(room), memory.Uninitialized<double>(room), memory.Uninitialized<double>(room));
            (gradient, thresholds, coordinates) = (memory.Uninitialized<double>(room), memory.Uninitialized<double>(room), memory.Uninitialized<Coordinate>(room));
            (pull, trialPull, changes) = (memory.Vector<TGram>(room), memory.Vector<TGram>(room), memory.Uninitialized<TGram>(room));
            changed = memory.Uninitialized<int>(room);
        }
        pull.First(count + 32).Clear();
        anderson.Restart(count);
        for (int k = 0; k < count; k++)
        {
            int j = members[k];
            double curvature = Real<T>.Widen(steps.Curvatures[j]), toX = unit / Math.Sqrt(curvature), toGradient = toX / (unit * unit);
            double lambda = regularizer.Lambda * problem.Layout.Weight(j), step = steps.Step(j);
            coordinates[k] = new(toX, 1 / toX, lambda, step, step * curvature);
            origin[k] = z[k] = Real<T>.Widen(problem.X[j]) * coordinates[k].ToZ;
            (gradient[k], thresholds[k]) = (Real<T>.Widen(problem.Gradient[j]) * toGradient, lambda * toGradient);
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(double unit)
    {
        int moved = 0;
        for (int k = 0; k < count; k++)
        {
            proposal[k] = problem.Layout.NonNegative ? Math.Max(proposal[k], 0) : proposal[k];
            (changed[moved], changes[moved]) = (k, Real<TGram>.From(proposal[k] - z[k]));
            moved += proposal[k] != z[k] ? 1 : 0;
        }
        trialPull.First(count).Clear();
        DenseKernels<TGram>.Best.Accumulate(cache.Gram, changed.First(moved), changes.First(moved), trialPull);

        // A quadratic changes by the move times the gradient halfway along it.
        double rise = 0;
        foreach (int k in changed.First(moved))
        {
            rise -= (proposal[k] - z[k]) * (gradient[k] - Real<TGram>.Widen(pull[k]) - Real<TGram>.Widen(trialPull[k]) / 2);
            rise += isLasso ? thresholds[k] * (Math.Abs(proposal[k]) - Math.Abs(z[k])) : (Penalty(k, proposal[k]) - Penalty(k, z[k])) / (unit * unit);
        }
        if (!(rise < 0))
            return;
        (z, proposal) = (proposal, z);
        VectorKernels<TGram>.Best.AddScaled(1, trialPull.First(count), pull);
    }

    private double Penalty(int k, double value) =>
        value != 0 && coordinates[k].Lambda > 0 ? regularizer.Rule.Value(Math.Abs(value) * coordinates[k].ToX, coordinates[k].Lambda, steps.PenaltyStep) : 0;

    private readonly record struct Coordinate(double ToX, double ToZ, double Lambda, double Step, double Relaxation);

    private readonly struct SoftRule(Scratch<double> thresholds, bool nonNegative, double relaxation) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public double Update(int index, double value, double gradient)
        {
            double u = double.MultiplyAddEstimate(relaxation, gradient, value), threshold = relaxation * thresholds[index];
            return u - double.MinNative(double.MaxNative(u, nonNegative ? double.NegativeInfinity : -threshold), threshold);
        }
    }

    private readonly struct AnyRule(Scratch<Coordinate> coordinates, SeparablePenalty rule, bool nonNegative) : ICoordinateRule
    {
        [MethodImpl(Jit.Inline)]
        public double Update(int index, double value, double gradient)
        {
            ref var at = ref coordinates[index];
            double u = value + at.Relaxation * gradient;
            return nonNegative && u <= 0 ? 0 : rule.ShrinkSigned(u * at.ToX, at.Lambda, at.Step) * at.ToZ;
        }
    }
}
