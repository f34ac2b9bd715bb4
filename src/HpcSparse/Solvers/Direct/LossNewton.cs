namespace HpcSparse.Solvers;

/// <summary>
/// The proximal Newton method (Lee, Sun and Saunders, 2014) with accurate steps, for a loss other than least squares.
/// Each step is a whole penalised least-squares solve, on A with its rows weighted by the loss's curvature, and so
/// copes with ill-conditioned columns as that solve does. The step's residual is a dual point, which gives a duality
/// gap for x.
/// </summary>
/// <remarks>F is the objective, and η is the prediction Ax plus any intercept.</remarks>
internal sealed class LossNewton<T>(Regularizer<T> regularizer, Iterate<T> iterate, DualityGap<T> gap, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most Newton steps. A solve that converges needs far fewer, so this only bounds one that does not.
    private const int MostSteps = 60;

    // The most halvings in a line search. What is left of the step after these is lost in rounding.
    private const int MostHalvings = 40;

    // A step is solved to this share of the tolerance. Larger would make its residual too poor a dual point to certify
    // x.
    private const double InnerShare = 1e-3;

    // The most iterations for one step. More could let a single step take longer than the whole run.
    private const int MostIterations = 3000;

    // A step that gains almost nothing, yet moves some row's η by more than this, shows that F has no finite minimiser:
    // where the loss only tends to a limit, each Newton step moves η by about 1. Smaller would mistake slow convergence
    // for that.
    private const double UnboundedMove = 0.5;

    private readonly Model<T> model = regularizer.Model;
    private readonly RowCurvature<T> curvature = new(iterate, regularizer.Model.Memory);
    private readonly Scratch<T> point = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> rows = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private bool MayBeUnbounded =>
        model.Loss.HasAsymptote
        && (regularizer.Level == 0 || model.Groups.TotalUnpenalized > 0 || !regularizer.IsConvex);

    /// <summary>Finds the next step, and with it a gap for x as it is.</summary>
    public Certificate Propose(double tolerance)
    {
        iterate.UpdateResidual();
        curvature.Update();
        curvature.Adopt();
        using var context = model.Design.Context.Borrow(withTeam: true);
        var (local, localIterate) = Linearize(context);
        var penalty = ((SeparablePenalty)local.Penalty).BindSeparable(local);
        penalty.Level = regularizer.Level;
        var ownBudget = new Budget(local.Design.Stop);
        ownBudget.Inherit(budget, MostIterations);
        Iteration<T> solver = local.Design.Columns is null
            ? new ProximalGradient<T>(penalty, localIterate, ownBudget, new(local), screen: null, momentum: true, fixedStep: null)
            {
                MayFinishDirectly = true,
            }
            : new WorkingSet<T>(penalty, localIterate, ownBudget) { MayFinishDirectly = true };
        double value = regularizer.Value(iterate.X);
        double share = regularizer.IsConvexHere ? Math.Min(1, (iterate.Loss + value) / (localIterate.Loss + value)) : 1;
        solver.Run(Math.Max(InnerShare * tolerance * share, Iterate<T>.ObjectiveRounding));
        model.Design.Stop.ThrowIfRaised();
        localIterate.X.CopyTo(point);
        if (!regularizer.IsConvexHere)
            return Certificate.None;

        var projection = new Projection<T>(local, localIterate);
        var quality = projection.Update(all: regularizer.Level == 0, MostIterations);
        Kernels.Multiply(curvature.Roots, projection.Dual, rows);
        double found = quality >= FitQuality.Coarse
            ? gap.OfMisfitAt(rows, local.Design, projection.Dual, tolerance)
            : gap.AtZero(tolerance);
        return new(quality == FitQuality.Exact ? CertificateKind.DualityGap : CertificateKind.OptimalityResidual, found);
    }

    /// <summary>Steps until x is certified, or F no longer falls.</summary>
    public Handover Descend(double tolerance)
    {
        bool moved = false;
        for (int step = 0; step < MostSteps; step++)
        {
            var certificate = Propose(tolerance);
            double before = iterate.Loss + regularizer.Value(iterate.X);
            if (certificate.Meets(tolerance))
                return new(moved, certificate);
            if (SearchLine(before) is not { } largestMove)
                break;
            double gain = before - iterate.Loss - regularizer.Value(iterate.X);
            moved = true;
            bool isGainSmall = gain <= InnerShare * tolerance * before
                || before <= Iterate<T>.ObjectiveRounding * iterate.SquaredB;
            if (isGainSmall && MayBeUnbounded && largestMove > UnboundedMove && step > 0)
                return new(moved, Certificate.None) { HasNoMinimum = true };
            if (largestMove == 0 || (gain <= 0 && step > 1))
                break;
        }
        return new(moved, Certificate.None);
    }

    // Builds the step's weighted least-squares problem, starting from x.
    private (Model<T> Model, Iterate<T> Iterate) Linearize(ComputeContext context)
    {
        var scaled = new RowWeightedOperator<T>(model.Design.Source, curvature.Roots, iterate.Misfit!.HasIntercept);
        var plan = scaled.Over(model.Design.Plan, context.Memory);
        plan.Inspect(willScan: false);
        var design = new Design<T>(scaled, plan, model.Groups, context, null);
        var local = new Model<T>(design, Loss.Squared, regularizer.Rule ?? Penalty.L1, model.Groups, model.Bounds);
        var localIterate = new Iterate<T>(local);
        plan.Apply(iterate.X, rows);
        Kernels.AddScaled(1, curvature.WorkingResidual(), rows);
        localIterate.Load(rows);
        localIterate.Set(iterate.X);
        return (local, localIterate);
    }

    // Moves x towards the proposal as far as F falls, and returns the largest change of a row's prediction; or null.
    private double? SearchLine(double before)
    {
        for (int halvings = 0; halvings < MostHalvings; halvings++)
        {
            if (iterate.LossAt(point, rows) + regularizer.Value(point) <= before * (1 + Iterate<T>.ObjectiveRounding))
            {
                Kernels.Combine(1, iterate.TrialPrediction, -1, iterate.Prediction, rows);
                iterate.Set(point);
                curvature.Learn(wasWholeStep: halvings == 0);
                return model.Reducer.Agreed(Kernels.LargestMagnitude(rows));
            }
            Kernels.Combine(0.5, point, 0.5, iterate.X, point);
        }
        return null;
    }
}
