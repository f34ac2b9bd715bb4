namespace HpcSparse.Selection;

/// <summary>Judges a sparse fit by how the search that made it predicts held-out rows.</summary>
/// <param name="folds">The folds, loaded.</param>
/// <param name="whole">The view of all rows.</param>
/// <param name="search">The search on all rows.</param>
/// <remarks>Every error here is a share of ‖b‖². A fit's promise is the error that its own residual suggests.</remarks>
internal sealed class Referee<T>(FoldSet<T> folds, Workbench<T> whole, SubsetSearch<T> search)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A fit that leaves less than this has little to lose in prediction, and much to gain in x.</summary>
    public const double StrongError = 0.05;

    // So such a fit wins with up to this many times the rival's error.
    private const double Benefit = 1.12;

    // A weaker one must promise less than this share of the rival's error, and then beat it.
    private const double LeastPromise = 0.93;

    // On few rows luck decides the comparison, and the penalised fit is the safer. At this many it takes half its error.
    // A fit that leaves as little as this is no luck.
    private const double LuckyRows = 30;
    private const double CloseError = 0.008;

    // A search that keeps more columns than this share of the rows has fitted much of the noise.
    private const double MostHonestShare = 0.2;

    // A column may have a row that is its only witness, as a step has. Holding that out says nothing about a method,
    // so each is forgiven its own worst rows.
    private const double MostForgivenShare = 0.15;
    private const int ForgivenPerColumn = 2;

    // The median of a squared normal variable, and how many times its promise a sound fit's typical error may be.
    private const double MedianOfSquare = 0.455;
    private const double MostOptimism = 30;

    // With this many rows to a column and this little optimism, a fit that leaves only noise cannot be beaten.
    private const double AmpleRows = 25;
    private const double SlightOptimism = 1.4;

    private readonly double toShare = folds.Regression.Channels / whole.Iterate.SquaredB;

    // Each row's error in the fold that held it out, in rising order.
    private double[]? errors;

    /// <summary>The search's held-out error, if it was measured.</summary>
    public double? HeldOutError => errors?.Sum() * toShare;

    private double Rows => search.Goal.Rows;

    /// <summary>Whether no rival need be tried. The view's iterate must hold the search's fit, and is left at 0.</summary>
    public bool FindsUnbeatable(double promise)
    {
        bool hasAmpleRows = Rows >= AmpleRows * search.Count * whole.Model.Groups.Size;
        if (promise >= StrongError || !hasAmpleRows || search.WasCutShort || folds.IsCompressed)
            return false;
        Measure(guide: null);
        return Optimism(promise) < SlightOptimism && ResidualIsNoise();
    }

    /// <param name="rival">The penalised fit.</param>
    /// <param name="guide">The one that the search also started from, if any.</param>
    /// <param name="promise">The sparse fit's.</param>
    /// <param name="isFromSearch">Whether the fit is the search's, and not that of message passing.</param>
    public bool Upholds(PenalizedRival<T> rival, PenalizedRival<T>? guide, double promise, bool isFromSearch)
    {
        // Searches on the folds would be cut short too. A fit that has not used up the rows can speak for itself.
        if (search.WasCutShort && (!isFromSearch || search.Count < MostHonestShare * Rows))
            return promise < LeastPromise * rival.Error / Benefit;
        bool isStrong = promise < StrongError;
        if (!isStrong && !folds.IsCompressed && promise > LeastPromise * rival.Error)
            return false;
        double[] own = guide is null && errors is not null ? errors : Measure(guide);
        if (folds.IsCompressed)
            return HeldOutError <= rival.Error * (1 + search.Count / Rows);

        int forgiven = isStrong ? (int)Math.Min(ForgivenPerColumn * search.Count, MostForgivenShare * own.Length) : 0;
        double allowed = isStrong ? Benefit : 1;
        if (promise > CloseError)
            allowed /= 1 + Math.Pow(LuckyRows / Rows, 3);
        if (Optimism(promise) > MostOptimism)
            allowed = Math.Min(allowed, 1 / Benefit);
        return own.SkipLast(forgiven).Sum() <= allowed * rival.RowErrors.Order().SkipLast(forgiven).Sum();
    }

    // A typical held-out row's error over the promise.
    private double Optimism(double promise)
    {
        bool isOneSquare = whole.Model.Design.Rows == errors!.Length;
        double typical = isOneSquare ? errors[errors.Length / 2] / MedianOfSquare : errors.Average();
        return typical * errors.Length * toShare / promise;
    }

    // Many weak effects that no subset would pay for still show in a lasso on the residual.
    private bool ResidualIsNoise()
    {
        var iterate = whole.Iterate;
        T[] b = [.. iterate.B];
        T[] residual = [.. iterate.Residual];
        iterate.Load(residual);
        try
        {
            var verdict = new RiskPath<T>(whole.Lasso(folds.Regression.Options)).Solve([]).Verdict;
            return verdict.IsConverged && whole.Model.CreateReader().CountNonzeros(iterate.X) == 0;
        }
        finally
        {
            iterate.Load(b);
        }
    }

    // Each fold searches as the whole did: from nothing, and then from its own penalised fit if there is one.
    private double[] Measure(PenalizedRival<T>? guide)
    {
        double[] ofRows = new double[folds.Regression.Source.Rows];
        folds.Visit((index, fold, visit) =>
        {
            var goal = search.Goal with { Rows = Rows * fold.Share, SquaredNoise = null };
            var own = new SubsetSearch<T>(visit.Bench.Model, visit.Bench.Iterate, folds.Regression.Channels, goal);
            own.Run();
            if (guide is not null)
            {
                guide.LoadFit(index, fold, visit.Bench.Iterate);
                own.RunFromIterate();
            }
            visit.Score(ofRows);
        });
        folds.Reducer.TakeFromFirst(ofRows);
        Array.Sort(ofRows);
        errors = ofRows;
        return ofRows;
    }
}
