namespace HpcSparse.Selection;

/// <summary>
/// The way from b to a report, for one thread and any penalty. It loads b in the solvers' terms, runs the strategy that
/// picks the strength, checks the result, and reports it in the user's terms.
/// </summary>
internal sealed class Pipeline<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SolveOptions options;
    private readonly UserTerms<T> terms;
    private readonly Regression<T> regression;
    private readonly RobustScale<T>? robustScale;
    private readonly LevelSolver<T>? solver;
    private readonly Strategy<T> strategy;
    private readonly IgnoredOptions ignored;
    private readonly SolveCheck<T> check;
    private readonly GroupReader<T> reader;
    private readonly int parts;
    private Debiasing<T>? debiasing;
    private Scratch<T> result;
    private int watchingThread;

    /// <inheritdoc cref="Workbench{T}(LinearOperator{T}, SolveOptions, ComputeContext, int)"/>
    public Pipeline(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels = 1)
    {
        parts = a.Parts;
        terms = new(a, options, context, channels);
        options = terms.Options;
        this.options = options;
        regression = new(terms.Source, options, channels);
        Bench = new(terms.Operator, options, context, channels);
        robustScale = options.Loss.IsRobust ? new(Bench, options) : null;
        reader = Model.CreateReader();
        if (options.Strength is { Kind: StrengthKind.Sparsity, Value: var sparsity })
            Require.That(sparsity <= Model.Groups.Total, sparsity, $"from 1 to {Model.Groups.Total}");

        // Reporting progress takes reductions, so all processes report if one does.
        Budget.Progress = Model.Reducer.Any(options.Progress is not null) ? Notify : null;
        solver = Bench.LeavesPenaltyOpen ? null : Bench.SolverFor(options);
        strategy = solver is null ? DefaultStrategy() : StrategyFor(solver);
        ignored = IgnoredOptions.Of(options, solver, Model.Design);
        check = new(Bench, regression, solver);
    }

    public Workbench<T> Bench { get; }

    public Budget Budget => Bench.Budget;

    /// <summary>Whether the caller is inside the user's progress callback.</summary>
    public bool IsReportingProgress => watchingThread == Environment.CurrentManagedThreadId;

    private Model<T> Model => Bench.Model;

    private Iterate<T> Iterate => Bench.Iterate;

    private Debiasing<T> Debiasing => debiasing ??= new(Bench, regression);

    /// <summary>Does now what the first solve would otherwise have to, or as much of it as the deadline allows.</summary>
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

    /// <summary>Takes the right-hand side of the next solve or path.</summary>
    /// <param name="b">The right-hand side, already checked.</param>
    /// <param name="correlations">Aᴴb if the caller has it, or empty.</param>
    /// <param name="useNormalMatrix">Whether to take correlations from AᵀA.</param>
    public void Load(ReadOnlySpan<T> b, ReadOnlySpan<T> correlations = default, bool useNormalMatrix = false)
    {
        robustScale?.ForgetDelta();
        Iterate.Load(terms.Targets(b), correlations);
        if (useNormalMatrix)
            Iterate.UseNormalMatrix(correlations);
    }

    /// <param name="start">A warm start, or empty.</param>
    /// <param name="x">The result.</param>
    /// <param name="call">This call's own λ, if it has one.</param>
    public SolveReport Solve(ReadOnlySpan<T> start, Span<T> x, in SolveCall call = default)
    {
        start = terms.Start(start);
        bool hasStart = Model.Reducer.Any(!start.IsEmpty);
        Choice<T> choice;
        try
        {
            if (strategy is not RobustDefault<T>)
                robustScale?.FitDelta();
            choice = call.Lambda is { } lambda
                ? ((GivenStrength<T>)strategy).SolveAt(lambda, call.IsL1Strength, start)
                : strategy.Solve(start);
        }
        catch (InterruptedException interruption)
        {
            // The caller's start is the best so far until an iteration has run.
            Iterate.Set(hasStart && strategy.UsesStart && Budget.Iterations == 0 ? start : Iterate.X);
            choice = strategy.Abandon(interruption.Reason);
        }
        return Report(check.Run(choice, isThorough: true), x, ignoresStart: hasStart && !strategy.UsesStart);
    }

    /// <summary>Solves for λ falling geometrically from λmax. After an interruption the rest are reported unsolved.</summary>
    /// <param name="count">The number of values.</param>
    /// <param name="lastRatio">The last over the first.</param>
    /// <param name="receive">Gets each index, solution and report.</param>
    public void SolvePath(int count, double lastRatio, Action<int, ReadOnlySpan<T>, SolveReport> receive)
    {
        Model.Memory.Grow(ref result, Model.Design.Length);
        Verdict? interrupted = null;
        double top = 0;
        try
        {
            robustScale?.FitDelta();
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
            double level = solver!.FromL1Level(top * Math.Pow(lastRatio, k / Math.Max(1.0, count - 1)));
            Budget.Iterations = 0;
            solver.Regularizer.Level = level;
            var verdict = interrupted ?? solver.Run(level);
            interrupted = verdict.IsInterrupted ? Verdict.StoppedShort(verdict.Status, Certificate.None) : null;
            var choice = check.Run(solver.Conclude(verdict), isThorough: k == count - 1);
            var report = Report(choice, result, ignoresStart: false);
            receive(k, result, report);
            options.ShareDone?.Invoke((k + 1.0) / count);
        }
    }

    /// <summary>Writes the current x, in the user's units.</summary>
    public void CopyIterate(Span<T> x)
    {
        Iterate.X.CopyTo(x);
        terms.ToUser(x);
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

    private Strategy<T> DefaultStrategy()
    {
        if (Model.IsPlain)
            return new DefaultSolve<T>(Bench, regression);
        bool dropsRows = robustScale is not null && options.RowWeights.IsEmpty && options.SquaredNoise is null;
        return dropsRows ? new RobustDefault<T>(Bench, regression, robustScale!) : new GeneralDefault<T>(Bench, regression);
    }

    private Strategy<T> StrategyFor(LevelSolver<T> given)
    {
        // The estimate of the noise behind the other choices counts nonzeros, under least squares.
        bool needsFolds = !Model.Loss.IsSquared || given.PenaltyOnX?.Rule?.L1Share == 0;
        return options.StrengthKind switch
        {
            StrengthKind.None when given.PenaltyOnX is null => new MonteCarloRiskPath<T>(given),
            StrengthKind.None when needsFolds && given.Regularizer.Radius is null => CrossValidation<T>.ByDefault(given, regression),
            StrengthKind.None when given.PenaltyOnX is { IsConvex: true, Rule: not null } => new RiskPath<T>(given),
            StrengthKind.None => new EstimatedStrength<T>(given, Bench.Lasso(options)),
            StrengthKind.CrossValidated => new CrossValidation<T>(given, regression),
            StrengthKind.Sparsity or StrengthKind.NoiseNorm when !given.Algorithm.TakesSparsity =>
                new StrengthSearch<T>(given, options.Strength),
            _ => new GivenStrength<T>(given, options.Strength!),
        };
    }

    private SolveReport Report(in Choice<T> choice, Span<T> x, bool ignoresStart)
    {
        Iterate.X.CopyTo(x);
        var (verdict, loss, ofLoss) = options.Debias && !choice.Verdict.IsFatal
            ? Debiasing.Refit(x, choice.Verdict)
            : (choice.Verdict, Iterate.Loss, Iterate.Intercept);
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
            BackendSeconds = Model.Design.Context.BackendSeconds,
            Lambda = regularizer.Lambda,
            Radius = regularizer.Radius,
            Loss = Model.Loss.IsQuadratic ? Loss.Squared : Iterate.Misfit!.Loss,
            Objective = loss + (Iterate.Misfit?.Least(Iterate.B) ?? 0) + (choice.PenaltyValue ?? regularizer.Value(x)),
            ResidualNorm = Math.Sqrt(2 * loss),
            Nonzeros = choice.Nonzeros ?? reader.CountNonzeros(x),
            Iterations = Budget.Iterations,
            NoiseLevel = choice.Noise * Math.Sqrt(parts),
            PredictionError = options.Debias ? null : choice.PredictionError,
            CrossValidation = choice.Curve,
            Outliers = choice.Outliers ?? robustScale?.CountOutliers(),
        };
        if (options.FitIntercept)
            report = WithIntercepts(report, x, ofLoss);
        terms.ToUser(x);
        return report;
    }

    private SolveReport WithIntercepts(in SolveReport report, ReadOnlySpan<T> x, double ofLoss)
    {
        if (regression.Channels == 1)
            return report with { Intercept = terms.Intercept(x, 0, ofLoss) };
        double[] intercepts = new double[regression.Channels];
        for (int side = 0; side < intercepts.Length; side++)
            intercepts[side] = terms.Intercept(x, side, ofLoss);
        return report with { Intercept = intercepts[0], JointIntercepts = intercepts };
    }
}
