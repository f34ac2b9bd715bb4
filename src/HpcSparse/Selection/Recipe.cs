namespace HpcSparse.Selection;

/// <summary>A named algorithm, as a combination of a penalty, a schedule and an iteration.</summary>
internal readonly record struct Recipe(Method Method, Penalty Penalty, bool Momentum)
{
    public bool IsToldSparsity => TakesSparsity(Method);

    /// <summary>Whether ‖A‖₂ sets the step or the penalty.</summary>
    public bool UsesNorm(SolveOptions options) => Method switch
    {
        Method.WorkingSet => Penalty is SeparablePenalty { DependsOnStep: true },
        Method.Omp or Method.Cosamp or Method.Htp or Method.Iht or Method.Iiht => false,
        _ => options.StepSize is null || (Method == Method.Pg && Penalty is SquaredNormsPenalty),
    };

    public static bool TakesSparsity(Method method) => method is Method.Arit or Method.Ait or Method.Iht or Method.Cosamp or Method.Omp or Method.Htp;

    public static string NameOf(Method method) => method == Method.WorkingSet ? "working-set" : method.ToString().ToLowerInvariant();

    /// <summary>Whether the options leave the penalty to the solver.</summary>
    public static bool IsOpen(SolveOptions options) =>
        options is { Method: Method.Auto, Penalty: null, Weights.IsEmpty: true, StrengthKind: StrengthKind.None or StrengthKind.Sparsity or StrengthKind.NoiseNorm };

    /// <summary>Fills in what the options leave out, and refuses what does not go together.</summary>
    public static Recipe For(SolveOptions options, bool hasColumns)
    {
        var kind = options.StrengthKind;
        var implied = ImpliedPenalty(options.Method);
        var penalty = options.Penalty ?? implied ?? Penalty.L1;
        if (implied is not null && implied.GetType() != penalty.GetType() && !(options.Method == Method.Pg && penalty == Penalty.L1))
            throw Require.Invalid(nameof(options.Penalty), $"The method {NameOf(options.Method)} uses the penalty {implied.Name}, but {penalty.Name} was given.");
        var method = options.Method != Method.Auto ? options.Method : (kind, penalty) switch
        {
            (StrengthKind.Radius, _) => Method.Pg,
            (StrengthKind.Sparsity, SeparablePenalty) when options.Weights.IsEmpty =>
                penalty is ArctanPenalty ? Method.Arit : penalty is L0Penalty ? Method.Iht : Method.Ait,
            (_, SquaredNormsPenalty) => Method.Hv,
            (_, L1MinusL2Penalty) => Method.St,
            (_, SeparablePenalty { DependsOnStep: false }) when hasColumns && options.StepSize is null => Method.WorkingSet,
            (_, L0Penalty) => Method.Iiht,
            _ => Method.Fista,
        };
        bool takesMomentum = method is Method.Ipta or Method.Hv or Method.Pg or Method.St;
        var recipe = new Recipe(method, penalty, method == Method.Fista || (takesMomentum && (options.Momentum || options.Method == Method.Auto)));
        if (options.Momentum && !recipe.Momentum && options.Method != Method.Auto)
            throw Require.Invalid(nameof(options.Momentum), $"Momentum goes with ipta, hv, pg and st, but the method is {NameOf(method)}.");
        recipe.Check(options, hasColumns);
        return recipe;
    }

    public Iteration<T> Build<T>(Problem<T> problem, SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int sparsity = options.StrengthKind == StrengthKind.Sparsity
            ? (int)options.Strength!.Value
            : Math.Max(1, Math.Min(problem.Layout.Groups, problem.B.Length / problem.Layout.GroupSize));
        var regularizer = Method == Method.Pg ? new BallRegularizer<T>(Penalty, problem.Layout) : Penalty.Bind(problem.Layout);
        var separable = regularizer as SeparableRegularizer<T>;
        switch (Method)
        {
            case Method.WorkingSet:
                return new WorkingSet<T>(problem, separable!) { MayFinishDirectly = true };
            case Method.Omp:
                return new OrthogonalPursuit<T>(problem, regularizer, sparsity, options.StrengthKind == StrengthKind.NoiseNorm ? options.Strength!.Value : 0);
            case Method.Cosamp:
                return new CompressivePursuit<T>(problem, regularizer, sparsity);
            case Method.Htp:
                return new ThresholdingPursuit<T>(problem, regularizer, sparsity);
        }
        var schedule = Method switch
        {
            Method.Arit => new AritSchedule<T>(problem, separable!, sparsity),
            Method.Ait => new SparsitySchedule<T>(problem, separable!, sparsity),
            Method.Iht => new NormalizedSchedule<T>(problem, separable!, sparsity),
            Method.Iiht => new ContinuationSchedule<T>(problem, separable!),
            _ => new Schedule<T>(problem),
        };
        return new ProximalGradient<T>(problem, regularizer, schedule, Momentum, options.StepSize) { MayFinishDirectly = options.Method == Method.Auto };
    }

    private static Penalty? ImpliedPenalty(Method method) => method switch
    {
        Method.Arit => Penalty.Arctan(),
        Method.Iht or Method.Iiht or Method.Cosamp or Method.Omp or Method.Htp => Penalty.L0,
        Method.Ipta => Penalty.PShrink(),
        Method.Hv or Method.Pg => Penalty.SquaredL1MinusSquaredL2(),
        Method.St => Penalty.L1MinusL2(),
        _ => null,
    };

    private void Check(SolveOptions options, bool hasColumns)
    {
        var kind = options.StrengthKind;
        bool isGreedy = Method is Method.Cosamp or Method.Omp or Method.Htp;
        (string Option, string Problem)? fault = this switch
        {
            { Method: Method.Vamp or Method.Amp } => (nameof(options.Method), "is chosen by the default solve, and cannot be asked for"),
            { Method: Method.Omp } when kind is not (StrengthKind.Sparsity or StrengthKind.NoiseNorm) => (nameof(options.Strength), "needs a sparsity or a noise norm"),
            { IsToldSparsity: true, Method: not Method.Omp } when kind != StrengthKind.Sparsity => (nameof(options.Strength), "needs a sparsity"),
            { Method: Method.Pg } when kind is not (StrengthKind.Radius or StrengthKind.NoiseNorm or StrengthKind.None) => (nameof(options.Strength), "needs a radius or a noise norm"),
            { Method: not Method.Pg } when kind == StrengthKind.Radius => (nameof(options.Strength), "takes no radius; only pg does"),
            { Method: Method.Pg, Penalty: not (L1Penalty or SquaredNormsPenalty) } => (nameof(options.Penalty), $"(for a radius) needs the penalty l1 or l1sq-l2sq, but it is {Penalty.Name}"),
            { Method: Method.WorkingSet or Method.Ait, Penalty: not SeparablePenalty } => (nameof(options.Penalty), $"needs a separable penalty, but it is {Penalty.Name}"),
            { Method: Method.WorkingSet } when !hasColumns => (nameof(options.Method), "needs a dense or sparse matrix, but A is an operator"),
            _ when !options.Weights.IsEmpty && (IsToldSparsity || Penalty is not SeparablePenalty || Method == Method.Pg) => (nameof(options.Weights), $"with the penalty {Penalty.Name} takes no weights"),
            _ when isGreedy && options.NonNegative => (nameof(options.NonNegative), "has no non-negative form; iht has"),
            _ when (isGreedy || Method == Method.WorkingSet) && options.StepSize is not null => (nameof(options.StepSize), "takes no step size"),
            _ => null,
        };
        if (fault is var (option, problem))
            throw Require.Invalid(option, $"The method {NameOf(Method)} {problem}.");
    }
}
