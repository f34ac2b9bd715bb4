namespace HpcSparse.Selection;

/// <summary>K-fold cross-validation over a path. Each fold is an engine of its own on one thread, so threads do not change the result.</summary>
internal sealed class CrossValidation<T>(Runner<T> runner, LinearOperator<T> a, SolveOptions options, int channels) : RecipeStrategy<T>(runner)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Count = 61;
    private const double SmallestRatio = 1e-3;

    // Prediction errors differ by far more than this from fold to fold.
    private const double FoldTolerance = 1e-4;

    private readonly int folds = (int)Require.That(options.Strength!.Value <= a.Rows, options.Strength.Value, $"at most the {a.Rows} rows", "folds");

    // For each fold, the first λ at which its iterations ran out.
    private int[] firstUnsolved = [];

    public override bool UsesStart => false;

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        var problem = Runner.Problem;
        Runner.FitShape();
        double[] lambdas = Engine<T>.Grid(Runner.LambdaMax(), Count, SmallestRatio);
        problem.Budget.ThrowIfInterrupted();
        int[] order = [.. Enumerable.Range(0, a.Rows)];
        new SeededRandom((ulong)options.Strength!.Seed).Shuffle<int>(order);
        double[][] errors = new double[folds][];
        firstUnsolved = [.. Enumerable.Repeat(int.MaxValue, folds)];
        var job = new Job(this, order, lambdas, errors);
        if (problem.HasUserCode || problem.Reducer.Ranks > 1)
            Enumerable.Range(0, folds).ToList().ForEach(fold => job.Run(fold, folds));
        else
            problem.Context.Team.Run(folds, job);
        if (problem.Budget.Interruption() is { } status)
            return Runner.Conclude(new(status, Certificate.None));

        foreach (double[] fold in errors)
            problem.Reducer.TakeFromFirst(fold);
        double[] means = [.. lambdas.Select((_, k) => errors.Average(fold => fold[k]))];
        double[] spreads = [.. means.Select((mean, k) => Math.Sqrt(errors.Sum(fold => Math.Pow(fold[k] - mean, 2)) / (folds * (folds - 1.0))))];
        var curve = new CrossValidationCurve(lambdas, means, spreads);
        double chosen = options.Strength.OneStandardError ? curve.OneStandardErrorLambda : curve.BestLambda;

        // A non-convex penalty must take the same way down as it did in the folds.
        foreach (double lambda in lambdas.Where(lambda => lambda > chosen && !Runner.Regularizer.IsConvex))
        {
            if (Runner.Run(lambda, Math.Max(options.Tolerance, FoldTolerance)) is { IsFatal: true } stopped)
                return Runner.Conclude(stopped) with { Curve = curve };
        }
        var outcome = Runner.Run(chosen);

        // The choice rests on the curve down to the value after the best.
        int relied = Array.IndexOf(lambdas, curve.BestLambda) + 1;
        if (outcome.Status == SolveStatus.Converged && firstUnsolved.Min() <= relied)
            outcome = outcome with { Status = SolveStatus.IterationLimit };
        return Runner.Conclude(outcome) with { Curve = curve };
    }

    private double[] ScoreFold(int fold, int[] order, double[] lambdas)
    {
        bool[] isTraining = new bool[a.Rows];
        for (int k = 0; k < order.Length; k++)
            isTraining[order[k]] = k % folds != fold;
        bool[] isHeldOut = [.. isTraining.Select(training => !training)];
        var foldOptions = options with { Strength = Strength.Lambda(0), Tolerance = Math.Max(options.Tolerance, FoldTolerance), Threads = 1, Progress = null, ShareDone = null, OperatorNorm = null };
        using ComputeContext context = foldOptions.CreateContext();
        var engine = new Engine<T>(RowsOfA(isTraining), foldOptions, context, channels);
        var heldOut = Engine<T>.Bind(RowsOfA(isHeldOut), context, channels);
        T[] expected = Rows(isHeldOut), predicted = new T[expected.Length];
        double[] errors = new double[lambdas.Length];
        Array.Fill(errors, double.MaxValue);

        // The loss sums over rows, so λ shrinks with their number.
        double share = (double)isTraining.Count(true) / a.Rows;
        engine.Budget.Inherit(Runner.Problem.Budget);
        engine.SolvePath(Rows(isTraining), _ => [.. lambdas.Select(lambda => share * lambda)], (k, x, report) =>
        {
            if (report.Status == SolveStatus.IterationLimit)
                firstUnsolved[fold] = Math.Min(firstUnsolved[fold], k);
            if (report.Status is SolveStatus.Cancelled or SolveStatus.TimeLimit)
                return;
            heldOut.Apply(x, predicted);
            System.Numerics.Tensors.TensorPrimitives.Add<T>(predicted, Real<T>.From(report.Intercept), predicted);
            errors[k] = VectorKernels<T>.Best.SquaredDistance(predicted, expected) * a.Parts / expected.Length;
        });
        GC.KeepAlive(engine);
        GC.KeepAlive(heldOut);
        return errors;
    }

    // Only if every process stores its block may each drop rows before they are summed.
    private LinearOperator<T> RowsOfA(bool[] keep) => Runner.Problem.Columns is null ? Operator.Sampling<T>(keep) * a : a.SelectRows(keep);

    private T[] Rows(bool[] keep)
    {
        var b = Runner.Problem.B;
        int each = b.Length / keep.Length;
        return [.. Enumerable.Range(0, b.Length).Where(i => keep[i / each]).Select(i => b[i])];
    }

    private readonly struct Job(CrossValidation<T> owner, int[] order, double[] lambdas, double[][] errors) : IParallelJob
    {
        public void Run(int part, int parts) => errors[part] = owner.ScoreFold(part, order, lambdas);
    }
}
