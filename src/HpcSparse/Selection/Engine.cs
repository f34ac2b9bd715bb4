using System.Numerics.Tensors;

namespace HpcSparse.Selection;

/// <summary>An operator and options, put together for one thread: takes b in, runs the strategy, and reports in the user's units.</summary>
internal sealed class Engine<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SolveOptions options;
    private readonly Standardization<T>? standardization;
    private readonly Runner<T>? runner;
    private readonly Strategy<T> strategy;
    private readonly IgnoredOptions ignored;
    private readonly int parts;
    private Scratch<T> scaledStart;
    private Scratch<T> result;
    private Scratch<T> residual;
    private Scratch<int> support;
    private double meanOfB;

    /// <param name="a">The operator.</param>
    /// <param name="options">Options that passed <see cref="OptionChecks"/>.</param>
    /// <param name="context">What to compute with.</param>
    /// <param name="channels">For joint recovery, the number of right-hand sides, which are then interleaved.</param>
    public Engine(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels = 1)
    {
        (this.options, parts) = (options, a.Parts);
        if (options.FitIntercept || options.Standardize)
            standardization = context.Shared(a, () => new Standardization<T>(a, options.FitIntercept, options.Standardize));
        var solved = standardization?.Operator ?? a;
        var plan = Bind(solved, context, channels);
        var reducer = a.Reducer;

        // A process with no columns has no weights either, but must choose as the others do.
        var chosenBy = reducer.Any(!options.Weights.IsEmpty) && options.Weights.IsEmpty ? options with { Weights = new double[1] } : options;
        bool isOpen = Recipe.IsOpen(chosenBy);
        reducer.Together(() => plan.Inspect(willScan: isOpen || Recipe.For(chosenBy, hasColumns: true).Method == Method.WorkingSet));
        var layout = new Layout<T>(plan.InputLength, options.GroupSize * parts * channels, options.Weights.Span, options.NonNegative, reducer, context.Memory);
        if (options.StrengthKind == StrengthKind.Sparsity)
            Require.That(options.Strength!.Value <= layout.TotalGroups, options.Strength.Value, $"from 1 to {layout.TotalGroups}", "sparsity");
        Problem = new(plan, layout, context, (options.Standardize ? null : options.OperatorNorm) ?? solved.Norm, a.HasUserCode);

        // Reporting progress takes reductions, so all processes report if one does.
        Budget.Progress = reducer.Any(options.Progress is not null) ? options.Progress ?? (_ => { }) : null;
        if (isOpen)
        {
            strategy = new AutomaticRecovery<T>(Problem, solved, options);
            ignored = new(options, null, Problem.Columns is not null, context.BackendInUse);
            return;
        }
        var recipe = Recipe.For(chosenBy, Problem.Columns is not null);
        ignored = new(options, recipe, Problem.Columns is not null, context.BackendInUse);
        if (reducer.Ranks > 1 && recipe.Method is Method.Omp or Method.Cosamp or Method.Htp)
            throw Require.Invalid(nameof(options.Method), $"The method {Recipe.NameOf(recipe.Method)} does not run across processes; iht does.");
        runner = new(Problem, recipe, options);
        strategy = options.StrengthKind switch
        {
            StrengthKind.None when recipe is { Penalty: SeparablePenalty { L1Share: > 0 }, Method: not Method.Pg } => new RiskPath<T>(runner),
            StrengthKind.None => new EstimatedStrength<T>(runner, options),
            StrengthKind.CrossValidated => new CrossValidation<T>(runner, a, options, channels),
            StrengthKind.Sparsity or StrengthKind.NoiseNorm when !recipe.IsToldSparsity => new StrengthSearch<T>(runner, options.Strength),
            _ => new GivenStrength<T>(runner, options.Strength!),
        };
    }

    public Problem<T> Problem { get; }

    public Budget Budget => Problem.Budget;

    public static OperatorPlan<T> Bind(LinearOperator<T> a, ComputeContext context, int channels) =>
        channels == 1 ? a.Plan(context) : new InterleavedPlan<T>(a.Plan(context), a.Parts, channels, context.Memory);

    /// <summary>Values that fall geometrically from the largest.</summary>
    public static double[] Grid(double largest, int count, double smallestRatio) =>
        [.. Enumerable.Range(0, count).Select(k => largest * Math.Pow(smallestRatio, k / Math.Max(1.0, count - 1)))];

    /// <summary>Does now what the first solve would otherwise have to, or as much of it as the budget allows.</summary>
    public void Prepare()
    {
        try
        {
            strategy.Prepare();
        }
        catch (InterruptedException)
        {
            // The first solve does the rest.
        }
    }

    /// <param name="b">The right-hand side, already checked.</param>
    /// <param name="start">A warm start, or empty.</param>
    /// <param name="x">The result.</param>
    /// <param name="correlations">Aᴴb if the caller has it, or empty.</param>
    /// <param name="useNormalMatrix">Whether to take gradients from AᵀA.</param>
    public SolveReport Solve(ReadOnlySpan<T> b, ReadOnlySpan<T> start, Span<T> x, ReadOnlySpan<T> correlations = default, bool useNormalMatrix = false)
    {
        Load(b, correlations);
        if (useNormalMatrix)
            Problem.UseNormalMatrix(correlations);
        if (!start.IsEmpty && standardization is not null)
        {
            Problem.Memory.Grow(ref scaledStart, start.Length);
            TensorPrimitives.Multiply(start, standardization.Scales, scaledStart);
            start = scaledStart;
        }
        bool ignoresStart = !strategy.UsesStart && Problem.Reducer.Any(!start.IsEmpty);
        Finding<T> finding;
        try
        {
            finding = strategy.Solve(start);
        }
        catch (InterruptedException interruption)
        {
            // The caller's start is the best so far until an iteration has run.
            bool keepsStart = strategy.UsesStart && Budget.Iterations == 0 && !start.IsEmpty;
            Problem.StartFrom(keepsStart ? start : Problem.X);
            finding = strategy.Abandon(interruption.Status);
        }
        return Report(finding, x, ignored.Names(ignoresStart));
    }

    /// <summary>Solves for each λ in turn, each from the one before. After an interruption the rest are reported unsolved.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="lambdas">Given λmax, the values.</param>
    /// <param name="receive">Gets each index, solution and report.</param>
    public void SolvePath(ReadOnlySpan<T> b, Func<double, double[]> lambdas, Action<int, ReadOnlySpan<T>, SolveReport> receive)
    {
        Load(b, []);
        Problem.Memory.Grow(ref result, Problem.X.Length);
        SolveStatus? interrupted = null;
        double lambdaMax = 0;
        try
        {
            runner!.FitShape();
            lambdaMax = runner.LambdaMax();
        }
        catch (InterruptedException interruption)
        {
            interrupted = interruption.Status;
            Problem.StartFromZero();
        }
        double[] values = lambdas(lambdaMax);
        for (int k = 0; k < values.Length; k++)
        {
            Budget.Iterations = 0;
            runner!.Regularizer.Lambda = values[k];
            var outcome = interrupted is { } status ? new(status, Certificate.None) : runner.Run(values[k]);
            var report = Report(runner.Conclude(outcome), result, ignored.Names(ignoresStart: false));
            interrupted = report.Status is SolveStatus.Cancelled or SolveStatus.TimeLimit ? report.Status : null;
            receive(k, result, report);
            options.ShareDone?.Invoke((k + 1.0) / values.Length);
        }
    }

    /// <summary>The current iterate, in the user's units.</summary>
    public void CopyIterate(Span<T> x)
    {
        Problem.X.Span.CopyTo(x);
        if (standardization is not null)
            TensorPrimitives.Divide(x, standardization.Scales, x);
    }

    private void Load(ReadOnlySpan<T> b, ReadOnlySpan<T> correlations)
    {
        if (options.FitIntercept)
        {
            meanOfB = CenteredOperator<T>.CenterClosely(b, Problem.B);
            b = Problem.B;
        }
        Problem.Load(b, correlations);
    }

    private SolveReport Report(in Finding<T> finding, Span<T> x, string[] ignoredNames)
    {
        Problem.UpdateResidual();
        Problem.X.Span.CopyTo(x);
        var outcome = finding.Outcome;
        double squaredResidual = options.Debias && !outcome.IsFatal ? Debias(x, ref outcome) : Problem.SquaredResidual;
        var regularizer = finding.Regularizer;
        var ball = regularizer as BallRegularizer<T>;
        var report = new SolveReport
        {
            Status = outcome.Status,
            Optimality = outcome.Certificate.Value,
            Certificate = outcome.Certificate.Kind,
            Warnings = outcome.Warnings | (ignoredNames.Length > 0 ? SolveWarnings.OptionIgnored : SolveWarnings.None),
            IgnoredOptions = ignoredNames,
            Method = finding.Method,
            Penalty = regularizer.Penalty.Name,
            PenaltyShape = double.IsNaN(regularizer.Penalty.Shape) ? null : regularizer.Penalty.Shape,
            Backend = Problem.Context.BackendInUse,
            Lambda = ball is null ? regularizer.Lambda : 0,
            Radius = ball?.Radius,
            Objective = squaredResidual / 2 + regularizer.Value(x, regularizer.Step),
            ResidualNorm = Math.Sqrt(squaredResidual),
            Nonzeros = Problem.Layout.CountNonzeros(x),
            Iterations = Budget.Iterations,
            NoiseLevel = finding.Noise * Math.Sqrt(parts),
            CrossValidation = finding.Curve,
        };
        if (standardization is null)
            return report;
        TensorPrimitives.Divide(x, standardization.Scales, x);
        return report with { Intercept = options.FitIntercept ? meanOfB - Problem.Reducer.Sum(standardization.MeanOfProduct(x)) : 0 };
    }

    // Returns the squared residual.
    private double Debias(Span<T> x, ref Outcome outcome)
    {
        Problem.Memory.Grow(ref residual, Problem.B.Length);
        Problem.Memory.Grow(ref support, Problem.Layout.Groups);
        Problem.Residual.Span.CopyTo(residual);
        var nonzeros = Problem.Layout.Support(x);
        nonzeros.CopyTo(support);
        try
        {
            bool isFitted = Problem.ExactFit.ImproveWithinBounds(support.First(nonzeros.Length), x, residual, Budget.DefaultIterations);
            if (!isFitted && outcome.Status == SolveStatus.Converged)
                outcome = outcome with { Status = SolveStatus.IterationLimit, Warnings = outcome.Warnings | SolveWarnings.GaveUp };
        }
        catch (InterruptedException interruption)
        {
            Problem.X.Span.CopyTo(x);
            outcome = outcome with { Status = interruption.Status };
        }
        return Problem.ResidualOf(x, residual);
    }
}
