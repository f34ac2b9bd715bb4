namespace HpcSparse.Selection;

/// <summary>The pipeline for a penalty on Dx.</summary>
internal sealed class AnalysisPipeline<T> : IPipeline<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly SolveOptions options;
    private readonly UserTerms<T> terms;
    private readonly SplitProblem<T> problem;
    private readonly AnalysisSolver<T> solver;
    private readonly AnalysisStrength<T> strength;
    private readonly string[] ignored;
    private Scratch<T> result;
    private int watchingThread;

    public AnalysisPipeline(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels)
    {
        if (Unsupported(a, options, channels) is { } what)
        {
            throw Require.Invalid(
                nameof(options.Penalty), $"The {options.Penalty!.Name} penalty does not take {what}.");
        }
        terms = new(a, options, context, 1);
        this.options = terms.Options;
        problem = new(terms.Operator, (AnalysisPenalty)options.Penalty!, this.options, context);
        Budget = new(new(Reducer.Local)) { Progress = options.Progress is null ? null : Notify };
        solver = new(problem, Budget);
        strength = new(problem, solver, Budget, this.options);
        ignored = IgnoredOptions.OfAnalysis(options, context);
    }

    public Budget Budget { get; }

    public bool IsReportingProgress => watchingThread == Environment.CurrentManagedThreadId;

    private double ResidualNorm => Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(solver.State.Residual));

    public void Prepare()
    {
        if (!Budget.Stop.IsRaisedHere)
            _ = problem.Gaps;
    }

    public SolveReport Solve(ReadOnlySpan<T> b, ReadOnlySpan<T> start, Span<T> x)
    {
        solver.State.Load(terms.Targets(b));
        var (verdict, noise) = strength.Solve(terms.Start(start));
        return Report(verdict, x) with { NoiseLevel = noise };
    }

    public void SolvePath(ReadOnlySpan<T> b, int count, double lastRatio, Action<int, ReadOnlySpan<T>, SolveReport> receive)
    {
        problem.Memory.Grow(ref result, problem.Length);
        solver.State.Load(terms.Targets(b));
        double top = strength.StartAtTop([]);
        for (int k = 0; k < count; k++)
        {
            Budget.Iterations = 0;
            double lambda = strength.Matched(top * Math.Pow(lastRatio, k / Math.Max(1.0, count - 1)));
            var verdict = solver.Run(lambda, options.Tolerance);
            receive(k, result, Report(verdict, result));
            options.ShareDone?.Invoke((k + 1.0) / count);
        }
    }

    public void CopyIterate(Span<T> x)
    {
        solver.State.X.CopyTo(x);
        terms.ToUser(x);
    }

    private static string? Unsupported(LinearOperator<T> a, SolveOptions options, int channels) => options switch
    {
        { Method: not (Method.Auto or Method.Admm) } => $"the method {options.Method}; it is solved by ADMM",
        { Loss: not SquaredLoss } => $"the {options.Loss.Name} loss",
        { RowWeights.IsEmpty: false } => "row weights",
        { Weights.IsEmpty: false } => "weights",
        { GroupSize: > 1 } or { GroupLabels.IsEmpty: false } => "groups",
        { Debias: true } => "debiasing",
        { StrengthKind: StrengthKind.Sparsity } => "a sparsity; give a λ, a λ ratio, a noise norm or no strength",
        { StrengthKind: StrengthKind.Radius } => "a radius; give a λ, a λ ratio, a noise norm or no strength",
        { StrengthKind: StrengthKind.CrossValidated } => "folds; with no strength it uses generalised cross-validation",
        _ when channels > 1 => "joint recovery",
        _ when a.Reducer.Ranks > 1 => "a matrix spread over several processes",
        _ => null,
    };

    private void Notify(SolveProgress progress)
    {
        watchingThread = Environment.CurrentManagedThreadId;
        try
        {
            options.Progress!(progress);
        }
        finally
        {
            watchingThread = 0;
        }
    }

    private bool IsZeroWithinBounds() =>
        !options.LowerBounds.ToArray().Any(bound => bound > 0) && !options.UpperBounds.ToArray().Any(bound => bound < 0);

    private SolveReport Report(Verdict verdict, Span<T> x)
    {
        var state = solver.State;
        double objective = solver.Objective;
        var figures = new ResultFigures(ResidualNorm, Math.Sqrt(state.SquaredB));
        if (ResultCheck.FitsWorseThanZero(figures) && IsZeroWithinBounds())
        {
            x.Clear();
            solver.Start(x);
            objective = state.Evaluate();
            verdict = verdict.ReplacedByZero();
        }
        CopyIterate(x);
        return new()
        {
            Status = verdict.Status,
            Optimality = verdict.Certificate.Value,
            Certificate = verdict.Certificate.Kind,
            Warnings = verdict.Warnings | (ignored.Length > 0 ? SolveWarnings.OptionIgnored : SolveWarnings.None),
            IgnoredOptions = ignored,
            Method = Method.Admm,
            Penalty = options.Penalty!.Name,
            PenaltyShape = double.IsNaN(problem.Rule.Shape) ? null : problem.Rule.Shape,
            Backend = problem.Context.BackendInUse,
            BackendSeconds = problem.Context.BackendSeconds,
            Lambda = state.Lambda,
            Objective = objective,
            ResidualNorm = ResidualNorm,
            Nonzeros = VectorKernels<T>.Best.CountAbove(problem.Groups.Magnitudes(state.Coefficients.Copy), 0),
            Iterations = Budget.Iterations,
            Intercept = options.FitIntercept ? terms.Intercept(state.X, 0, 0) : 0,
        };
    }
}
