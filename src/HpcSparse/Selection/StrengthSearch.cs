namespace HpcSparse.Selection;

/// <summary>
/// Lowers λ with warm starts until the residual falls to the noise norm, or the support grows past the sparsity,
/// and then narrows in on that point. Every trial starts from the sparser side, which matters for non-convex penalties.
/// </summary>
internal sealed class StrengthSearch<T>(Runner<T> runner, Strength? strength) : RecipeStrategy<T>(runner) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Closeness = 5e-4;
    private const double RoughTolerance = 1e-3;
    private const int MostHalvings = 400;

    // Between a long column entering and one 12 decades shorter, λ may have to fall 24 decades to no effect.
    private const int MostFlatHalvings = 100;

    // Near the target the residual's norm must be surer than the search's own margin, and a gap bounds only its square.
    private const double FinalTolerance = Closeness * Closeness / 16;

    private readonly Problem<T> problem = runner.Problem;
    private readonly Scratch<T> strongX = runner.Problem.Memory.Uninitialized<T>(runner.Problem.X.Length);
    private readonly Scratch<T> weakX = runner.Problem.Memory.Uninitialized<T>(runner.Problem.X.Length);
    private readonly bool bySparsity = strength?.Kind == StrengthKind.Sparsity;
    private Scratch<int> all;
    private double target;

    public override bool UsesStart => Runner.Regularizer is SeparableRegularizer<T> { IsConvex: true };

    public override Finding<T> Solve(ReadOnlySpan<T> start) => SolveFor(strength!.Value, start);

    public Finding<T> SolveFor(double value, ReadOnlySpan<T> start)
    {
        // No λ above 0 fits exactly, so a noise norm of 0 asks for a fit to the tolerance.
        target = bySparsity || value > 0 ? value : Math.Max(Runner.Tolerance, 64 * Real<T>.Epsilon) * Math.Sqrt(problem.SquaredB);
        Runner.FitShape(problem.SquaredB > 0 ? target / Math.Sqrt(problem.SquaredB) : 1);
        double lambdaMax = Runner.LambdaMax();
        if (!bySparsity && Math.Sqrt(problem.SquaredResidual) <= target)
        {
            Runner.Regularizer.Lambda = lambdaMax;
            return Runner.Conclude(new(SolveStatus.Converged, new(Runner.Regularizer.IsConvex ? CertificateKind.DualityGap : CertificateKind.FixedPoint, 0)));
        }
        if (bySparsity && problem.Layout.CountNonzeros(problem.X) > target)
            return Runner.Conclude(Unreachable(Runner.Run(lambdaMax), SolveWarnings.SparsityUnreachable));
        if (lambdaMax == 0)
            return Runner.Conclude(bySparsity ? Runner.Run(0) : Unreachable(Runner.Run(0)));
        var strong = Try(lambdaMax);
        for (int i = 0; i < MostHalvings && strong.IsPast && !MustStop(strong); i++)
            strong = Try(4 * strong.Lambda);
        if (problem.Reducer.Any(!start.IsEmpty) && Runner.Regularizer.IsConvex && !MustStop(strong))
            strong = Resume(strong, start);
        return Runner.Conclude(MustStop(strong) ? Stopped(strong) : Descend(strong, lambdaMax));
    }

    private static Outcome Unreachable(Outcome outcome, SolveWarnings cause = SolveWarnings.NoiseNormUnreachable) =>
        outcome.IsFatal ? outcome : outcome with { Status = SolveStatus.TargetUnreachable, Warnings = cause };

    private static Outcome Stopped(Trial trial)
    {
        var certificate = trial.Outcome.Certificate;
        double distance = Math.Max(certificate.Value, Math.Abs(trial.Distance));
        return trial.Outcome.IsFatal ? trial.Outcome : new(SolveStatus.IterationLimit, certificate with { Value = distance });
    }

    // A warm start was the answer for some λ, which its gradient tells. The search goes on from there if that is still too strong.
    private Trial Resume(Trial strong, ReadOnlySpan<T> start)
    {
        problem.X.Span.CopyTo(strongX);
        problem.StartFrom(start);
        problem.UpdateGradient();
        double lambda = Runner.Regularizer is SeparableRegularizer<T> separable ? separable.LambdaMax(problem.Gradient, 1) : 0;
        if (lambda > 0 && lambda < strong.Lambda && Try(1.25 * lambda) is var resumed && (!resumed.IsPast || MustStop(resumed)))
            return resumed;
        problem.StartFrom(strongX);
        return strong;
    }

    private Outcome Descend(Trial strong, double lambdaMax)
    {
        bool checkedReach = bySparsity;
        for (int i = 0, flat = 0; i < MostHalvings; i++)
        {
            problem.X.Span.CopyTo(strongX);
            var trial = Try(strong.Lambda / 2);
            if (MustStop(trial))
                return Stopped(trial);
            if (trial.IsPast)
                return Narrow(strong, trial);
            flat = Math.Abs(trial.Distance - strong.Distance) < 1e-3 && trial.Lambda < 0.01 * lambdaMax ? flat + 1 : 0;
            strong = trial;
            if (bySparsity && trial.Lambda < 1e-6 * lambdaMax)
                return trial.Outcome;
            if (flat >= 3 && !checkedReach && !(checkedReach = LeastSquaresReaches(out var outcome)))
                return Unreachable(outcome);
            if (flat >= MostFlatHalvings && !bySparsity)
                break;
        }
        return Unreachable(Runner.Run(strong.Lambda));
    }

    // Leaves the least-squares solution if that misses the target, and otherwise leaves x as it was.
    private bool LeastSquaresReaches(out Outcome outcome)
    {
        problem.X.Span.CopyTo(weakX);
        if (!problem.Layout.NonNegative)
        {
            problem.Memory.Grow(ref all, problem.Layout.Groups);
            for (int j = 0; j < all.Length; j++)
                all[j] = j;
            problem.UpdateResidual();
            problem.ExactFit.Improve(all, problem.X, problem.Residual, Budget.DefaultIterations);
            problem.Known = Knowledge.Nothing;
        }
        outcome = Runner.Run(0);
        if (outcome.IsFatal || Math.Sqrt(problem.SquaredResidual) > target)
            return false;
        problem.StartFrom(weakX);
        return true;
    }

    private Outcome Narrow(Trial strong, Trial weak)
    {
        problem.X.Span.CopyTo(weakX);
        for (int round = 0; strong.Lambda > (1 + Closeness / 4) * weak.Lambda && !IsClose(strong, weak); round++)
        {
            // The secant in log λ, with every third round a bisection so that a jump cannot stall it.
            double share = bySparsity || round % 3 == 2 ? 0.5 : Math.Clamp((strong.Distance + Closeness / 2) / (strong.Distance - weak.Distance), 0.02, 0.98);
            if (!Runner.Regularizer.IsConvex)
                problem.StartFrom(strongX);
            var trial = Try(strong.Lambda * Math.Pow(weak.Lambda / strong.Lambda, share));
            if (MustStop(trial))
                return Stopped(trial);
            problem.X.Span.CopyTo(trial.IsPast ? weakX : strongX);
            (strong, weak) = trial.IsPast ? (strong, trial) : (trial, weak);
        }
        problem.StartFrom(bySparsity ? strongX : weakX);
        Runner.Regularizer.Lambda = (bySparsity ? strong : weak).Lambda;
        return (bySparsity ? strong : weak).Outcome;
    }

    // Of the λ that give the sparsity, the smallest has the least bias.
    private bool IsClose(Trial strong, Trial weak) => bySparsity ? strong.Distance == 0 && strong.Lambda < 1.05 * weak.Lambda : weak.Distance > -Closeness;

    private bool MustStop(Trial trial) => trial.Outcome.IsFatal || problem.Budget.IsSpent;

    // Far from the target a rough solution serves as well as a start for the next. A step's size, unlike a gap,
    // shrinks with the residual, and so must the bar for it.
    private double ToleranceHere() => bySparsity || problem.SquaredResidual < 4 * target * target ? Runner.Tolerance
        : Math.Max(Runner.Tolerance, RoughTolerance * (Runner.Regularizer.HasGap ? 1 : Math.Sqrt(problem.SquaredResidual / problem.SquaredB)));

    private bool NeedsTightening(Outcome outcome) => !bySparsity && Runner.Regularizer.HasGap && outcome.Certificate.Value > FinalTolerance
        && FinalTolerance > Real<T>.Epsilon && Math.Abs(Math.Sqrt(problem.SquaredResidual) / target - 1) < 100 * Closeness;

    // The user's own tolerance still decides the status.
    private Outcome Tighten(double lambda, Outcome before)
    {
        var after = Runner.Run(lambda, FinalTolerance);
        return !after.IsFatal && after.Certificate.Meets(Math.Max(Runner.Tolerance, before.Certificate.Value))
            ? new(SolveStatus.Converged, after.Certificate)
            : after;
    }

    private Trial Try(double lambda)
    {
        Outcome outcome;
        double tolerance;
        problem.UpdateResidual();
        do
        {
            outcome = Runner.Run(lambda, tolerance = ToleranceHere());
        }
        while (outcome.Status == SolveStatus.Converged && ToleranceHere() is var wanted && wanted < tolerance && (wanted == Runner.Tolerance || wanted < tolerance / 2));
        if (outcome.Status == SolveStatus.Converged && NeedsTightening(outcome))
            outcome = Tighten(lambda, outcome);
        double distance = bySparsity ? target - problem.Layout.CountNonzeros(problem.X) : Math.Log(Math.Max(Math.Sqrt(problem.SquaredResidual) / target, 1e-9));
        return new(lambda, outcome, distance, bySparsity ? distance < 0 : distance <= 0);
    }

    private readonly record struct Trial(double Lambda, Outcome Outcome, double Distance, bool IsPast);
}
