namespace HpcSparse.Solvers;

/// <summary>
/// Exact proximal Newton steps for any loss. Each is a whole least-squares solve, on A with its rows scaled by the
/// loss's curvature, and so has all of that solve's remedies for awkward columns. Its residual gives a dual point.
/// </summary>
internal sealed class LossNewton<T>(Regularizer<T> regularizer, Iterate<T> iterate, DualityGap<T> gap, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostSteps = 60;
    private const int MostHalvings = 40;

    // A step is solved to this share of the tolerance, in at most this many iterations.
    private const double Forcing = 1e-3;
    private const int MostIterations = 3000;

    // Where x runs off along a direction in which the loss only tends to a limit, each step moves some row's η by 1.
    private const double RunawayMove = 0.5;

    private readonly Model<T> model = regularizer.Model;
    private readonly RowCurvature<T> curvature = new(iterate, regularizer.Model.Memory);
    private readonly Scratch<T> point = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> rows = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private bool MayRunAway =>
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
        solver.Run(Math.Max(Forcing * tolerance * share, Iterate<T>.ObjectiveRounding));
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
            if (SearchLine(before) is not { } reach)
                break;
            double gain = before - iterate.Loss - regularizer.Value(iterate.X);
            moved = true;
            bool isGainSmall = gain <= Forcing * tolerance * before || before <= Iterate<T>.ObjectiveRounding * iterate.SquaredB;
            if (isGainSmall && MayRunAway && reach > RunawayMove && step > 0)
                return new(moved, Certificate.None) { RunsAway = true };
            if (reach == 0 || (gain <= 0 && step > 1))
                break;
        }
        return new(moved, Certificate.None);
    }

    private (Model<T> Model, Iterate<T> Iterate) Linearize(ComputeContext context)
    {
        var scaled = new CurvedOperator<T>(model.Design.Source, curvature.Roots, iterate.Misfit!.HasIntercept);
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
