namespace HpcSparse.Selection;

/// <summary>Decides whether a sparse fit predicts held-out rows as well as its penalised rival.</summary>
/// <param name="folds">The folds, loaded.</param>
/// <param name="whole">The view of all rows, whose iterate holds the search's fit.</param>
/// <param name="search">The search on all rows.</param>
/// <param name="rival">The rival, which is only run if it is needed.</param>
internal sealed class Referee<T>(FoldSet<T> folds, Workbench<T> whole, SubsetSearch<T> search, PenalizedRival<T> rival)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A fit that leaves less than this share of b has little to lose in prediction and much to gain in x, so a tie,
    // or an error up to this many times the rival's, goes to it.
    private const double StrongShare = 0.05;
    private const double Benefit = 1.12;

    // A weaker one is not even tried unless its own rows promise less than this share of the rival's error.
    private const double LeastPromise = 0.93;

    // And it must then win by this many rows' worth, since luck decides a comparison on few rows.
    private const double LuckyRows = 10;

    // A search that keeps more columns than this share of the rows has fitted much of the noise.
    private const double MostHonestShare = 0.2;

    // A column may have a row that is its only witness, as a step has. Holding that out says nothing about the method.
    private const double MostForgivenShare = 0.15;
    private const int ForgivenPerColumn = 2;

    // The median of a squared normal variable, and how many times its own noise a sound fit's typical error may be.
    private const double MedianOfSquare = 0.455;
    private const double MostOptimism = 30;

    // With this many rows to a column and this little optimism, a fit that leaves only noise cannot be beaten.
    private const double AmpleRows = 25;
    private const double SlightOptimism = 1.4;

    private double[]? errors;

    /// <summary>The sparse fit's held-out error over ‖b‖², if it was measured.</summary>
    public double? ShareOfSubset => errors?.Sum() * ToShare;

    private double Rows => search.Goal.Rows;

    private double ToShare => folds.Regression.Channels / whole.Iterate.SquaredB;

    /// <param name="share">The fit's estimate of the noise, over ‖b‖².</param>
    /// <param name="isFromSearch">Whether the fit is the search's, and not that of message passing.</param>
    public bool Upholds(double share, bool isFromSearch)
    {
        // Searches on the folds would be cut short too. A fit that has not used up the rows can speak for itself.
        if (search.WasCutShort && (!isFromSearch || search.Count < MostHonestShare * Rows))
            return share < LeastPromise * rival.Share / Benefit;
        bool isStrong = share < StrongShare;
        bool hasAmpleRows = Rows >= AmpleRows * search.Count * whole.Model.Groups.Size;
        if (isStrong && hasAmpleRows && Optimism(share) < SlightOptimism && LeavesOnlyNoise())
            return true;
        if (folds.IsCompressed)
            return Errors().Sum() * ToShare <= rival.Share * (1 + search.Count / Rows);
        if (!isStrong && share > LeastPromise * rival.Share)
            return false;

        double mostForgiven = isStrong ? MostForgivenShare * Errors().Length : 0;
        int forgiven = (int)Math.Min(ForgivenPerColumn * search.Count, mostForgiven);
        double own = Errors().SkipLast(forgiven).Sum();
        double other = rival.RowErrors.Order().SkipLast(forgiven).Sum();
        double benefit = isStrong ? Benefit : 1 / (1 + LuckyRows / Rows);
        return own <= other * (Optimism(share) < MostOptimism ? benefit : 1 / Benefit);
    }

    // A typical held-out row's error over the noise that the fit itself suggests.
    private double Optimism(double share)
    {
        double[] sorted = Errors();
        bool isOneSquare = !folds.IsCompressed && whole.Model.Design.Rows == sorted.Length;
        double typical = isOneSquare ? sorted[sorted.Length / 2] / MedianOfSquare : sorted.Average();
        return typical * sorted.Length * ToShare / share;
    }

    // Many weak effects that no subset would pay for still show in a lasso on the residual.
    private bool LeavesOnlyNoise()
    {
        if (folds.IsCompressed)
            return false;
        var iterate = whole.Iterate;
        T[] b = [.. iterate.B];
        T[] residual = [.. iterate.Residual];
        iterate.Load(residual);
        var verdict = new RiskPath<T>(whole.Lasso(folds.Regression.Options)).Solve([]).Verdict;
        bool isEmpty = whole.Model.CreateReader().CountNonzeros(iterate.X) == 0;
        iterate.Load(b);
        return verdict.IsConverged && isEmpty;
    }

    // Each row's error in the fold that held it out, in rising order.
    private double[] Errors()
    {
        if (errors is not null)
            return errors;
        double[] ofRows = new double[folds.Regression.Source.Rows];
        folds.Visit((_, fold, visit) =>
        {
            var goal = search.Goal with { Rows = Rows * fold.Share, SquaredNoise = null };
            new SubsetSearch<T>(visit.Bench.Model, visit.Bench.Iterate, folds.Regression.Channels, goal).Run();
            visit.Score(ofRows);
        });
        folds.Reducer.TakeFromFirst(ofRows);
        Array.Sort(ofRows);
        return errors = ofRows;
    }
}
