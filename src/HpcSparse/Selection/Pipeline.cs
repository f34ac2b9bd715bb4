using System.Numerics.Tensors;

namespace HpcSparse.Selection;

/// <summary>The way from b to a report, for one thread: centres b, runs the strategy, and reports in the user's units.</summary>
internal sealed class Pipeline<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SolveOptions options;
    private readonly Standardization<T>? standardization;
    private readonly LevelSolver<T>? solver;
    private readonly Strategy<T> strategy;
    private readonly IgnoredOptions ignored;
    private readonly GroupReader<T> reader;
    private readonly int parts;
    private ExactFit<T>? debiasing;
    private Scratch<T> centered;
    private Scratch<T> scaledStart;
    private Scratch<T> result;
    private Scratch<T> residual;
    private double meanOfB;
    private int watchingThread;

    /// <inheritdoc cref="Workbench{T}(LinearOperator{T}, SolveOptions, ComputeContext, int)"/>
    public Pipeline(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels = 1)
    {
        this.options = options;
        parts = a.Parts;
        if (options.FitIntercept || options.Standardize)
            standardization = context.Shared(a, () => new Standardization<T>(a, options.FitIntercept, options.Standardize));
        Bench = new(standardization?.Operator ?? a, options, context, channels);
        reader = Model.CreateReader();
        if (options.Strength is { Kind: StrengthKind.Sparsity, Value: var sparsity })
            Require.That(sparsity <= Model.Groups.Total, sparsity, $"from 1 to {Model.Groups.Total}");

        // Reporting progress takes reductions, so all processes report if one does.
        Budget.Progress = Model.Reducer.Any(options.Progress is not null) ? Notify : null;
        solver = Bench.LeavesPenaltyOpen ? null : Bench.SolverFor(options);
        strategy = StrategyFor(new(standardization?.Source ?? a, options, channels));
        ignored = IgnoredOptions.Of(options, solver, Model.Design);
    }

    public Workbench<T> Bench { get; }

    public Budget Budget => Bench.Budget;

    /// <summary>Whether the caller is inside the user's progress callback.</summary>
    public bool IsReportingProgress => watchingThread == Environment.CurrentManagedThreadId;

    private Model<T> Model => Bench.Model;

    private Iterate<T> Iterate => Bench.Iterate;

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
    /// <param name="useNormalMatrix">Whether to take correlations from AᵀA.</param>
    public SolveReport Solve(
        ReadOnlySpan<T> b, ReadOnlySpan<T> start, Span<T> x, ReadOnlySpan<T> correlations = default, bool useNormalMatrix = false)
    {
        Load(b, correlations);
        if (useNormalMatrix)
            Iterate.UseNormalMatrix(correlations);
        if (!start.IsEmpty && standardization is not null)
        {
            Model.Memory.Grow(ref scaledStart, start.Length);
            TensorPrimitives.Multiply(start, standardization.Scales, scaledStart);
            start = scaledStart;
        }
        bool hasStart = Model.Reducer.Any(!start.IsEmpty);
        Choice<T> choice;
        try
        {
            choice = strategy.Solve(start);
        }
        catch (InterruptedException interruption)
        {
            // The caller's start is the best so far until an iteration has run.
            Iterate.Set(hasStart && strategy.UsesStart && Budget.Iterations == 0 ? start : Iterate.X);
            choice = strategy.Abandon(interruption.Reason);
        }
        return Report(choice, x, ignoresStart: hasStart && !strategy.UsesStart);
    }

    /// <summary>Solves for λ falling geometrically from λmax. After an interruption the rest are reported unsolved.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="count">The number of values.</param>
    /// <param name="lastRatio">The last over the first.</param>
    /// <param name="receive">Gets each index, solution and report.</param>
    public void SolvePath(ReadOnlySpan<T> b, int count, double lastRatio, Action<int, ReadOnlySpan<T>, SolveReport> receive)
    {
        Load(b, []);
        Model.Memory.Grow(ref result, Model.Design.Length);
        Verdict? interrupted = null;
        double top = 0;
        try
        {
            solver!.FitShape();
            top = solver.TopLevel();
        }
        catch (InterruptedException interruption)
        {
            interrupted = Verdict.Interrupted(interruption.Reason);
            Iterate.SetToZero();
        }
        for (int k = 0; k < count; k++)
        {
            double level = top * Math.Pow(lastRatio, k / Math.Max(1.0, count - 1));
            Budget.Iterations = 0;
            solver!.Regularizer.Level = level;
            var verdict = interrupted ?? solver.Run(level);
            interrupted = verdict.IsInterrupted ? Verdict.StoppedShort(verdict.Status, Certificate.None) : null;
            var report = Report(solver.Conclude(verdict), result, ignoresStart: false);
            receive(k, result, report);
            options.ShareDone?.Invoke((k + 1.0) / count);
        }
    }

    /// <summary>The current x, in the user's units.</summary>
    public void CopyIterate(Span<T> x)
    {
        Iterate.X.CopyTo(x);
        if (standardization is not null)
            TensorPrimitives.Divide(x, standardization.Scales, x);
    }

    private void Notify(SolveProgress progress)
    {
        watchingThread = Environment.CurrentManagedThreadId;
        try
        {
            options.Progress?.Invoke(progress);
        }
        finally
        {
            watchingThread = 0;
        }
    }

    private Strategy<T> StrategyFor(Regression<T> regression) => solver is null
        ? new DefaultSolve<T>(Bench, regression)
        : options.StrengthKind switch
        {
            StrengthKind.None when solver.Regularizer is { IsConvex: true, Rule: not null } => new RiskPath<T>(solver),
            StrengthKind.None => new EstimatedStrength<T>(solver, Bench.Lasso(options)),
            StrengthKind.CrossValidated => new CrossValidation<T>(solver, regression),
            StrengthKind.Sparsity or StrengthKind.NoiseNorm when !solver.Algorithm.IsToldSparsity =>
                new StrengthSearch<T>(solver, options.Strength),
            _ => new GivenStrength<T>(solver, options.Strength!),
        };

    private void Load(ReadOnlySpan<T> b, ReadOnlySpan<T> correlations)
    {
        if (options.FitIntercept)
        {
            Model.Memory.Grow(ref centered, b.Length);
            meanOfB = Centering.SubtractClosely(b, centered.Span);
            b = centered;
        }
        Iterate.Load(b, correlations);
    }

    private SolveReport Report(in Choice<T> choice, Span<T> x, bool ignoresStart)
    {
        Iterate.UpdateResidual();
        Iterate.X.CopyTo(x);
        var (verdict, loss) = options.Debias && !choice.Verdict.IsFatal ? Debias(x, choice.Verdict) : (choice.Verdict, Iterate.Loss);
        var regularizer = choice.Regularizer;
        string[] ignoredNames = ignored.Names(ignoresStart);
        var report = new SolveReport
        {
            Status = verdict.Status,
            Optimality = verdict.Certificate.Value,
            Certificate = verdict.Certificate.Kind,
            Warnings = verdict.Warnings | (ignoredNames.Length > 0 ? SolveWarnings.OptionIgnored : SolveWarnings.None),
            IgnoredOptions = ignoredNames,
            Method = choice.Method,
            Penalty = regularizer.Penalty.Name,
            PenaltyShape = double.IsNaN(regularizer.Penalty.Shape) ? null : regularizer.Penalty.Shape,
            Backend = Model.Design.Context.BackendInUse,
            Lambda = regularizer.Lambda,
            Radius = regularizer.Radius,
            Objective = loss + (choice.PenaltyValue ?? regularizer.Value(x)),
            ResidualNorm = Math.Sqrt(2 * loss),
            Nonzeros = reader.CountNonzeros(x),
            Iterations = Budget.Iterations,
            NoiseLevel = choice.Noise * Math.Sqrt(parts),
            PredictionError = options.Debias ? null : choice.PredictionError,
            CrossValidation = choice.Curve,
        };
        if (standardization is null)
            return report;
        TensorPrimitives.Divide(x, standardization.Scales, x);
        return options.FitIntercept
            ? report with { Intercept = meanOfB - Model.Reducer.Sum(standardization.MeanOfProduct(x)) }
            : report;
    }

    // Works on the caller's copy of x, so that a path goes on from the penalised solution.
    private (Verdict Verdict, double Loss) Debias(Span<T> x, Verdict verdict)
    {
        Model.Memory.Grow(ref residual, Model.Design.Rows);
        Iterate.Residual.CopyTo(residual);
        debiasing ??= new(Model, Iterate);
        try
        {
            var quality = debiasing.ImproveWithinBounds(reader.Support(x), x, residual, Budget.DefaultIterations);
            if (quality == FitQuality.Unfinished && verdict.IsConverged)
                verdict = verdict.Overruled(SolveStatus.IterationLimit, verdict.Warnings | SolveWarnings.GaveUp);
            else if (quality == FitQuality.BeyondPrecision && verdict.IsConverged)
                verdict = verdict.Overruled(SolveStatus.TargetUnreachable, verdict.Warnings | SolveWarnings.PrecisionLimit);
        }
        catch (InterruptedException interruption)
        {
            Iterate.X.CopyTo(x);
            verdict = verdict.Overruled(Verdict.StatusOf(interruption.Reason));
        }
        return (verdict.AsHeuristic(), Iterate.LossAt(x, residual));
    }
}
