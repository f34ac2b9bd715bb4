namespace HpcSparse.Selection;

/// <summary>
/// The lasso at the λ that predicts best, by generalised cross-validation: with k nonzeros, ‖r‖²/(1 − k/m)² estimates
/// the leave-one-out error. It assumes nothing about A, and costs one short path.
/// </summary>
internal sealed class RiskPath<T>(Runner<T> runner) : RecipeStrategy<T>(runner) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Decay = 0.7;
    private const double RoughTolerance = 3e-3;
    private const double LargestShare = 0.9;
    private const double SmallestRatio = 1e-5;

    private readonly Problem<T> problem = runner.Problem;
    private readonly Scratch<T> best = runner.Problem.Memory.Uninitialized<T>(runner.Problem.X.Length);

    public override bool UsesStart => false;

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        Runner.FitShape();
        double lambdaMax = Runner.LambdaMax(), bestLambda = lambdaMax;
        double emptyRisk = RiskHere(), bestRisk = emptyRisk, emptyFreedom = Freedom();
        problem.X.Span.CopyTo(best);
        for (double lambda = Decay * lambdaMax, worse = 0; lambda > SmallestRatio * lambdaMax; lambda *= Decay)
        {
            var outcome = Runner.Run(lambda, Math.Max(Runner.Tolerance, RoughTolerance));
            if (outcome.IsFatal || problem.Budget.IsSpent)
                return Runner.Conclude(outcome.IsFatal ? outcome : outcome with { Status = SolveStatus.IterationLimit });
            double risk = RiskHere();
            if (Freedom() > LargestShare * problem.B.Length)
                break;

            // Among many values of λ, one will beat the empty model by chance; it must do so by more than that.
            double chance = Math.Min(0.5, (8 + 2 * Math.Sqrt(Freedom() - emptyFreedom)) / problem.B.Length);
            if (risk < bestRisk && risk < (1 - chance) * emptyRisk)
            {
                (bestRisk, bestLambda, worse) = (risk, lambda, 0);
                problem.X.Span.CopyTo(best);
            }
            else if (risk > bestRisk * (1 + 4 / Math.Sqrt(problem.B.Length)) || (risk > bestRisk && ++worse >= 4))
            {
                break;
            }
        }
        problem.StartFrom(best);
        var final = Runner.Run(bestLambda);
        return Runner.Conclude(final) with { Noise = Math.Sqrt(problem.SquaredResidual / Math.Max(1, problem.B.Length - Freedom())) };
    }

    private double RiskHere() => problem.SquaredResidual / Math.Pow(Math.Max(1e-3, 1 - Freedom() / problem.B.Length), 2);

    // A group's direction is only as free as the group is large beside the threshold (Yuan and Lin).
    private double Freedom()
    {
        var layout = problem.Layout;
        if (layout.GroupSize == 1)
            return layout.CountNonzeros(problem.X);
        double sum = 0;
        var support = layout.Support(problem.X);
        var magnitudes = layout.Magnitudes(problem.X);
        foreach (int j in support)
        {
            double size = Real<T>.Widen(magnitudes[j] * problem.Scales.Squared[j]);
            sum += 1 + (layout.GroupSize - 1) * size / (size + Runner.Regularizer.Lambda * layout.Weight(j));
        }
        return problem.Reducer.Sum(sum);
    }
}
