namespace HpcSparse.Solvers;

/// <summary>
/// Computes only the correlations that a thresholding step can use: those of the support, and those that may reach
/// the threshold. The others are left at 0, which the step cannot tell from their true values.
/// </summary>
internal sealed class Screen<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Below this many multiply-adds for a product, the bookkeeping costs what it saves.
    private const double LeastProductCost = 2e5;

    // In columns of an exact scan: what one listed column costs, and one column of an estimating scan.
    private const double ListingCost = 1.3;
    private const double EstimateCost = 0.17;

    // Covers the rounding of the bounds and of the threshold.
    private const double Margin = 0.999;

    // The next threshold is expected to fall as the last one did, and this much further.
    private const double Caution = 0.99;

    // A threshold found among too few columns is too low. So the list is widened by this factor, a few times, first.
    private const double Widening = 0.9;
    private const int MostWidenings = 3;

    private readonly ColumnAccess<T> columns = model.Design.Columns!;
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly CorrelationBounds<T> bounds = new(model.Design);
    private readonly Scratch<T> reach = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> packed = model.Memory.Uninitialized<T>(model.Design.Length);
    private double floor;
    private double lastThreshold;
    private int widenings;

    // What has been spent on columns that were listed only for r's drift since the last scan, and for that scan's error.
    private double driftWaste;
    private double errorWaste;
    private int listedAtScan;
    private int listedForError;

    /// <summary>About how many multiply-adds the last correlations took.</summary>
    public double Effort { get; private set; }

    private int Length => reach.Length;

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
        floor = Caution * trend * threshold;
        widenings = 0;
    }

    /// <summary>If a step's threshold turned out lower than was allowed for, allows for more and returns true.</summary>
    public bool Widen(double threshold)
    {
        if (floor <= Margin * threshold)
            return false;
        floor = Math.Max(Caution * threshold, widenings < MostWidenings ? Widening * floor : 0);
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
        bounds.Write(drift, reach);
        foreach (int j in reader.Above(x, 0))
            reach[j] = T.PositiveInfinity;
        foreach (int j in model.Groups.Unpenalized.Span)
            reach[j] = T.PositiveInfinity;
        return reader.Above(reach, floor);
    }
}
