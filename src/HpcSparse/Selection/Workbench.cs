namespace HpcSparse.Selection;

/// <summary>One operator set up for one thread: its model, the iterate that all its solvers share, and their budget.</summary>
internal sealed class Workbench<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly bool hasWeights;

    /// <param name="a">The operator.</param>
    /// <param name="options">Options that passed <see cref="OptionChecks"/>.</param>
    /// <param name="context">What to compute with.</param>
    /// <param name="channels">For joint recovery, the number of right-hand sides, which are then interleaved.</param>
    public Workbench(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels)
    {
        var reducer = a.Reducer;
        var plan = PlanOf(a, context, channels);

        // A process with no columns has no weights either, but must choose as the others do.
        hasWeights = reducer.Any(!options.Weights.IsEmpty);
        LeavesPenaltyOpen = !hasWeights && options is
        {
            Method: Method.Auto,
            Penalty: null,
            Loss.IsSquared: true,
            StrengthKind: StrengthKind.None or StrengthKind.Sparsity or StrengthKind.NoiseNorm,
        };
        bool willScan = LeavesPenaltyOpen || WouldScan(options, reducer.Ranks);
        reducer.Together(() => plan.Inspect(willScan));

        int groupSize = options.GroupSize * a.Parts * channels;
        var groups = new Groups<T>(plan.InputLength, groupSize, options.Weights.Span, reducer, context.Memory);
        var design = new Design<T>(a, plan, groups, context, options.Standardize ? null : options.OperatorNorm);
        Model = new(design, options.Loss, options.Penalty ?? Penalty.L1, groups, new(options.NonNegative));
        Iterate = new(Model);
        Budget = new(design.Stop);
    }

    public Model<T> Model { get; }

    public Iterate<T> Iterate { get; }

    public Budget Budget { get; }

    /// <summary>Whether the options leave the penalty to the default solve.</summary>
    public bool LeavesPenaltyOpen { get; }

    public static OperatorPlan<T> PlanOf(LinearOperator<T> a, ComputeContext context, int channels) =>
        channels == 1 ? a.Plan(context) : new InterleavedPlan<T>(a.Plan(context), a.Parts, channels, context.Memory);

    /// <summary>The solver for these options' method and penalty, on this bench's iterate.</summary>
    /// <param name="options">The method, the penalty and their settings.</param>
    /// <param name="groups">Other weights than the model's own, or null.</param>
    public LevelSolver<T> SolverFor(SolveOptions options, Groups<T>? groups = null)
    {
        bool hasColumns = Model.Design.Columns is not null;
        var (algorithm, request) = Algorithms.Choose(options, hasColumns, hasWeights || groups is not null, Model.Reducer.Ranks);
        var model = Model with { Penalty = request.Penalty, Groups = groups ?? Model.Groups };
        return new(algorithm, request, algorithm.Create(request, model, Iterate, Budget), Budget);
    }

    /// <summary>The fastest lasso, at the options' tolerance.</summary>
    public LevelSolver<T> Lasso(SolveOptions options, Groups<T>? groups = null) => SolverFor(
        options with { Method = Method.Auto, Penalty = Penalty.L1, Strength = null, StepSize = null, Momentum = false }, groups);

    private bool WouldScan(SolveOptions options, int ranks)
    {
        var (algorithm, request) = Algorithms.Choose(options, hasColumns: true, hasWeights, ranks);
        return algorithm.Scans(request);
    }
}
