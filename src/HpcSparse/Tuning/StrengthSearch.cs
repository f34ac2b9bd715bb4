using HpcSparse.Kernels;
using HpcSparse.Penalties;
using HpcSparse.Solvers;

namespace HpcSparse.Tuning;

/// <summary>
/// Lowers λ with warm starts until the residual falls to the noise norm, or the support grows past the sparsity,
/// and then narrows in on that point. Every trial starts from the sparser side, which matters for non-convex penalties.
/// </summary>
internal sealed class StrengthSearch<T>(Runner<T> runner, Strength? strength) : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Closeness = 5e-4;
    private const double RoughTolerance = 1e-3;
    private const int MostHalvings = 200;

    private readonly Problem<T> problem = runner.Problem;
    private readonly Scratch<T> strongX = runner.Problem.Memory.Uninitialized<T>(runner.Problem.X.Length);
    private readonly Scratch<T> weakX = runner.Problem.Memory.Uninitialized<T>(runner.Problem.X.Length);
    private readonly bool bySparsity = strength?.Kind == StrengthKind.Sparsity;
    private double target;

    public override Finding<T> Solve(ReadOnlySpan<T> start) => SolveFor(strength!.Value, start);

    public Finding<T> SolveFor(double value, ReadOnlySpan<T> start)
    {
        runner.FitShape();

        // No λ above 0 fits exactly, so a noise norm of 0 asks for a fit to the tolerance.
        target = bySparsity || value > 0 ? value : Math.Max(runner.Tolerance, 64 * Real<T>.Epsilon) * Math.Sqrt(problem.SquaredB);
        (runner.Regularizer as BallRegularizer<T>)?.FitTo(problem.SquaredB > 0 ? target / Math.Sqrt(problem.SquaredB) : 1);
        double lambdaMax = runner.LambdaMax();
        if (!bySparsity && Math.Sqrt(problem.SquaredResidual) <= target)
        {
            runner.Regularizer.Lambda = lambdaMax;
            return runner.Conclude(new(SolveStatus.Converged, 0));
        }
        if (lambdaMax == 0)
            return runner.Conclude(bySparsity ? runner.Run(0) : Unreachable(runner.Run(0)));
        var strong = Try(lambdaMax);
        for (int i = 0; i < MostHalvings && strong.IsPast && !MustStop(strong); i++)
            strong = Try(4 * strong.Lambda);
        if (problem.Reducer.Any(!start.IsEmpty) && runner.Regularizer.IsConvex && !MustStop(strong))
            strong = Resume(strong, start);
        return runner.Conclude(MustStop(strong) ? Stopped(strong) : Descend(strong, lambdaMax));
    }

    private static Outcome Unreachable(Outcome outcome) =>
        outcome.IsFatal ? outcome : outcome with { Status = SolveStatus.TargetUnreachable, Warnings = SolveWarnings.NoiseNormUnreachable };

    private static Outcome Stopped(Trial trial) => trial.Outcome.IsFatal ? trial.Outcome : new(SolveStatus.IterationLimit, Math.Max(trial.Outcome.Optimality, Math.Abs(trial.Distance)));

    // A warm start was the answer for some λ, which its gradient tells. The search goes on from there if that is still too strong.
    private Trial Resume(Trial strong, ReadOnlySpan<T> start)
    {
        problem.X.Span.CopyTo(strongX);
        problem.StartFrom(start);
        problem.UpdateGradient();
        double lambda = runner.Regularizer is SeparableRegularizer<T> separable ? separable.LambdaMax(problem.Gradient, 1) : 0;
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
            if (flat >= 30 && !bySparsity)
                break;
        }
        return Unreachable(runner.Run(strong.Lambda));
    }

    // Leaves the least-squares solution if that misses the target, and otherwise leaves x as it was.
    private bool LeastSquaresReaches(out Outcome outcome)
    {
        problem.X.Span.CopyTo(weakX);
        if (!problem.Layout.NonNegative)
        {
            var all = problem.Layout.Indices;
            for (int j = 0; j < all.Length; j++)
                all[j] = j;
            problem.Fit.Improve(all, problem.X, problem.Residual);
            problem.Known = Knowledge.Nothing;
        }
        outcome = runner.Run(0);
        if (Math.Sqrt(problem.SquaredResidual) > target)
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
            if (!runner.Regularizer.IsConvex)
                problem.StartFrom(strongX);
            var trial = Try(strong.Lambda * Math.Pow(weak.Lambda / strong.Lambda, share));
            if (MustStop(trial))
                return Stopped(trial);
            problem.X.Span.CopyTo(trial.IsPast ? weakX : strongX);
            (strong, weak) = trial.IsPast ? (strong, trial) : (trial, weak);
        }
        problem.StartFrom(bySparsity ? strongX : weakX);
        runner.Regularizer.Lambda = (bySparsity ? strong : weak).Lambda;
        return (bySparsity ? strong : weak).Outcome;
    }

    // Of the λ that give the sparsity, the smallest has the least bias.
    private bool IsClose(Trial strong, Trial weak) => bySparsity ? strong.Distance == 0 && strong.Lambda < 1.05 * weak.Lambda : weak.Distance > -Closeness;

    private bool MustStop(Trial trial) => trial.Outcome.IsFatal || problem.Budget.IsSpent;

    // Far from the target a rough solution serves as well as a start for the next. A step's size, unlike a gap,
    // shrinks with the residual, and so must the bar for it.
    private double ToleranceHere() => bySparsity || problem.SquaredResidual < 4 * target * target ? runner.Tolerance
        : Math.Max(runner.Tolerance, RoughTolerance * (runner.Regularizer.HasGap ? 1 : Math.Sqrt(problem.SquaredResidual / problem.SquaredB)));

    private Trial Try(double lambda)
    {
        Outcome outcome;
        double tolerance;
        problem.UpdateResidual();
        do
        {
            outcome = runner.Run(lambda, tolerance = ToleranceHere());
        }
        while (outcome.Status == SolveStatus.Converged && ToleranceHere() is var wanted && wanted < tolerance && (wanted == runner.Tolerance || wanted < tolerance / 2));
        double distance = bySparsity ? target - problem.Layout.CountNonzeros(problem.X) : Math.Log(Math.Max(Math.Sqrt(problem.SquaredResidual) / target, 1e-9));
        return new(lambda, outcome, distance, bySparsity ? distance < 0 : distance <= 0);
    }

    private readonly record struct Trial(double Lambda, Outcome Outcome, double Distance, bool IsPast);
}
