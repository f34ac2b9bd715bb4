namespace HpcSparse.Selection;

/// <summary>K-fold cross-validation over a path. Each fold runs on one thread, so threads do not change the result.</summary>
internal sealed class CrossValidation<T>(LevelSolver<T> solver, Regression<T> regression) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Count = 61;
    private const double SmallestRatio = 1e-3;

    // Prediction errors differ by far more than this from fold to fold.
    private const double FoldTolerance = 1e-4;

    private readonly Strength strength = regression.Options.Strength!;
    private readonly int count = (int)Require.That(
        regression.Options.Strength!.Value <= regression.Source.Rows, regression.Options.Strength.Value, $"at most the {regression.Source.Rows} rows", "folds");
    private Fold<T>[]? folds;
    private LevelSolver<T>[] solvers = [];
    private Scratch<T> b;

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        Solver.FitShape();
        double top = Solver.TopLevel();
        double[] lambdas = [.. Enumerable.Range(0, Count).Select(k => top * Math.Pow(SmallestRatio, k / (Count - 1.0)))];
        Model.Design.Stop.ThrowIfRaised();
        if (folds is null)
        {
            int[] order = [.. Enumerable.Range(0, regression.Source.Rows)];
            new SeededRandom((ulong)strength.Seed).Shuffle<int>(order);
            int[] foldOf = new int[order.Length];
            for (int k = 0; k < order.Length; k++)
                foldOf[order[k]] = k % count;
            var options = regression.Options with { Strength = Strength.Lambda(0), OperatorNorm = null };
            folds = [.. Enumerable.Range(0, count).Select(f => new Fold<T>(regression with { Options = options }, [.. foldOf.Select(g => g != f)], Model.Design))];
            solvers = [.. folds.Select(fold => fold.Bench.SolverFor(options))];
        }
        Model.Memory.Grow(ref b, Iterate.B.Length);
        Iterate.B.CopyTo(b);
        double[][] errors = [.. folds.Select(_ => new double[Count])];
        int firstUnsolved = int.MaxValue;
        for (int f = 0; f < count; f++)
        {
            folds[f].Load(b, Solver.Budget);
            solvers[f].FitShape();
            for (int k = 0; k < Count; k++)
            {
                solvers[f].Budget.Iterations = 0;
                var verdict = solvers[f].RunRoughly(folds[f].Share * lambdas[k], FoldTolerance);
                Model.Design.Stop.ThrowIfRaised();
                firstUnsolved = verdict.Status == SolveStatus.IterationLimit ? Math.Min(firstUnsolved, k) : firstUnsolved;
                errors[f][k] = folds[f].HeldOutError();
            }
        }
        double[] means = [.. lambdas.Select((_, k) => errors.Average(fold => fold[k]))];
        double[] spreads = [.. means.Select((mean, k) => Math.Sqrt(errors.Sum(fold => Math.Pow(fold[k] - mean, 2)) / (count * (count - 1.0))))];
        var curve = new CrossValidationCurve(lambdas, means, spreads);
        double chosen = strength.OneStandardError ? curve.OneStandardErrorLambda : curve.BestLambda;
        foreach (double lambda in lambdas.Where(lambda => lambda > chosen && !Solver.Regularizer.IsConvex))
        {
            if (Solver.RunRoughly(lambda, FoldTolerance) is { IsFatal: true } stopped)
                return Solver.Conclude(stopped) with { Curve = curve };
        }
        var final = Solver.Run(chosen);
        if (final.IsConverged && firstUnsolved <= Array.IndexOf(lambdas, curve.BestLambda) + 1)
            final = final.Overruled(SolveStatus.IterationLimit);
        return Solver.Conclude(final) with { Curve = curve };
    }
}
