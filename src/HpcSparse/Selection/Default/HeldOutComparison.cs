namespace HpcSparse.Selection;

/// <summary>
/// Compares a sparse fit with a penalised one by cross-validation. The subset search is repeated on each fold, so that
/// its held-out error includes the cost of choosing the columns.
/// </summary>
/// <param name="folds">The folds, loaded.</param>
/// <param name="whole">The view of all rows.</param>
/// <param name="search">The search on all rows.</param>
/// <remarks>
/// Every error here is a share of ‖b‖². A fit's noise share is the error that its own residual suggests, ‖r‖²·m/(m − k),
/// with no rows held out.
/// </remarks>
internal sealed class HeldOutComparison<T>(FoldSet<T> folds, Workbench<T> whole, SubsetSearch<T> search)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A fit that leaves less than this is close. Its rival predicts little better, and has a much worse x.</summary>
    public const double StrongError = 0.05;

    // So a close sparse fit wins with up to this many times the penalised fit's error.
    private const double TieFactor = 1.12;

    // Any other sparse fit is cross-validated only if its noise share is below this share of the penalised fit's error.
    private const double MostNoiseOverRival = 0.93;

    // On few rows chance decides the comparison, and the penalised fit is the safer. With this many rows the sparse fit
    // must have half the penalised fit's error, and with more the demand fades.
    private const double FewRows = 30;

    // A noise share as small as this does not come by chance, however few the rows.
    private const double CloseError = 0.008;

    // A search that keeps more columns than this share of the rows has fitted much of the noise.
    private const double MostHonestShare = 0.2;

    // A coefficient may rest on a single row, as the place of a step does. No method can predict that row once it is held
    // out. So both fits' worst rows are left out: this many for each column, and at most this share of all.
    private const int LeftOutPerColumn = 2;
    private const double MostLeftOutShare = 0.15;

    // The median of a squared standard normal variable, which turns a median error into a variance.
    private const double MedianOfSquare = 0.455;

    // A fit whose typical held-out error is this many times its noise share has overfitted, and must win clearly.
    private const double MostErrorOverNoise = 30;

    // No penalised fit is tried if the subset has this many rows for each column, a typical held-out error below this
    // multiple of its noise share, and a residual that holds only noise.
    private const double AmpleRows = 25;
    private const double SlightErrorOverNoise = 1.4;

    private readonly double toShare = folds.Regression.Channels / whole.Iterate.SquaredB;

    // Each row's error in the fold that held it out, in rising order.
    private double[]? errors;

    /// <summary>The search's held-out error, if it was measured.</summary>
    public double? HeldOutError => errors?.Sum() * toShare;

    private double Rows => search.Goal.Rows;

    /// <summary>Whether no other fit need be tried. The view's iterate must hold the search's fit.</summary>
    public bool IsSubsetClearlyBest(double noiseShare)
    {
        bool hasAmpleRows = Rows >= AmpleRows * search.Count * whole.Model.Groups.Size;
        if (noiseShare >= StrongError || !hasAmpleRows || search.WasCutShort || folds.IsCompressed)
            return false;
        Measure(guide: null);
        return TypicalErrorOver(noiseShare) < SlightErrorOverNoise && ResidualIsNoise();
    }

    /// <summary>Whether the sparse fit is to be preferred to the penalised one.</summary>
    /// <param name="penalized">The penalised fit.</param>
    /// <param name="guide">The penalised fit that the search also started from, if any.</param>
    /// <param name="noiseShare">The sparse fit's noise share.</param>
    /// <param name="isFromSearch">Whether the fit is the search's, and not that of message passing.</param>
    public bool PrefersSparseFit(PenalizedFit<T> penalized, PenalizedFit<T>? guide, double noiseShare, bool isFromSearch)
    {
        // Searches on the folds would be cut short too. So a fit that has not used up the rows is judged by its residual.
        if (search.WasCutShort && (!isFromSearch || search.Count < MostHonestShare * Rows))
            return noiseShare < MostNoiseOverRival * penalized.Error / TieFactor;
        bool isStrong = noiseShare < StrongError;
        if (!isStrong && !folds.IsCompressed && noiseShare > MostNoiseOverRival * penalized.Error)
            return false;
        double[] own = guide is null && errors is not null ? errors : Measure(guide);
        if (folds.IsCompressed)
            return HeldOutError <= penalized.Error * (1 + search.Count / Rows);

        int leftOut = isStrong ? (int)Math.Min(LeftOutPerColumn * search.Count, MostLeftOutShare * own.Length) : 0;
        double allowed = isStrong ? TieFactor : 1;
        if (noiseShare > CloseError)
            allowed /= 1 + Math.Pow(FewRows / Rows, 3);
        if (TypicalErrorOver(noiseShare) > MostErrorOverNoise)
            allowed = Math.Min(allowed, 1 / TieFactor);
        return own.SkipLast(leftOut).Sum() <= allowed * penalized.RowErrors.Order().SkipLast(leftOut).Sum();
    }

    // The error that all rows would have if each were like the median held-out row, over the noise share.
    private double TypicalErrorOver(double noiseShare)
    {
        bool isOneSquare = whole.Model.Design.Rows == errors!.Length;
        double typical = isOneSquare ? errors[errors.Length / 2] / MedianOfSquare : errors.Average();
        return typical * errors.Length * toShare / noiseShare;
    }

    // Many weak effects that no subset would pay for still show in a lasso on the residual.
    private bool ResidualIsNoise()
    {
        var own = whole.WithOwnIterate();
        own.Iterate.Load(whole.Iterate.Residual);
        var verdict = new RiskPath<T>(own.Lasso(folds.Regression.Options)).Solve([]).Verdict;
        return verdict.IsConverged && own.Model.CreateReader().CountNonzeros(own.Iterate.X) == 0;
    }

    // Each fold searches as the whole did: from nothing, and then from its own penalised fit if there is one.
    private double[] Measure(PenalizedFit<T>? guide)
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
