namespace HpcSparse.Selection;

/// <summary>
/// The cross-validation curve: each fold's held-out error at each λ of a falling grid. It also says how many more
/// values to try. The curve has "turned" once it has clearly risen from its minimum, and the path can then stop.
/// </summary>
/// <param name="folds">The number of folds.</param>
/// <param name="decay">Each λ over the one before.</param>
/// <param name="usualLast">The λ, over the first, down to which a curve that has not turned is followed.</param>
internal sealed class ErrorCurve(int folds, double decay, double usualLast)
{
    // The curve can only have turned once λ has fallen by this factor since the minimum.
    private const double TurningSpan = 1.4;

    // It must also have risen by this many standard errors of the folds' differences.
    private const double ClearRise = 2;

    // A rise below this share of the error is within the folds' tolerance, and never counts.
    private const double LeastRise = 2e-3;

    // A rise by this share counts however much the folds disagree.
    private const double SureRise = 0.1;

    // Beyond its usual end the grid goes on only while a factor of ten in λ still gains this share.
    private const double LeastGainPerDecade = 5e-3;

    // No λ goes below this share of the first, where it is lost in rounding.
    private const double LowestRatio = 1e-14;

    private readonly List<double[]> errors = [];
    private readonly List<double> means = [];
    private readonly int patience = Math.Max(2, (int)Math.Ceiling(Math.Log(TurningSpan) / -Math.Log(decay)));

    public int Count => means.Count;

    /// <summary>The values down to the usual last one.</summary>
    public int UsualCount { get; } = 1 + (int)Math.Round(Math.Log(usualLast) / Math.Log(decay));

    /// <summary>The index of the least error.</summary>
    public int Best { get; private set; }

    public IReadOnlyList<double> Means => means;

    /// <summary>The k-th λ over the first.</summary>
    public double Ratio(int k) => Math.Pow(decay, k);

    public void Add(double[] ofFolds)
    {
        errors.Add(ofFolds);
        means.Add(ofFolds.Average());
        if (means[^1] < means[Best])
            Best = Count - 1;
    }

    public double StandardError(int k) => StandardErrorOf(errors[k]);

    /// <summary>How many more values of λ must be tried before the curve can be called done; 0 if it is.</summary>
    /// <param name="mayTurn">Whether a clear rise ends it.</param>
    public int Remaining(bool mayTurn)
    {
        int sinceBest = Count - 1 - Best;
        if (mayTurn && sinceBest >= patience && HasTurned())
            return 0;
        if (Count < UsualCount)
            return sinceBest == 0 ? patience + StepsStillFalling() : Math.Max(patience - sinceBest, mayTurn ? 1 : patience);
        int decade = Math.Min(Count - 1, (int)Math.Ceiling(Math.Log(0.1) / Math.Log(decay)));
        bool stillGains = sinceBest < patience && means[Best] < (1 - LeastGainPerDecade) * means[^(decade + 1)];
        return stillGains && Ratio(Count) > LowestRatio ? Math.Max(patience - sinceBest, 2) : 0;
    }

    // Each visit to the folds has a fixed cost. So while the error falls, a visit takes half the steps that a parabola
    // through the last three errors puts before the minimum.
    private int StepsStillFalling()
    {
        if (Count < 3)
            return 0;
        double fall = means[^2] - means[^1];
        double slowing = means[^3] - means[^2] - fall;
        double toUsualLast = UsualCount - Count - patience;
        double steps = slowing > 0 ? fall / slowing / 2 : patience;
        return (int)Math.Max(0, Math.Min(Math.Min(steps, patience), toUsualLast));
    }

    private bool HasTurned()
    {
        double rise = means[^1] - means[Best];
        double doubt = StandardErrorOf([.. errors[^1].Zip(errors[Best], (last, best) => last - best)]);
        bool isRising = means[^1] > means[^2] && means[^2] > means[^3];
        return isRising && rise > LeastRise * means[Best] && rise > Math.Min(ClearRise * doubt, SureRise * means[Best]);
    }

    private double StandardErrorOf(double[] values)
    {
        double mean = values.Average();
        return Math.Sqrt(values.Sum(value => (value - mean) * (value - mean)) / (folds * (folds - 1.0)));
    }
}
