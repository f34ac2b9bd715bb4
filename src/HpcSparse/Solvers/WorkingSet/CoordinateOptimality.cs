namespace HpcSparse.Solvers;

/// <summary>
/// The stopping criterion of the working-set method where there is no duality gap, as under a non-convex penalty. It is
/// the move that one more coordinate step on every group would make, relative to the size of x. It is 0 at a
/// coordinate-wise minimum.
/// </summary>
internal sealed class CoordinateOptimality<T>(
    SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps, Membership members)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly Stationarity<T> stationarity = new(regularizer, iterate);
    private readonly Scratch<double> block = regularizer.Model.Memory.Uninitialized<double>(2 * regularizer.Model.Groups.Size);

    [MethodImpl(Jit.Hot)]
    public double Measure()
    {
        // All processes must compute the column norms together, so they are asked for before any loop that some
        // processes skip.
        _ = regularizer.Model.Design.Scales;
        var (entering, gradientOffSupport) = OffSupport();
        double moved = (entering + SquaredMoveOfSupport()) / iterate.Curvature;

        // Where columns share a step, within a group or under p-shrinkage, the entries of short columns hardly move. So
        // the gradient on columns scaled to norm 1 is measured too.
        if (!groups.AreSingle || regularizer.Rule.DependsOnStep)
            moved = Math.Max(moved, gradientOffSupport + stationarity.SquaredGradientOnSupport([], 0));
        if (regularizer.Rule.DependsOnStep)
            moved += stationarity.SquaredEntriesOfShortColumns(regularizer.Step);
        return stationarity.Conclude(moved, keepsLevel: true);
    }

    [MethodImpl(Jit.Hot)]
    private double SquaredMoveOfSupport()
    {
        var next = block.Slice(groups.Size, groups.Size);
        double moved = 0;
        foreach (int group in members.List)
        {
            if (groups.IsZero(iterate.X, group) && groups.Weight(group) > 0)
                continue;
            var value = block.First(groups.Length(group));
            GramKernels.ScaleInto<T, double>(groups.Of(iterate.X, group), 1, value);
            moved += steps.Move(group, value, groups.Of(iterate.Correlations, group), next);
        }
        return moved;
    }

    // The squared moves of the zero groups, measured both by their own steps and as if their columns had norm 1.
    [MethodImpl(Jit.Hot)]
    private (double ByOwnSteps, double OnUnitColumns) OffSupport()
    {
        var correlations = reader.Magnitudes(iterate.Correlations);
        double byOwnSteps = 0;
        double onUnitColumns = 0;
        foreach (int group in reader.Above(correlations, steps.SafeEntryFloor))
        {
            double correlation = Math.Abs(Real<T>.Widen(correlations[group]));
            double squared = groups.IsZero(iterate.X, group) ? steps.SquaredMoveFromZero(group, correlation) : 0;
            if (squared == 0)
                continue;
            double keptShare =
                Math.Sqrt(squared / Real<T>.Widen(steps.Curvatures[group])) / (steps.Step(group) * correlation);
            byOwnSteps += squared;
            onUnitColumns += keptShare * keptShare * stationarity.SquaredGradientOn(group);
            stationarity.NoteEntering(keptShare);
        }
        foreach (int group in groups.Unpenalized.Span)
            onUnitColumns += groups.IsZero(iterate.X, group) ? stationarity.SquaredGradientOn(group) : 0;
        return (byOwnSteps, onUnitColumns);
    }
}
