namespace HpcSparse.Selection;

/// <summary>
/// The state that one thread solves a problem on: the model built from the options, one iterate, and the budget of
/// iterations and time. It creates solvers, and all of them share that iterate.
/// </summary>
internal sealed class Workbench<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly bool hasWeights;
    private readonly bool canSweep;

    /// <param name="a">The operator.</param>
    /// <param name="options">Options from <see cref="OptionChecks.Normalize"/>, with each group's columns adjacent.</param>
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
            StrengthKind: StrengthKind.None or StrengthKind.Sparsity or StrengthKind.NoiseNorm,
        };
        bool sweepsLoss = reducer.Ranks == 1 && a.Parts * channels == 1;
        canSweep = options.Loss.IsSquared || sweepsLoss;
        bool willScan = LeavesPenaltyOpen || WouldScan(options, reducer.Ranks);
        reducer.Together(() => plan.Inspect(willScan));

        int width = a.Parts * channels;
        var (size, starts) = GroupsOf(options, width);
        var groups = new Groups<T>(plan.InputLength, size, options.Weights.Span, reducer, context.Memory, starts);
        var design = new Design<T>(a, plan, groups, context, options.Standardize ? null : options.OperatorNorm);
        Model = new(design, options.Loss, options.Penalty ?? Penalty.L1, groups, BoundsOf(options, width, reducer))
        {
            RowWeights = Repeat(options.RowWeights.Span, width),
            LossHasIntercept = options.FitIntercept && !options.Loss.IsSquared,
        };
        Iterate = new(Model);
        Budget = new(design.Stop);
    }

    public Model<T> Model { get; }

    public Iterate<T> Iterate { get; }

    public Budget Budget { get; }

    /// <summary>Whether the options leave the penalty to the default solve.</summary>
    public bool LeavesPenaltyOpen { get; }

    /// <summary>The products with A, for one right-hand side or for several that are interleaved.</summary>
    public static OperatorPlan<T> PlanOf(LinearOperator<T> a, ComputeContext context, int channels) =>
        channels == 1 ? a.Plan(context) : new InterleavedPlan<T>(a.Plan(context), a.Parts, channels, context.Memory);

    /// <summary>The solver for these options' method and penalty, on this bench's iterate.</summary>
    /// <param name="options">The method, the penalty and their settings.</param>
    /// <param name="groups">Other weights than the model's own, or null.</param>
    public LevelSolver<T> SolverFor(SolveOptions options, Groups<T>? groups = null)
    {
        bool hasColumns = Model.Design.Columns is not null && canSweep;
        var (algorithm, request) = Algorithms.Choose(options, hasColumns, hasWeights || groups is not null, Model.Reducer.Ranks);
        var model = Model with { Penalty = request.Penalty, Groups = groups ?? Model.Groups };
        return new(algorithm, request, algorithm.Create(request, model, Iterate, Budget), Budget);
    }

    /// <summary>
    /// Weights ‖aⱼ‖·√(group size), over their usual values. With them a penalty ignores the scales of the columns, and
    /// treats groups of all sizes alike.
    /// </summary>
    public double[] NeutralWeights()
    {
        var scales = Model.Design.Scales;
        double[] weights = new double[Model.Groups.Count];
        for (int group = 0; group < weights.Length; group++)
        {
            double squared = Model.Design.HasOrthogonalRows ? 0 : Real<T>.Widen(scales.Squared[group]);
            double size = Model.Groups.Length(group) / Model.Groups.MeanSize;
            weights[group] = Math.Sqrt(size * (squared > 0 ? squared / scales.Mean : 1));
        }
        return weights;
    }

    /// <summary>The lasso with those weights.</summary>
    public LevelSolver<T> NeutralLasso(SolveOptions options) =>
        Lasso(options, Model.Groups.With(NeutralWeights(), Model.Reducer, Model.Memory));

    /// <summary>The fastest lasso, at the options' tolerance.</summary>
    public LevelSolver<T> Lasso(SolveOptions options, Groups<T>? groups = null) => SolverFor(
        options with { Method = Method.Auto, Penalty = Penalty.L1, Strength = null, StepSize = null, Momentum = false }, groups);

    private static double[] Repeat(ReadOnlySpan<double> values, int times)
    {
        double[] repeated = new double[values.Length * times];
        for (int i = 0; i < repeated.Length; i++)
            repeated[i] = values[i / times];
        return repeated;
    }

    // Returns the largest group's size in real numbers, and where each group starts unless all are equal.
    private static (int Size, int[]? Starts) GroupsOf(SolveOptions options, int width)
    {
        if (options.GroupLabels.IsEmpty)
            return (options.GroupSize * width, null);
        int[] labels = options.GroupLabels.ToArray();
        var ends = Enumerable.Range(1, labels.Length).Where(j => j == labels.Length || labels[j] != labels[j - 1]);
        int[] starts = [0, .. ends.Select(end => end * width)];
        int largest = starts.Zip(starts.Skip(1), (start, end) => end - start).Max();
        return (largest, (long)largest * (starts.Length - 1) == starts[^1] ? null : starts);
    }

    // An entry must be able to equal its bound, so that is rounded to x's type.
    private static Bounds BoundsOf(SolveOptions options, int width, Reducer reducer)
    {
        if (!options.HasBox)
            return new(options.NonNegative);
        static double Rounded(double bound) => Real<T>.Widen(Real<T>.From(bound));
        double[] lower = Array.ConvertAll(Repeat(options.LowerBounds.Span, width), Rounded);
        double[] upper = Array.ConvertAll(Repeat(options.UpperBounds.Span, width), Rounded);
        bool excludesZero = reducer.Any(lower.Any(bound => bound > 0) || upper.Any(bound => bound < 0));
        return new(NonNegative: false, new(lower, upper, excludesZero));
    }

    private bool WouldScan(SolveOptions options, int ranks)
    {
        var (algorithm, request) = Algorithms.Choose(options, canSweep, hasWeights, ranks);
        return algorithm.Scans(request);
    }
}
