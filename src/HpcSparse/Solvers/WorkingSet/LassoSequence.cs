namespace HpcSparse.Solvers;

/// <summary>
/// Finds a good start for an ℓ1 ball, ℓ1 − ℓ2 or ℓ1² − ℓ2² by a sequence of warm-started lassos, which do not slow down
/// on ill-conditioned columns as gradient steps do. The concave part of the penalty is linearised at the last x, as in
/// the difference-of-convex algorithm, which gives each lasso its weights. The lasso's own λ, called θ here, is found
/// by the secant method.
/// </summary>
/// <remarks>It proves nothing. The iteration that follows judges x, and goes on from there if it must.</remarks>
internal sealed class LassoSequence<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most linearisations of the concave part. If more are needed, the gradient method goes on from there.
    private const int MostLinearizations = 30;

    // The most lassos in one search for θ. It only bounds a search that is failing.
    private const int MostRootSteps = 60;

    // One step changes θ by at most this factor. Larger makes the warm starts poor; smaller needs more lassos.
    private const double MostThresholdChange = 4;

    // While an outer quantity is still off by some share, the inner problem is solved to this much of that share.
    // Larger misleads the outer step; smaller wastes sweeps.
    private const double InnerShare = 0.01;

    // No lasso is solved more loosely than this, or its ‖x‖₁ would mislead the secant.
    private const double LoosestTolerance = 0.01;

    // The smallest weight. A weight of 0 would make a column unpenalised, which this lasso is not set up for.
    private const double LeastWeight = 1e-6;

    // The search stops once ‖r‖² is below this share of ‖b‖². Lassos are slow on a fit that is nearly exact, and
    // gradient steps are not.
    private const double ExactShare = 1e-8;

    private readonly Regularizer<T> regularizer;
    private readonly Iterate<T> iterate;
    private readonly Budget budget;
    private readonly Model<T> model;
    private readonly GroupReader<T> reader;
    private readonly WorkingSet<T> lasso;
    private readonly Scratch<T> start;
    private readonly Scratch<T> previous;
    private readonly Scratch<T> concaveSlopes;
    private double threshold;

    // The secant's estimate of the derivative of ‖x‖₁ by θ; 0 until there is one.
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
        previous = model.Memory.Uninitialized<T>(model.Design.Length);
        concaveSlopes = model.Memory.Uninitialized<T>(weighted);
    }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private double L1Norm => model.Reducer.Sum(Kernels.WeightedMagnitudes(reader.Magnitudes(iterate.X), []));

    private double Objective => iterate.Loss + regularizer.Value(iterate.X);

    /// <summary>Moves the iterate's x, unless that would raise the objective.</summary>
    public void Run(double tolerance)
    {
        // The lassos' objectives are not the user's, so their progress is not reported.
        using var silence = budget.Silenced();
        ShrinkIntoBall();
        iterate.X.CopyTo(start);
        double before = Objective;
        Descend(tolerance);
        ShrinkIntoBall();
        if (!(Objective <= before))
            iterate.Set(start);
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
            iterate.X.CopyTo(previous);
            if (!regularizer.IsConvex)
                Kernels.Scale(regularizer.Concavity(iterate.X), reader.Magnitudes(iterate.X), concaveSlopes);
            double accuracy = Math.Max(tolerance, InnerShare * change);
            if (!FindRoot(accuracy) || regularizer.IsConvex)
                return;
            var (moved, size) =
                model.Reducer.Sum(Kernels.SquaredDistance(iterate.X, previous), Kernels.SquaredNorm(iterate.X));
            change = size > 0 ? Math.Min(1, Math.Sqrt(moved / size)) : 0;
            if (change <= tolerance && accuracy <= tolerance)
                return;
        }
    }

    // Finds the θ at which the lasso's ‖x‖₁, which is piecewise linear in θ, has the value that the penalty asks for.
    // Returns whether it did.
    private bool FindRoot(double accuracy)
    {
        if (regularizer.NormAtThreshold(threshold) is null)
            return Solve(regularizer.Level, accuracy);
        double share = 1;
        (double Threshold, double Miss)? last = null;
        for (int step = 0; step < MostRootSteps; step++)
        {
            // The ball's duality gap is θ times the unused radius, relative to the loss. So ‖x‖₁ must land in a window
            // just inside the radius that keeps that gap within the accuracy.
            double allowed = regularizer.NormAtThreshold(threshold)!.Value;
            double window = accuracy / 2 * Math.Min(1, iterate.Loss / (threshold * allowed));
            double wanted = Math.Max(window / 2, InnerShare * (slope < 0 ? share * share : share));
            bool isSolved = Solve(threshold, Math.Min(wanted, LoosestTolerance));
            if (!isSolved || iterate.SquaredResidual < ExactShare * iterate.SquaredB)
                return false;
            double miss = L1Norm - allowed * (1 - window / 2);
            share = Math.Min(1, Math.Abs(miss) / allowed);
            if (share <= window / 2 && wanted <= window / 2)
                return true;
            if (last is var (thresholdBefore, missBefore) && (miss - missBefore) / (threshold - thresholdBefore) is < 0 and var secant)
                slope = double.IsFinite(secant) ? secant : slope;
            last = (threshold, miss);
            double next = slope < 0 ? threshold - miss / slope : miss < 0 ? 0 : double.PositiveInfinity;
            threshold = Math.Clamp(next, threshold / MostThresholdChange, threshold * MostThresholdChange);
        }
        return false;
    }

    private bool Solve(double level, double tolerance)
    {
        if (!regularizer.IsConvex)
            lasso.Model.Groups.Reweight(concaveSlopes, 1 / level, LeastWeight, model.Reducer);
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
