namespace HpcSparse.Selection;

/// <summary>What a strategy found. The solution itself is the problem's x.</summary>
internal readonly record struct Finding<T>(Outcome Outcome, Method Method, Regularizer<T> Regularizer)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The noise's standard deviation in each real number of b.</summary>
    public double? Noise { get; init; }

    public CrossValidationCurve? Curve { get; init; }
}

/// <summary>A rule for the strength. It drives iterations on a problem whose b is loaded and whose x is 0.</summary>
internal abstract class Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether a warm start has any effect.</summary>
    public abstract bool UsesStart { get; }

    /// <summary>Does now what the first solve would otherwise have to.</summary>
    public abstract void Prepare();

    /// <summary>What to report when a step with no partial result is interrupted.</summary>
    public abstract Finding<T> Abandon(SolveStatus status);

    /// <param name="start">A warm start, or empty.</param>
    public abstract Finding<T> Solve(ReadOnlySpan<T> start);
}

/// <summary>A strategy that runs one recipe.</summary>
internal abstract class RecipeStrategy<T>(Runner<T> runner) : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    protected Runner<T> Runner => runner;

    public override void Prepare() => runner.Prepare();

    public override Finding<T> Abandon(SolveStatus status) => runner.Conclude(new(status, Certificate.None));
}

/// <summary>A recipe's iteration, with the steps that all strategies take around it.</summary>
internal sealed class Runner<T>(Problem<T> problem, Recipe recipe, SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Iteration<T> iteration = recipe.Build(problem, options);

    public Problem<T> Problem => problem;

    public Regularizer<T> Regularizer => iteration.Regularizer;

    public double Tolerance => options.Tolerance;

    /// <summary>The fastest lasso for this problem.</summary>
    public static Runner<T> Lasso(Problem<T> problem, SolveOptions options) =>
        new(problem, new(problem.Columns is null ? Method.Fista : Method.WorkingSet, Penalty.L1, Momentum: true), options with { Method = Method.Auto });

    public void Prepare() => iteration.Prepare();

    /// <summary>Lets a default shape follow this b.</summary>
    /// <param name="noiseShare">The noise's norm over that of b, if it is known.</param>
    public void FitShape(double noiseShare = 1)
    {
        if (Regularizer is BallRegularizer<T> { IsConvex: false } ball)
            ball.FitTo(problem.SquaredNorm, noiseShare);
        if (!Regularizer.Penalty.FollowsData)
            return;
        double rows = (double)problem.B.Length / problem.Layout.GroupSize;
        double sparsity = options.StrengthKind == StrengthKind.Sparsity ? options.Strength!.Value : Math.Max(1, Math.Min(rows, problem.Layout.TotalGroups) / 4);
        Regularizer.Penalty.FitTo(new(problem.Scales.Mean, problem.SquaredB > 0 ? Math.Sqrt(problem.SquaredB / (sparsity * problem.Scales.Mean)) : 1));
    }

    /// <inheritdoc cref="Iteration{T}.LambdaMax"/>
    public double LambdaMax() => iteration.LambdaMax();

    public Outcome Run(double lambda, double? tolerance = null)
    {
        Regularizer.Lambda = lambda;
        return iteration.Run(tolerance ?? options.Tolerance);
    }

    public Finding<T> Conclude(Outcome outcome) => new(outcome, recipe.Method, Regularizer);
}

/// <summary>One run, at a strength that was given or that the method sets itself.</summary>
internal sealed class GivenStrength<T>(Runner<T> runner, Strength strength) : RecipeStrategy<T>(runner) where T : unmanaged, IFloatingPointIeee754<T>
{
    public override bool UsesStart => true;

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        var runner = Runner;
        var problem = runner.Problem;
        runner.FitShape();
        double lambda = strength.Kind switch
        {
            StrengthKind.Lambda => strength.Value,
            StrengthKind.LambdaRatio => strength.Value * runner.LambdaMax(),
            StrengthKind.Radius => 1 / strength.Value,
            _ => 0,
        };
        if (problem.Reducer.Any(!start.IsEmpty) && problem.SquaredB > 0)
            problem.StartFrom(start);
        var outcome = runner.Run(lambda);

        // OMP stops by itself when no column helps any more.
        double reachable = Math.Max(strength.Value, 64 * Real<T>.Epsilon * Math.Sqrt(problem.SquaredB));
        if (strength.Kind == StrengthKind.NoiseNorm && outcome.Status == SolveStatus.Converged && Math.Sqrt(problem.SquaredResidual) > reachable)
            outcome = outcome with { Status = SolveStatus.TargetUnreachable, Warnings = SolveWarnings.NoiseNormUnreachable };
        return runner.Conclude(outcome);
    }
}
