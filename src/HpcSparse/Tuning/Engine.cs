using System.Numerics.Tensors;
using HpcSparse.Backends;
using HpcSparse.Kernels;
using HpcSparse.Operators;
using HpcSparse.Penalties;
using HpcSparse.Solvers;

namespace HpcSparse.Tuning;

/// <summary>An operator and options, put together for one thread: takes b in, runs the strategy, and reports in the user's units.</summary>
internal sealed class Engine<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SolveOptions options;
    private readonly Standardization<T>? standardization;
    private readonly Runner<T>? runner;
    private readonly Strategy<T> strategy;
    private readonly int parts;
    private Scratch<T> scaledStart;
    private Scratch<T> result;
    private Scratch<T> residual;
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

        // A process with no columns has no weights either, but must choose as the others do.
        var chosenBy = plan.Reducer.Any(!options.Weights.IsEmpty) && options.Weights.IsEmpty ? options with { Weights = new double[1] } : options;
        bool isOpen = Recipe.IsOpen(chosenBy);
        plan.Inspect(willScan: isOpen || Recipe.For(chosenBy, hasColumns: true).Method == Method.WorkingSet);
        var layout = new Layout<T>(plan.InputLength, options.GroupSize * parts * channels, options.Weights.Span, options.NonNegative, plan.Reducer, context.Memory);
        if (options.StrengthKind == StrengthKind.Sparsity)
            Require.That(options.Strength!.Value <= layout.TotalGroups, options.Strength.Value, $"from 1 to {layout.TotalGroups}", "sparsity");
        Problem = new(plan, layout, context, (standardization is null ? options.OperatorNorm : null) ?? solved.Norm, a.HasUserCode);

        // Reporting progress takes reductions, so all processes report if one does.
        Budget.Progress = plan.Reducer.Any(options.Progress is not null) ? options.Progress ?? (_ => { }) : null;
        if (isOpen)
        {
            strategy = new AutomaticRecovery<T>(Problem, solved, options);
            return;
        }
        var recipe = Recipe.For(chosenBy, plan.Columns is not null);
        if (plan.Reducer.Ranks > 1 && recipe.Method is Method.Omp or Method.Cosamp or Method.Htp)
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
        return Report(strategy.Solve(start), x);
    }

    /// <summary>Solves for each λ in turn, each from the one before. After an interruption the rest are reported unsolved.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="lambdas">Given λmax, the values.</param>
    /// <param name="receive">Gets each index, solution and report.</param>
    public void SolvePath(ReadOnlySpan<T> b, Func<double, double[]> lambdas, Action<int, ReadOnlySpan<T>, SolveReport> receive)
    {
        Load(b, []);
        runner!.FitShape();
        Problem.Memory.Grow(ref result, Problem.X.Length);
        double[] values = lambdas(runner.LambdaMax());
        for (int k = 0; k < values.Length; k++)
        {
            Budget.Iterations = 0;
            var report = Report(runner.Conclude(runner.Run(values[k])), result);
            receive(k, result, report);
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
            meanOfB = CenteredOperator<T>.Center(b, Problem.B);
            b = Problem.B;
        }
        Problem.Load(b, correlations);
    }

    private SolveReport Report(in Finding<T> finding, Span<T> x)
    {
        Problem.UpdateResidual();
        Problem.X.Span.CopyTo(x);
        double squaredResidual = options.Debias && !finding.Outcome.IsFatal ? Debias(x) : Problem.SquaredResidual;
        var regularizer = finding.Regularizer;
        var ball = regularizer as BallRegularizer<T>;
        var report = new SolveReport
        {
            Status = finding.Outcome.Status,
            Optimality = finding.Outcome.Optimality,
            Warnings = finding.Outcome.Warnings,
            Method = finding.Method,
            Penalty = regularizer.Penalty.Name,
            PenaltyShape = double.IsNaN(regularizer.Penalty.Shape) ? null : regularizer.Penalty.Shape,
            Backend = Problem.Context.BackendInUse,
            Lambda = ball is null ? regularizer.Lambda : 0,
            Radius = ball?.Radius,
            Objective = squaredResidual / 2 + regularizer.Value(x, finding.StepSize),
            ResidualNorm = Math.Sqrt(squaredResidual),
            Nonzeros = Problem.Layout.CountNonzeros(x),
            Iterations = Budget.Iterations,
            NoiseLevel = finding.Noise * Math.Sqrt(parts),
            CrossValidation = finding.Curve,
        };
        if (standardization is null)
            return report;
        TensorPrimitives.Divide(x, standardization.Scales, x);
        return report with { Intercept = options.FitIntercept ? meanOfB - Problem.Reducer.Sum(VectorKernels<T>.Best.Dot(standardization.Means, x)) : 0 };
    }

    private double Debias(Span<T> x)
    {
        Problem.Memory.Grow(ref residual, Problem.B.Length);
        Problem.Residual.Span.CopyTo(residual);
        return Problem.Fit.Refit(x, residual);
    }
}
