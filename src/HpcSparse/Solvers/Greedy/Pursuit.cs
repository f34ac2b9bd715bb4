namespace HpcSparse.Solvers;

/// <summary>Greedy methods: choose a support, fit it by least squares, repeat. All scores allow for the column norms.</summary>
internal abstract class Pursuit<T>(Problem<T> problem, Regularizer<T> regularizer, int sparsity) : Iteration<T>(problem, regularizer)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Enough to rank the entries; the final support is fitted in full.</summary>
    protected const double RoughFit = 1e-3;

    // These methods can cycle or wander, so they stop after this many steps that beat no earlier one.
    private const int MostFailures = 10;

    private readonly Scratch<T> scores = problem.Memory.Uninitialized<T>(problem.Layout.Groups);
    private readonly Scratch<int> chosen = problem.Memory.Uninitialized<int>(problem.Layout.Groups);
    private readonly Scratch<T> best = problem.Memory.Uninitialized<T>(problem.X.Length);
    private double bestSquaredResidual;
    private int failures;
    private bool finished;
    private bool gaveUp;

    protected int Sparsity => sparsity;

    protected virtual int AllowedFailures => MostFailures;

    protected override bool IsHeuristic => true;

    protected override bool GaveUp => gaveUp;

    protected override double LambdaMaxHere() => 0;

    protected override void Start()
    {
        Regularizer.Lambda = 0;
        gaveUp = false;
        if (Problem.Layout.CountNonzeros(Problem.X) > sparsity)
            Prune(Top(Score(Problem.X, 1), sparsity));
        Problem.UpdateResidual();
        Problem.X.Span.CopyTo(best);
        (bestSquaredResidual, failures, finished) = (Problem.SquaredResidual, 0, Problem.SquaredResidual == 0);
    }

    // They end by their own rule, not near a limit point. Until then the criterion is 1.
    protected override double Optimality(double tolerance) => finished && !gaveUp ? 0 : 1;

    protected override void Step()
    {
        if (finished)
            return;
        Problem.UpdateGradient();
        double before = Problem.SquaredResidual;
        bool done = Improve();
        bool repeated = Math.Abs(Problem.SquaredResidual - before) <= RoughFit * RoughFit * before;
        if (Problem.SquaredResidual < bestSquaredResidual)
        {
            failures = Problem.SquaredResidual < (1 - RoughFit) * bestSquaredResidual ? 0 : failures + 1;
            bestSquaredResidual = Problem.SquaredResidual;
            Problem.X.Span.CopyTo(best);
        }
        else
        {
            failures++;
        }
        bool isExact = bestSquaredResidual <= Math.Pow(16 * Real<T>.Epsilon, 2) * Problem.SquaredB;
        bool metItsRule = done || isExact || (repeated && AllowedFailures < int.MaxValue);
        if (!metItsRule && failures < AllowedFailures)
            return;
        Problem.StartFrom(best);
        Problem.UpdateResidual();
        bool isFitted = Problem.ExactFit.Improve(Top(Score(best, 1), sparsity), Problem.X, Problem.Residual, Budget.DefaultIterations);
        Problem.StartFrom(Problem.X);
        Problem.UpdateResidual();
        finished = true;
        gaveUp = !metItsRule || !isFitted;
    }

    /// <summary>One round. Returns whether the method is done.</summary>
    protected abstract bool Improve();

    /// <summary>Each group's magnitude times its column norm to the power ±1.</summary>
    protected Span<T> Score(ReadOnlySpan<T> values, int power)
    {
        var magnitudes = Problem.Layout.Magnitudes(values);
        ReadOnlySpan<T> squared = Problem.Scales.Squared;
        for (int j = 0; j < scores.Length; j++)
            scores[j] = squared[j] == T.Zero ? T.Zero : power > 0 ? T.Abs(magnitudes[j]) * T.Sqrt(squared[j]) : T.Abs(magnitudes[j]) / T.Sqrt(squared[j]);
        return scores;
    }

    protected Span<int> Top(ReadOnlySpan<T> values, int count) => chosen.First(OrderStatistics.Largest(values, count, Problem.Layout.Spare, chosen));

    /// <summary>The support of x together with the groups that correlate best with the residual.</summary>
    protected Span<int> SupportAndBest(int count, bool onlyNew)
    {
        Score(Problem.Gradient, -1);
        var support = Problem.Layout.Support(Problem.X);
        for (int k = 0; onlyNew && k < support.Length; k++)
            scores[support[k]] = T.Zero;
        var fresh = Top(scores, count);
        scores.Span.Clear();
        foreach (int j in fresh)
            scores[j] = T.One;
        foreach (int j in support)
            scores[j] = T.One;
        return chosen.First(Kernels.IndicesAbove(scores, 0, chosen));
    }

    /// <summary>Zeroes x outside these groups, which are in order.</summary>
    protected void Prune(ReadOnlySpan<int> groups)
    {
        int size = Problem.Layout.GroupSize, next = 0;
        foreach (int j in groups)
        {
            Problem.X.Span[(next * size)..(j * size)].Clear();
            next = j + 1;
        }
        Problem.X.Span[(next * size)..].Clear();
        Problem.Known = Knowledge.Nothing;
    }

    protected void Refit(ReadOnlySpan<int> groups, double tolerance)
    {
        Problem.UpdateResidual();
        Problem.Fit.Improve(groups, Problem.X, Problem.Residual, tolerance);
        (Problem.SquaredResidual, Problem.Known) = (Kernels.SquaredNorm(Problem.Residual), Knowledge.Residual);
    }
}

/// <summary>Orthogonal matching pursuit: add the best column, until there are s or the residual is down to the noise.</summary>
internal sealed class OrthogonalPursuit<T>(Problem<T> problem, Regularizer<T> regularizer, int sparsity, double noiseNorm)
    : Pursuit<T>(problem, regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override int AllowedFailures => int.MaxValue;

    protected override bool Improve()
    {
        long before = Problem.Layout.CountNonzeros(Problem.X);
        if (before >= Sparsity || Problem.SquaredResidual <= noiseNorm * noiseNorm)
            return true;
        double squaredBefore = Problem.SquaredResidual;
        Refit(SupportAndBest(1, onlyNew: true), RoughFit * RoughFit);
        return before + 1 == Sparsity || Problem.SquaredResidual <= noiseNorm * noiseNorm || Problem.SquaredResidual >= squaredBefore;
    }
}

/// <summary>CoSaMP, of Needell and Tropp: fit the support and the 2s best columns, then keep the s largest.</summary>
internal sealed class CompressivePursuit<T>(Problem<T> problem, Regularizer<T> regularizer, int sparsity) : Pursuit<T>(problem, regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override bool Improve()
    {
        // A fit with nearly as many columns as rows is unstable, so fewer than 2s are added when 3s would be too many.
        int room = 3 * (Problem.B.Length / Problem.Layout.GroupSize) / 4 - Sparsity;
        Refit(SupportAndBest((int)Math.Min(2L * Sparsity, Math.Max(room, (Sparsity + 1) / 2)), onlyNew: false), RoughFit);
        var kept = Top(Score(Problem.X, 1), Sparsity);
        Prune(kept);
        Refit(kept, RoughFit);
        return false;
    }
}

/// <summary>Hard thresholding pursuit, of Foucart: fit the s largest entries of a gradient step.</summary>
internal sealed class ThresholdingPursuit<T>(Problem<T> problem, Regularizer<T> regularizer, int sparsity) : Pursuit<T>(problem, regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override bool Improve()
    {
        for (int i = 0, size = Problem.Layout.GroupSize; i < Problem.X.Length; i++)
            Problem.X[i] += Problem.Scales.Squared[i / size] is var squared && squared > T.Zero ? Problem.Gradient[i] / squared : T.Zero;
        var kept = Top(Score(Problem.X, 1), Sparsity);
        Prune(kept);
        Refit(kept, RoughFit * RoughFit);
        return false;
    }
}
