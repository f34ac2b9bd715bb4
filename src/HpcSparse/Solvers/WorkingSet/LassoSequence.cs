namespace HpcSparse.Solvers;

/// <summary>
/// Reaches a ball's or a coupled penalty's solution through warm lassos, which do not slow down on awkward columns as
/// gradient steps do. Each has θ‖x‖₁ in it, for a θ that a scalar root finds. The concave part is linearised at the
/// last x, which gives the lasso its weights.
/// </summary>
/// <remarks>It proves nothing. The iteration that follows judges x, and goes on from there if it must.</remarks>
internal sealed class LassoSequence<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostLinearizations = 30;
    private const int MostRootSteps = 60;

    // One step moves θ by at most this factor.
    private const double Stride = 4;

    // While a quantity is still off by some share, the work below it is done to this much of that share.
    private const double Forcing = 0.01;
    private const double Loosest = 0.01;

    // A weight of 0 would make a column unpenalised, which the lasso is not set up for.
    private const double LeastWeight = 1e-6;

    // A fit this close is all but exact. Lassos are slow there, and gradient steps are not.
    private const double ExactShare = 1e-8;

    private readonly Regularizer<T> regularizer;
    private readonly Iterate<T> iterate;
    private readonly Budget budget;
    private readonly Model<T> model;
    private readonly GroupReader<T> reader;
    private readonly WorkingSet<T> lasso;
    private readonly Scratch<T> start;
    private readonly Scratch<T> anchor;
    private readonly Scratch<T> reliefs;
    private double threshold;
    private double slope;

    public LassoSequence(Regularizer<T> regularizer, Iterate<T> iterate, Budget budget)
    {
        this.regularizer = regularizer;
        this.iterate = iterate;
        this.budget = budget;
        model = regularizer.Model;
        reader = model.CreateReader();
        int weighted = regularizer.IsConvex ? 0 : model.Groups.Count;
        double[] ones = [.. Enumerable.Repeat(1.0, weighted)];
        var groups = model.Groups.With(ones, model.Reducer, model.Memory);
        var plain = Penalty.L1.BindSeparable(model with { Penalty = Penalty.L1, Groups = groups });
        lasso = new(plain, iterate, budget) { MayFinishDirectly = true };
        start = model.Memory.Uninitialized<T>(model.Design.Length);
        anchor = model.Memory.Uninitialized<T>(model.Design.Length);
        reliefs = model.Memory.Uninitialized<T>(weighted);
    }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private double L1Norm => model.Reducer.Sum(Kernels.WeightedMagnitudes(reader.Magnitudes(iterate.X), []));

    private double Objective => iterate.Loss + regularizer.Value(iterate.X);

    /// <summary>Moves x, unless that would make it worse.</summary>
    public void Run(double tolerance)
    {
        // The lassos' objectives are not the user's.
        var progress = budget.Progress;
        budget.Progress = null;
        try
        {
            ShrinkIntoBall();
            iterate.X.CopyTo(start);
            double before = Objective;
            Descend(tolerance);
            ShrinkIntoBall();
            if (!(Objective <= before))
                iterate.Set(start);
        }
        finally
        {
            budget.Progress = progress;
        }
    }

    private void Descend(double tolerance)
    {
        if (model.Design.Columns!.Estimates is { } estimates)
            iterate.EstimateCorrelations(estimates);
        else
            iterate.UpdateCorrelations();
        threshold = model.Reducer.Max(Kernels.LargestMagnitude(reader.Magnitudes(iterate.Correlations)));
        slope = 0;
        double change = regularizer.IsConvex ? 0 : 1;
        for (int round = 0; round < MostLinearizations && threshold > 0; round++)
        {
            iterate.X.CopyTo(anchor);
            if (!regularizer.IsConvex)
                Kernels.Scale(regularizer.Concavity(iterate.X), reader.Magnitudes(iterate.X), reliefs);
            double accuracy = Math.Max(tolerance, Forcing * change);
            if (!FindRoot(accuracy) || regularizer.IsConvex)
                return;
            var (moved, size) = model.Reducer.Sum(Kernels.SquaredDistance(iterate.X, anchor), Kernels.SquaredNorm(iterate.X));
            change = size > 0 ? Math.Min(1, Math.Sqrt(moved / size)) : 0;
            if (change <= tolerance && accuracy <= tolerance)
                return;
        }
    }

    // The secant method on ‖x(θ)‖₁, which is piecewise linear. Returns whether it found the root.
    private bool FindRoot(double accuracy)
    {
        if (regularizer.NormAtThreshold(threshold) is null)
            return Solve(regularizer.Level, accuracy);
        double share = 1;
        (double Threshold, double Miss)? last = null;
        for (int step = 0; step < MostRootSteps; step++)
        {
            // The ball's gap is θ times the unused radius, and is measured against the loss alone.
            double allowed = regularizer.NormAtThreshold(threshold)!.Value;
            double window = accuracy / 2 * Math.Min(1, iterate.Loss / (threshold * allowed));
            double wanted = Math.Max(window / 2, Forcing * (slope < 0 ? share * share : share));
            if (!Solve(threshold, Math.Min(wanted, Loosest)) || iterate.SquaredResidual < ExactShare * iterate.SquaredB)
                return false;
            double miss = L1Norm - allowed * (1 - window / 2);
            share = Math.Min(1, Math.Abs(miss) / allowed);
            if (share <= window / 2 && wanted <= window / 2)
                return true;
            if (last is var (thresholdBefore, missBefore) && (miss - missBefore) / (threshold - thresholdBefore) is < 0 and var secant)
                slope = double.IsFinite(secant) ? secant : slope;
            last = (threshold, miss);
            double next = slope < 0 ? threshold - miss / slope : miss < 0 ? 0 : double.PositiveInfinity;
            threshold = Math.Clamp(next, threshold / Stride, threshold * Stride);
        }
        return false;
    }

    private bool Solve(double level, double tolerance)
    {
        if (!regularizer.IsConvex)
            lasso.Model.Groups.Relieve(reliefs, 1 / level, LeastWeight, model.Reducer);
        lasso.Regularizer.Level = level;
        var verdict = lasso.Run(Math.Max(tolerance, Real<T>.Epsilon), isRough: true);
        return verdict.IsConverged && !budget.IsSpent;
    }

    private void ShrinkIntoBall()
    {
        iterate.UpdateResidual();
        if (regularizer.Radius is not { } radius || L1Norm is var norm && norm <= radius)
            return;
        var x = iterate.Change();
        Kernels.Scale(radius / norm, x, x);
        iterate.UpdateResidual();
    }
}
