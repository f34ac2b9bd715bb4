namespace HpcSparse.Selection;

/// <summary>
/// The default on related columns: best-subset selection or an elastic net, chosen by five-fold cross-validation. The
/// best few columns are right if the truth is sparse, and the penalised fit predicts better if it is not.
/// </summary>
internal sealed class ModelSelection<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int FoldCount = 5;
    private const int FewestRows = 10;

    // An operator of at most this many values is written out, so that its columns can be searched.
    private const long MostValuesWrittenOut = 1 << 22;

    // Below this many multiply-adds a product is so cheap that message passing may as well go first.
    private const double LeastCostOfTall = 1e6;

    // Descriptions this close are a tie. Message passing wins one only with fewer columns.
    private const double TieMargin = 2;

    // Chance seldom gains this many rows' worth of held-out error.
    private const double ChanceRows = 13;

    // Many smooth columns can fit b to seven digits without being the truth, but not to rounding.
    private static readonly double RoundingShare = Math.Pow(100 * Real<T>.Epsilon, 2);

    private readonly Workbench<T> bench;
    private readonly Regression<T> regression;
    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly GroupReader<T> reader;
    private readonly SolveOptions options;
    private readonly SubsetResult<T> subset;
    private readonly bool hasColumns;
    private FoldSet<T>? folds;
    private int leadingGeneration;

    public ModelSelection(Workbench<T> bench, Regression<T> regression, SubsetResult<T> subset)
    {
        this.subset = subset;
        this.bench = bench;
        this.regression = regression;
        model = bench.Model;
        iterate = bench.Iterate;
        options = regression.Options;
        reader = model.CreateReader();
        var design = model.Design;
        bool isSmall = (long)regression.Source.OutputLength * regression.Source.Columns <= MostValuesWrittenOut;
        bool searches = model.Bounds == Bounds.None || model.Groups.AreSingle;
        hasColumns = searches && (design.Columns is not null || (isSmall && design.Reducer.Ranks == 1));
        GoesFirst = searches && design.Reducer.Ranks == 1 && regression.Channels == 1
            && design.ProductCost > LeastCostOfTall && RowCompression<T>.Pays(design.Columns, FoldCount);
    }

    /// <summary>Whether it can be held for this b.</summary>
    public bool Applies =>
        hasColumns && iterate.SquaredB > (options.SquaredNoise ?? 0) && model.Design.Scales.Largest > 0;

    /// <summary>Whether A is so tall that the whole selection costs less than a few products with it.</summary>
    public bool GoesFirst { get; }

    private double Rows => subset.Rows;

    private double RowWeight => folds!.Regression.RowWeight;

    /// <summary>What to report after an interruption, if x holds a subset's fit.</summary>
    public Choice<T>? Abandon(StopReason reason) => leadingGeneration == iterate.Generation
        ? subset.ChoiceOf(Verdict.Interrupted(reason))
        : null;

    /// <summary>Leaves the winner in the iterate. Null if no candidate meets the noise norm.</summary>
    /// <param name="pass">What message passing has left in the iterate, if it settled.</param>
    /// <param name="hasTwins">Whether the columns that matter have near copies.</param>
    public Choice<T>? Run(Choice<T>? pass, bool hasTwins)
    {
        if (pass is null)
            iterate.SetToZero();
        folds ??= CreateFolds();
        folds.Load(iterate.B);
        var (whole, visit) = folds.OpenWhole();
        using var open = visit;
        var goal = new SubsetGoal(Rows, options.Sparsity, options.SquaredNoise / RowWeight);
        var search = new SubsetSearch<T>(visit.Bench.Model, visit.Bench.Iterate, regression.Channels, goal);
        search.Run();
        var sparse = Challenge(pass, search, visit);
        if (regression.Source.Rows < FewestRows)
            return search.WasCutShort && !search.IsExact ? null : sparse;
        if (sparse?.Method == Method.Subset && iterate.SquaredResidual <= RoundingShare * iterate.SquaredB)
            return sparse;
        var comparison = new HeldOutComparison<T>(folds, visit.Bench, search);
        if (sparse?.Method == Method.Subset && comparison.IsSubsetClearlyBest(EstimatedNoiseShare()))
            return WithError(sparse.Value, comparison);

        // On smooth dictionaries adding columns one by one can go astray where the lasso does not.
        var free = new PenalizedFit<T>(folds, visit, sparsity: null);
        var penalized = options.Sparsity is null ? free : new(folds, visit, options.Sparsity);
        var guide = free.Error < HeldOutComparison<T>.StrongError ? free : null;
        if (guide is not null)
        {
            guide.LoadFit(0, whole, visit.Bench.Iterate);
            if (search.RunFromIterate())
                sparse = Challenge(sparse, search, visit);
        }
        if (sparse is not null && search.IsExactFit(iterate.SquaredResidual / RowWeight))
            return sparse;

        // A sparsity limit must not remove a sparse fit that wins without it, so the weaker penalised fit is compared.
        var weaker = penalized.Error > free.Error ? penalized : free;
        bool prefersSparse = sparse is { } leader
            && comparison.PrefersSparseFit(weaker, guide, EstimatedNoiseShare(), leader.Method == Method.Subset);

        double error = prefersSparse ? comparison.HeldOutError ?? EstimatedNoiseShare() : penalized.Error;
        if (!search.HasSignificantColumn && !IsBeyondChance(error))
            return ConcludeEmpty();
        if (prefersSparse || (sparse is not null && !penalized.GainsAnything))
            return WithError(sparse!.Value, comparison);

        // With rows to spare, even near copies can be told apart, unless one could take another's place.
        if (hasTwins && 2 * model.Groups.Total <= model.RowsInGroups)
            hasTwins = SubsetResult<T>.HasNearCopy(OutcomeOf(search), penalized.Error * iterate.SquaredB / Rows);
        return Adopt(penalized, whole, visit, hasTwins);
    }

    // The best of many candidates beats x = 0 by chance, and by more on few rows.
    private bool IsBeyondChance(double error) => -Rows * Math.Log(error) > ChanceRows * (1 + FoldCount / Rows);

    // The noise that x's residual suggests, as a share of ‖b‖².
    private double EstimatedNoiseShare()
    {
        double spare = Math.Max(1, Rows - reader.CountNonzeros(iterate.X) * model.Groups.Size);
        return iterate.SquaredResidual / spare * Rows / iterate.SquaredB;
    }

    private FoldSet<T> CreateFolds()
    {
        var source = model.Design.Columns is null ? WrittenOut.Of(regression.Source, model.Design) : regression.Source;
        var standardized = options with
        {
            Standardize = true,
            Strength = Strength.Lambda(0),
            StepSize = null,
            Momentum = false,
            OperatorNorm = null,
        };
        int count = source.Rows < FewestRows ? 0 : FoldCount;
        return new(new(source, standardized, regression.Channels), count, seed: 0, model.Design, bench.Budget);
    }

    // The better of the fit that the iterate holds, if any, and the search's. That is then left in the iterate.
    private Choice<T>? Challenge(Choice<T>? holder, SubsetSearch<T> search, Fold<T>.Visit visit)
    {
        iterate.UpdateResidual();
        if (holder is { Method: not Method.Subset })
        {
            int count = (int)reader.CountNonzeros(iterate.X);
            double score = search.ScoreOf(count, iterate.SquaredResidual / RowWeight);
            if (score < search.Score + (count < search.Count ? TieMargin : -TieMargin))
                return holder;
        }
        if (double.IsPositiveInfinity(search.Score))
            return null;
        iterate.Set(visit.UnscaledX());
        leadingGeneration = iterate.Generation;
        return subset.Conclude(OutcomeOf(search));
    }

    // The search may see fewer rows than the user's, each of which stands for several.
    private SubsetOutcome OutcomeOf(SubsetSearch<T> search)
    {
        var outcome = search.Outcome();
        return outcome with { CheapestSwap = RowWeight * outcome.CheapestSwap };
    }

    private Choice<T>? ConcludeEmpty()
    {
        iterate.SetToZero();
        var verdict = Verdict.OfFit<T>(0, options.Tolerance);
        return options.SquaredNoise is null
            ? subset.ChoiceOf(verdict) with { Noise = Math.Sqrt(iterate.SquaredB / Rows) }
            : null;
    }

    private Choice<T>? Adopt(PenalizedFit<T> penalized, Fold<T> whole, Fold<T>.Visit visit, bool hasTwins)
    {
        var choice = penalized.Solve(whole);
        bench.Budget.Iterations += visit.Bench.Budget.Iterations;
        if (choice.Verdict.IsInterrupted)
            throw new InterruptedException(folds!.Stop.Check());
        iterate.Set(visit.UnscaledX());
        if (iterate.SquaredResidual > options.SquaredNoise)
            return null;

        // The view's workspaces end with the visit, so the report gets a regulariser of the main model.
        var reported = choice.Regularizer.Penalty.Bind(model);
        reported.Level = RowWeight * choice.Regularizer.Level;
        var verdict = choice.Verdict.With(hasTwins ? SolveWarnings.SimilarColumns : SolveWarnings.None);
        var adopted = new Choice<T>(verdict, choice.Method, reported)
        {
            PenaltyValue = RowWeight * choice.Regularizer.Value(visit.Bench.Iterate.X),
            Noise = Math.Sqrt(iterate.SquaredResidual / Math.Max(1, Rows - penalized.Freedom(Rows))),
        };
        return WithError(adopted, penalized.Error);
    }

    // The folds' searches are not told the noise norm, so with one their error is that of another fit.
    private Choice<T> WithError(Choice<T> choice, HeldOutComparison<T> comparison) =>
        WithError(choice, options.SquaredNoise is null ? comparison.HeldOutError : null);

    private Choice<T> WithError(Choice<T> choice, double? share) => choice with
    {
        UnexplainedShare = share,
        PredictionError = share * iterate.SquaredB / regression.Source.Rows / regression.Channels,
    };
}
