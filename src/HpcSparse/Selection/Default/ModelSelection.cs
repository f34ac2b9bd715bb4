namespace HpcSparse.Selection;

/// <summary>
/// The default on related columns. It chooses by five-fold cross-validation between a sparse fit, from best-subset selection
/// or message passing, and a penalised fit, an elastic net. The best few columns are right if the truth is sparse, and the
/// penalised fit predicts better if it is not.
/// </summary>
internal sealed class ModelSelection<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int FoldCount = 5;

    // With fewer rows than this, none are held out.
    private const int FewestRows = 10;

    // An operator of at most this many values is written out as a matrix, so that its columns can be searched.
    private const long MostValuesWrittenOut = 1 << 22;

    // Below this many multiply-adds a product is so cheap that message passing may as well go first.
    private const double LeastCostOfTall = 1e6;

    // Two supports whose information criteria differ by less than this are tied, and the smaller one wins.
    private const double TieMargin = 2;

    // The best of many fits lowers m·log(error) below that of x = 0 by chance, but seldom by more than this.
    private const double ChanceRows = 13;

    // Many smooth columns can fit b to seven digits without being the truth, but not to this share of ‖b‖².
    private static readonly double RoundingShare = Math.Pow(100 * Real<T>.Epsilon, 2);

    private readonly Workbench<T> bench;
    private readonly Regression<T> regression;
    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly Candidate<T> subsetFit;
    private readonly Candidate<T> otherFit;
    private readonly SolveOptions options;
    private readonly SubsetResult<T> subset;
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
        subsetFit = new(model, iterate);
        otherFit = new(model, iterate);
        var design = model.Design;
        bool isSmall = (long)regression.Source.OutputLength * regression.Source.Columns <= MostValuesWrittenOut;
        Applies = model.HasEntrywiseBounds && (design.Columns is not null || (isSmall && design.Reducer.Ranks == 1));
        GoesFirst = Applies && design.Reducer.Ranks == 1 && regression.Channels == 1
            && design.ProductCost > LeastCostOfTall && RowCompression<T>.Pays(design.Columns, FoldCount);
    }

    private enum Winner
    {
        ExactFit,
        SparseFit,
        PenalizedFit,
        Zero,
    }

    /// <summary>Whether A's columns can be searched.</summary>
    public bool Applies { get; }

    /// <summary>Whether A is so tall that the whole selection costs less than a few products with it.</summary>
    public bool GoesFirst { get; }

    private double Rows => subset.Rows;

    private double RowWeight => folds!.Regression.RowWeight;

    /// <summary>What to report after an interruption, if x holds a subset's fit.</summary>
    public Choice<T>? Abandon(StopReason reason) => leadingGeneration == iterate.Generation
        ? subset.ChoiceOf(Verdict.Interrupted(reason))
        : null;

    /// <summary>Returns the winner, or null if no candidate meets the noise norm.</summary>
    /// <param name="firstFit">The result of message passing, if it settled.</param>
    /// <param name="hasNearCopies">Whether the columns that matter have near copies.</param>
    public Candidate<T>? Run(Candidate<T>? firstFit, bool hasNearCopies)
    {
        if (firstFit is null)
            iterate.SetToZero();
        folds ??= CreateFolds();
        folds.Load(iterate.B);
        using var whole = folds.OpenWhole();
        var goal = new SubsetGoal(Rows, options.Sparsity, options.SquaredNoise / RowWeight);
        var search = new SubsetSearch<T>(whole.Bench.Model, whole.Bench.Iterate, regression.Channels, goal);
        search.Run();
        var sparse = BetterOf(firstFit, search, whole);
        if (folds.Count == 0)
            return search.WasCutShort && !search.IsExact ? null : sparse;
        var comparison = new HeldOutComparison<T>(folds, whole.Bench, search);
        if (sparse?.Method == Method.Subset && NeedsNoRival(sparse, comparison))
            return WithError(sparse, comparison);

        // On smooth dictionaries, adding columns one by one can go astray where the lasso does not. So a close penalised
        // fit is a second start for the search.
        var free = new PenalizedFit<T>(folds, whole, sparsity: null);
        var penalized = options.Sparsity is null ? free : new(folds, whole, options.Sparsity);
        var guide = free.Error < HeldOutComparison<T>.CloseError ? free : null;
        guide?.LoadFit(0, whole);
        if (guide is not null && search.RunFromIterate())
            sparse = BetterOf(sparse, search, whole);

        // A sparsity limit must not remove a sparse fit that wins without it, so the weaker penalised fit is compared.
        bool isExact = sparse is not null && search.IsExactFit(sparse.Fit.SquaredResidual / RowWeight);
        bool predictsAsWell = sparse is not null && !isExact && comparison.PrefersSparseFit(
            penalized.Error > free.Error ? penalized : free, guide, NoiseShare(sparse));
        double? sparseError = predictsAsWell ? comparison.HeldOutError ?? NoiseShare(sparse!) : null;
        return Choose(sparse is not null, isExact, sparseError, penalized, search.HasSignificantColumn) switch
        {
            Winner.ExactFit => sparse,
            Winner.SparseFit => WithError(sparse!, comparison),
            Winner.PenalizedFit => SolvePenalized(penalized, whole, hasNearCopies ? search : null),
            _ => Zero(),
        };
    }

    // The sparse fit's error, as a share of ‖b‖², is given only if it predicts as well as the penalised fit.
    private Winner Choose(bool hasSparse, bool isExact, double? sparseError, PenalizedFit<T> penalized, bool hasClearColumn)
    {
        if (isExact)
            return Winner.ExactFit;
        double gainOverZero = -Rows * Math.Log(sparseError ?? penalized.Error);
        if (!hasClearColumn && !(gainOverZero > ChanceRows))
            return Winner.Zero;
        bool isUnopposed = hasSparse && !penalized.GainsAnything;
        return sparseError is not null || isUnopposed ? Winner.SparseFit : Winner.PenalizedFit;
    }

    private bool NeedsNoRival(Candidate<T> sparse, HeldOutComparison<T> comparison) =>
        sparse.Fit.SquaredResidual <= RoundingShare * iterate.SquaredB || comparison.IsSubsetClearlyBest(NoiseShare(sparse));

    // The noise that a fit's own residual suggests, as a share of ‖b‖².
    private double NoiseShare(Candidate<T> fit)
    {
        double spare = Math.Max(1, Rows - fit.Fit.Nonzeros * model.Groups.Size);
        return fit.Fit.SquaredResidual / spare * Rows / iterate.SquaredB;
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

    // Compares the search's subset with message passing's by the search's own criterion. It replaces an earlier subset.
    private Candidate<T>? BetterOf(Candidate<T>? other, SubsetSearch<T> search, Fold<T>.Visit whole)
    {
        if (other is { Method: not Method.Subset, Fit: var fit })
        {
            double score = search.ScoreOf((int)fit.Nonzeros, fit.SquaredResidual / RowWeight);
            if (score < search.Score + (fit.Nonzeros < search.Count ? TieMargin : -TieMargin))
                return other;
        }
        if (double.IsPositiveInfinity(search.Score))
            return null;
        iterate.Set(whole.UnscaledX());
        leadingGeneration = iterate.Generation;
        return subsetFit.Keep(subset.Conclude(OutcomeOf(search)));
    }

    // The search may see fewer rows than the user's, each of which stands for several.
    private SubsetOutcome OutcomeOf(SubsetSearch<T> search)
    {
        var outcome = search.Outcome();
        return outcome with { CheapestSwap = RowWeight * outcome.CheapestSwap };
    }

    private Candidate<T>? Zero()
    {
        iterate.SetToZero();
        var choice = subset.ChoiceOf(Verdict.OfFit<T>(0, options.Tolerance));
        return options.SquaredNoise is null ? otherFit.Keep(choice with { Noise = Math.Sqrt(iterate.SquaredB / Rows) }) : null;
    }

    // The search is given if some columns have near copies.
    private Candidate<T>? SolvePenalized(PenalizedFit<T> penalized, Fold<T>.Visit whole, SubsetSearch<T>? search)
    {
        // With rows to spare, even near copies can be told apart, unless one could take another's place.
        bool isAmbiguous = search is not null
            && (!model.IsTall || SubsetResult<T>.HasNearCopy(OutcomeOf(search), penalized.Error * iterate.SquaredB / Rows));
        var choice = penalized.Solve();
        bench.Budget.Iterations += whole.Bench.Budget.Iterations;
        choice.Verdict.ThrowIfInterrupted();
        iterate.Set(whole.UnscaledX());
        if (iterate.SquaredResidual > options.SquaredNoise)
            return null;

        // The view's workspaces end with the visit, so the report gets a regulariser of the main model.
        var reported = choice.Regularizer.Penalty.Bind(model);
        reported.Level = RowWeight * choice.Regularizer.Level;
        otherFit.Keep(new(choice.Verdict, choice.Method, reported)
        {
            PenaltyValue = RowWeight * choice.Regularizer.Value(whole.Bench.Iterate.X),
            Noise = Math.Sqrt(iterate.SquaredResidual / Math.Max(1, Rows - penalized.Freedom(Rows))),
        });
        return WithError(otherFit, penalized.Error).WarnIf(isAmbiguous, SolveWarnings.SimilarColumns);
    }

    // The folds' searches are not told the noise norm, so with one their error is that of another fit.
    private Candidate<T> WithError(Candidate<T> fit, HeldOutComparison<T> comparison) =>
        WithError(fit, options.SquaredNoise is null ? comparison.HeldOutError : null);

    private Candidate<T> WithError(Candidate<T> fit, double? share)
    {
        double? meanSquare = share * iterate.SquaredB / regression.Source.Rows / regression.Channels;
        fit.Choice = fit.Choice with { UnexplainedShare = share, PredictionError = meanSquare };
        return fit;
    }
}
