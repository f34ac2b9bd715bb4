namespace HpcSparse.Selection;

/// <summary>
/// Chooses λ by k-fold cross-validation. Every fold follows the same falling grid of λ, and scores each solution on the
/// rows that it held out. The problem is then solved on all rows at the best λ, or at the largest within one standard
/// error of it.
/// </summary>
internal sealed class CrossValidation<T> : LevelStrategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int UsualFolds = 5;

    // Twenty values to a decade, down to a thousandth of λmax unless the curve says otherwise.
    private const int UsualCount = 61;
    private const double UsualLast = 1e-3;

    // The folds are solved to this tolerance. Their prediction errors differ by far more than it.
    private const double FineTolerance = 1e-4;

    // This looser one serves where a product costs more multiply-adds than CostlyProduct.
    private const double LooseTolerance = 2e-3;
    private const double CostlyProduct = 5e5;

    // Separable classes gain for ever as λ falls, while x only grows. The path ends at this share of the first deviance.
    private const double SeparatedShare = 1e-3;

    private static readonly double Decay = Math.Pow(UsualLast, 1.0 / (UsualCount - 1));

    private readonly Regression<T> regression;
    private readonly Strength strength;
    private FoldSet<T>? folds;

    public CrossValidation(LevelSolver<T> solver, Regression<T> regression)
        : base(solver)
    {
        strength = regression.Options.Strength!;
        int rows = regression.Source.Rows;
        Require.That(strength.Value <= rows, strength.Value, $"at most the {rows} rows", "folds");

        // Folds cannot scale the columns anew under a box, which is in the whole problem's units.
        bool standardizes = regression.Options is { Standardize: true, HasBox: false };
        var options = regression.Options with { Strength = Strength.Lambda(0), Standardize = standardizes };
        this.regression = regression with { Options = options };
    }

    private double FoldTolerance => Model.Design.ProductCost > CostlyProduct ? LooseTolerance : FineTolerance;

    /// <summary>For a solve that was given no strength.</summary>
    public static CrossValidation<T> ByDefault(LevelSolver<T> solver, Regression<T> regression)
    {
        var strength = Strength.CrossValidated(Math.Clamp(regression.Source.Rows, 2, UsualFolds));
        return new(solver, regression with { Options = regression.Options with { Strength = strength } });
    }

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        Solver.FitShape();
        double top = Solver.TopLevel();
        folds ??= new(regression, (int)strength.Value, strength.Seed, Model.Design, Solver.Budget);
        folds.Load(Iterate.B, Iterate.Misfit?.Loss);

        // A short column enters only once λ has fallen by as much again as it is shorter.
        double last = UsualLast / Math.Max(1, Model.Design.Scales.Spread(Model.Reducer) * Decay / 10);
        var errors = new ErrorCurve(folds.Count, Decay, last);
        var path = new ValidatedPath<T>(folds, regression.Options, errors, top / folds.Regression.RowWeight, FoldTolerance);
        path.Run(done =>
        {
            regression.Options.ShareDone?.Invoke((double)done / Math.Max(UsualCount, done + 1));
            return !HasSeparatedClasses(errors);
        });
        if (errors.Count == 0)
            return Abandon(path.Interruption);

        double[] lambdas = [.. Enumerable.Range(0, errors.Count).Select(k => top * errors.Ratio(k))];

        // The folds cap each outlier's error, so that they can tell values of λ apart. New rows show all of that error.
        double ofOutliers = Model.Loss.IsRobust ? MeanOverRows(path.BestRowErrors) - errors.Means[errors.Best] : 0;
        double[] means = [.. errors.Means.Select(mean => mean + ofOutliers)];
        var curve = new CrossValidationCurve(lambdas, means, [.. lambdas.Select((_, k) => errors.StandardError(k))]);
        double chosen = strength.OneStandardError ? curve.OneStandardErrorLambda : curve.BestLambda;
        var verdict = path.Interruption == StopReason.None ? SolveAt(chosen, path, lambdas) : AverageFolds(path, curve);
        regression.Options.ShareDone?.Invoke(1);
        int solved = Array.IndexOf(lambdas, Solver.Regularizer.Level);
        double error = means[solved >= 0 ? solved : errors.Best];
        return Solver.Conclude(verdict) with { Curve = curve, PredictionError = error };
    }

    private bool HasSeparatedClasses(ErrorCurve errors) =>
        Model.Loss.IsClassification && errors.Means[errors.Best] < SeparatedShare * errors.Means[0];

    private double MeanOverRows(double[] rowErrors)
    {
        double sum = rowErrors.Select((error, row) => regression.WeightOf(row) * error).Sum();
        return Model.Reducer.Agreed(sum) / Enumerable.Range(0, rowErrors.Length).Sum(regression.WeightOf);
    }

    private Verdict SolveAt(double chosen, ValidatedPath<T> path, double[] lambdas)
    {
        if (Solver.Regularizer.IsConvex)
        {
            path.CopyBest(0, Iterate.Change());
            Iterate.Set(Iterate.X);
        }

        // A non-convex penalty must take the same way down as it did in the folds.
        foreach (double lambda in lambdas.Where(lambda => lambda > chosen && !Solver.Regularizer.IsConvex))
        {
            if (Solver.RunRoughly(lambda, FoldTolerance) is { IsFatal: true } stopped)
                return stopped;
        }
        var verdict = Solver.Run(chosen);

        // The choice is sound only if the folds converged down to the λ after the best.
        bool isSound = path.FirstUnsolved > path.Curve.Best + 1;
        return verdict.IsConverged && !isSound ? verdict.Overruled(SolveStatus.IterationLimit) : verdict;
    }

    // There is no time to solve on all the rows, and the folds' mean predicts about as well.
    private Verdict AverageFolds(ValidatedPath<T> path, CrossValidationCurve curve)
    {
        path.MeanOfBest(Iterate.Change());
        Iterate.Set(Iterate.X);
        Solver.Regularizer.Level = curve.BestLambda;
        return Verdict.Interrupted(path.Interruption);
    }
}
