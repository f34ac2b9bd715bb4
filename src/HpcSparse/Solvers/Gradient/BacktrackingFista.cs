namespace HpcSparse.Solvers;

/// <summary>FISTA for any loss. It finds its step by trial, and drops its momentum whenever F would rise.</summary>
internal sealed class BacktrackingFista<T>(Regularizer<T> regularizer, Iterate<T> iterate, Budget budget)
    : Iteration<T>(regularizer, iterate, budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostHalvings = 60;

    // A loss's curvature varies along the way, so the step keeps probing upwards, slowly enough to fail seldom.
    private const double Growth = 1.05;

    // The rounding of F, in units of the precision.
    private const double Noise = 16;

    // The unpenalised groups are fitted alone by a λ that no correlation reaches.
    private const double ProhibitiveLevel = 1e30;
    private const double FitTolerance = 1e-9;

    private readonly Stationarity<T> stationarity = new(regularizer, iterate);
    private readonly Scratch<T> previous = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> ahead = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> pull = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> next = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> residual = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);
    private double step;
    private double inertia;

    protected override double TopLevelHere()
    {
        Iterate.UpdateCorrelations();
        return Regularizer.TopLevel(Iterate.Correlations, 1 / Design.SquaredNorm);
    }

    protected override void FitUnpenalized()
    {
        Regularizer.Level = ProhibitiveLevel;
        Run(Math.Max(FitTolerance, Noise * Real<T>.Epsilon));
    }

    protected override void Start()
    {
        Iterate.UpdateCorrelations();
        Iterate.X.CopyTo(previous);
        step = 1 / Design.SquaredNorm;
        Regularizer.Step = step;
        inertia = 1;
    }

    protected override double Criterion(double tolerance)
    {
        if (Regularizer.HasGap && Groups.TotalUnpenalized == 0)
            return Certifier.Gap.AtResidual(Tolerance);
        ProximalStep(Iterate.X, Iterate.Correlations);
        return stationarity.OfStep(next, step, keepsLevel: true);
    }

    protected override void Step()
    {
        double before = Objective;
        double nextInertia = (1 + Math.Sqrt(1 + 4 * inertia * inertia)) / 2;
        double weight = (inertia - 1) / nextInertia;
        double after = StepFrom(weight);
        inertia = nextInertia;
        if (weight > 0 && after > before)
        {
            after = StepFrom(0);
            inertia = 1;
        }
        Diverged = !double.IsFinite(after);
        if (Diverged)
            return;
        Settled = before - after <= Noise * Real<T>.Epsilon * Math.Abs(before);
        Iterate.X.CopyTo(previous);
        Iterate.Set(next);
        Iterate.UpdateCorrelations();
    }

    // Leaves the result in `next`, and returns F there.
    private double StepFrom(double weight)
    {
        Kernels.Combine(1 + weight, Iterate.X, -weight, previous, ahead);
        double lossAhead = Iterate.LossAt(ahead, residual);
        Design.Plan.ApplyAdjoint(residual, pull);
        if (Regularizer.Rule?.DependsOnStep != true)
            step *= Growth;
        for (int halvings = 0; halvings < MostHalvings; halvings++)
        {
            ProximalStep(ahead, pull);
            double linear = Kernels.Dot(pull, ahead) - Kernels.Dot(pull, next);
            double model = Reducer.Sum(linear + Kernels.SquaredDistance(next, ahead) / (2 * step));
            double loss = Iterate.LossAt(next, residual);
            if (loss <= lossAhead + model + Noise * Real<T>.Epsilon * Math.Abs(lossAhead))
                return loss + Regularizer.Value(next);
            step /= 2;
            Regularizer.Step = step;
        }
        return double.PositiveInfinity;
    }

    private void ProximalStep(ReadOnlySpan<T> from, ReadOnlySpan<T> correlations)
    {
        Kernels.Combine(1, from, step, correlations, next);
        Regularizer.AddSmoothStep(from, step, next);
        Regularizer.Prox(next, next, step);
    }
}
