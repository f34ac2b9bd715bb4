namespace HpcSparse.Solvers;

/// <summary>
/// Screening for a thresholding method on a stored real matrix. It computes only the correlations Aᵀr that a step can
/// use: those of the nonzeros, and those whose upper bound reaches the threshold. The others are left at 0, which gives
/// the same step as their true values would.
/// </summary>
/// <remarks>
/// The bounds come from the last scan of all columns, and loosen as the residual r moves. A new scan is made once the
/// columns that it would spare have cost as much as it does.
/// </remarks>
internal sealed class Screen<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Screening is used if a product with A takes at least this many multiply-adds. Below that, the bookkeeping costs
    // what it saves.
    private const double LeastProductCost = 2e5;

    // One listed column costs this many columns of an exact scan. Larger scans more often.
    private const double ListingCost = 1.3;

    // One column of a scan of the 8-bit copy costs this many columns of an exact scan. Larger prefers exact scans.
    private const double EstimateCost = 0.17;

    // Bounds and thresholds are compared with this factor to spare. At 1, rounding could hide a column that reaches the
    // threshold.
    private const double Margin = 0.999;

    // The next threshold is expected to fall as the last one did, and by this factor more. Closer to 1 redoes more
    // steps; smaller lists more columns.
    private const double ExpectedFall = 0.99;

    // If the threshold falls below the floor of the list, the floor is lowered by this factor. A threshold found among
    // too few columns is too low, so going straight down to it would list far too many.
    private const double Widening = 0.9;

    // After this many such tries in one step, the floor goes straight to the threshold. More would redo the step more
    // often.
    private const int MostWidenings = 3;

    private readonly ColumnAccess<T> columns = model.Design.Columns!;
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly CorrelationBounds<T> bounds = new(model.Design);
    private readonly Scratch<T> upperBounds = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> packed = model.Memory.Uninitialized<T>(model.Design.Length);

    // Columns whose bound is above this are listed.
    private double floor;

    private double lastThreshold;
    private int widenings;

    // The cost, since the last scan, of columns that were listed only because r has moved.
    private double driftWaste;

    // The cost of columns that were listed only because of an estimating scan's error.
    private double errorWaste;

    private int listedAtScan;
    private int listedForError;

    /// <summary>About how many multiply-adds the last correlations took.</summary>
    public double Effort { get; private set; }

    private int Length => upperBounds.Length;

    private bool CanEstimate =>
        columns.Estimates is not null && ListingCost * listedAtScan + EstimateCost * Length < Length;

    public static bool Serves(Model<T> model) =>
        model.Design.Columns is not null && model.Groups.AreSingle && model.Reducer.Ranks == 1
        && model.Design.ProductCost >= LeastProductCost;

    /// <summary>Takes the iterate's exact correlations as the scan.</summary>
    public void Start(Iterate<T> iterate)
    {
        lastThreshold = 0;
        floor = 0;
        listedAtScan = 0;
        RecordExactScan(iterate.Residual, iterate.Correlations);
    }

    /// <summary>Prepares for a step whose threshold is near that of the last one.</summary>
    public void Expect(double threshold)
    {
        double trend = lastThreshold > 0 ? Math.Min(1, threshold / lastThreshold) : 1;
        lastThreshold = threshold;
        floor = ExpectedFall * trend * threshold;
        widenings = 0;
    }

    /// <summary>
    /// If a step's threshold turned out to be below the floor, lowers the floor and returns true. The step must then be
    /// redone.
    /// </summary>
    public bool Widen(double threshold)
    {
        if (floor <= Margin * threshold)
            return false;
        floor = Math.Max(ExpectedFall * threshold, widenings < MostWidenings ? Widening * floor : 0);
        widenings++;
        return true;
    }

    /// <summary>Writes Aᵀr as far as a step from x can use it, and returns whether that is all of it.</summary>
    [MethodImpl(Jit.Hot)]
    public bool Correlate(ReadOnlySpan<T> x, ReadOnlySpan<T> residual, Span<T> result)
    {
        double drift = bounds.Drift(residual) / Margin;
        var listed = List(x, drift);

        // A new scan is due once the columns that it would spare have cost as much.
        driftWaste += ListingCost * Math.Max(0, listed.Length - listedAtScan);
        errorWaste += ListingCost * listedForError;
        double scanCost = CanEstimate ? EstimateCost * Length : Length;
        bool scans = driftWaste >= scanCost || ListingCost * listed.Length >= Length;
        if ((scans && !CanEstimate) || (errorWaste >= Length && bounds.ExactScanWouldLast(drift)))
        {
            model.Design.Plan.ApplyAdjoint(residual, result);
            RecordExactScan(residual, result);
            listedAtScan = List(x, 0).Length;
            return true;
        }
        if (scans)
        {
            int plain = bounds.Estimate(residual, x, floor);
            listed = List(x, 0);
            listedAtScan = listed.Length;
            listedForError = Math.Max(0, listedAtScan - plain);
            driftWaste = 0;
        }
        columns.Correlate(listed, residual, packed);
        result.Clear();
        for (int k = 0; k < listed.Length; k++)
            result[listed[k]] = packed[k];
        Effort = model.Design.ProductCost * (ListingCost * listed.Length + (scans ? scanCost : 0)) / Length;
        return false;
    }

    private void RecordExactScan(ReadOnlySpan<T> residual, ReadOnlySpan<T> correlations)
    {
        bounds.RecordExact(residual, correlations);
        driftWaste = 0;
        errorWaste = 0;
        listedForError = 0;
        Effort = model.Design.ProductCost;
    }

    [MethodImpl(Jit.Hot)]
    private Span<int> List(ReadOnlySpan<T> x, double drift)
    {
        bounds.Write(drift, upperBounds);
        foreach (int j in reader.Above(x, 0))
            upperBounds[j] = T.PositiveInfinity;
        foreach (int j in model.Groups.Unpenalized.Span)
            upperBounds[j] = T.PositiveInfinity;
        return reader.Above(upperBounds, floor);
    }
}
