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
    /// <summary>
    /// A fit that leaves less than this share of ‖b‖² is close. A penalised fit may then predict a little better, but
    /// its x is much further from the truth.
    /// </summary>
    public const double CloseError = 0.05;

    // So a close sparse fit wins with up to this many times the penalised fit's error.
    private const double TieFactor = 1.12;

    // Any other sparse fit is cross-validated only if its noise share is below this share of the penalised fit's error.
    private const double MostNoiseOverRival = 0.93;

    // On few rows chance decides the comparison, and the penalised fit is the safer. With this many rows the sparse fit
    // must have half the penalised fit's error, and with more the demand fades.
    private const double FewRows = 30;

    // A fit with a noise share below this is exempt from that demand, since chance never gives one so small.
    private const double TinyError = 0.008;

    // A coefficient may rest on a single row, as the place of a step does. No method can predict that row once it is held
    // out. So both fits' worst rows are left out: this many for each column, and at most this share of all.
    private const int LeftOutPerColumn = 2;
    private const double MostLeftOutShare = 0.15;

    // The median of a squared standard normal variable, which turns a median error into a variance.
    private const double MedianOfSquare = 0.455;

    // No penalised fit is tried if a close subset has this many rows for each column, and predicts about as well as it
    // fits.
    private const double AmpleRows = 25;

    // That means a typical held-out error below this multiple of its noise share.
    private const double SlightErrorOverNoise = 1.4;

    private readonly double toShare = folds.Regression.Channels / whole.Iterate.SquaredB;

    // Each row's error in the fold that held it out, in rising order.
    private double[]? errors;

    /// <summary>The search's held-out error, if it was measured.</summary>
    public double? HeldOutError => errors?.Sum() * toShare;

    private double Rows => search.Goal.Rows;

    /// <summary>Whether the search's fit, which has this noise share, is so good that no other need be tried.</summary>
    public bool IsSubsetClearlyBest(double noiseShare)
    {
        bool hasAmpleRows = Rows >= AmpleRows * search.Count * whole.Model.Groups.Size;
        if (noiseShare >= CloseError || !hasAmpleRows || search.WasCutShort || folds.IsCompressed)
            return false;
        Measure(guide: null);
        return TypicalErrorOver(noiseShare) < SlightErrorOverNoise;
    }

    /// <summary>Whether the sparse fit is to be preferred to the penalised one.</summary>
    /// <param name="penalized">The penalised fit.</param>
    /// <param name="guide">The penalised fit that the search also started from, if any.</param>
    /// <param name="noiseShare">The sparse fit's noise share.</param>
    public bool PrefersSparseFit(PenalizedFit<T> penalized, PenalizedFit<T>? guide, double noiseShare)
    {
        // Searches on the folds would be cut short too, so the fit is judged by its own residual.
        if (search.WasCutShort)
            return noiseShare < MostNoiseOverRival * penalized.Error / TieFactor;
        bool isClose = noiseShare < CloseError;
        if (!isClose && !folds.IsCompressed && noiseShare > MostNoiseOverRival * penalized.Error)
            return false;
        double[] own = guide is null && errors is not null ? errors : Measure(guide);
        if (folds.IsCompressed)
            return HeldOutError <= penalized.Error * (1 + search.Count / Rows);

        int leftOut = isClose ? (int)Math.Min(LeftOutPerColumn * search.Count, MostLeftOutShare * own.Length) : 0;
        double allowed = isClose ? TieFactor : 1;
        if (noiseShare > TinyError)
            allowed /= 1 + Math.Pow(FewRows / Rows, 3);
        return own.SkipLast(leftOut).Sum() <= allowed * penalized.RowErrors.Order().SkipLast(leftOut).Sum();
    }

    // The error that all rows would have if each were like the median held-out row, over the noise share.
    private double TypicalErrorOver(double noiseShare)
    {
        bool isOneSquare = whole.Model.Design.Rows == errors!.Length;
        double typical = isOneSquare ? errors[errors.Length / 2] / MedianOfSquare : errors.Average();
        return typical * errors.Length * toShare / noiseShare;
    }

    // Each fold searches as the whole did: from nothing, and then from its own penalised fit if there is one.
    private double[] Measure(PenalizedFit<T>? guide)
    {
        double[] ofRows = new double[folds.Regression.Source.Rows];
        folds.Visit((index, visit) =>
        {
            var goal = search.Goal with { Rows = Rows * visit.Fold.Share, SquaredNoise = null };
            var own = new SubsetSearch<T>(visit.Bench.Model, visit.Bench.Iterate, folds.Regression.Channels, goal);
            own.Run();
            if (guide is not null)
            {
                guide.LoadFit(index, visit);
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
