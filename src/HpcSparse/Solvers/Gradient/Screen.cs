using System.Numerics.Tensors;

namespace HpcSparse.Solvers;

/// <summary>
/// Computes only the correlations that a thresholding step can use: those of the support, and those that may reach
/// the threshold. Entry j has moved by at most ‖aⱼ‖·‖r − r₀‖ since the scan at r₀, which may itself be an estimate.
/// The others are left at 0, which the step cannot tell from their true values.
/// </summary>
internal sealed class Screen<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Below this many multiply-adds for a product, the bookkeeping costs what it saves.
    private const double LeastProductCost = 2e5;

    // In columns of an exact scan: what one listed column costs, and one column of an estimating scan.
    private const double ListingCost = 1.3;
    private const double EstimateCost = 0.17;

    // Covers the rounding of the bound and of the threshold.
    private const double Margin = 0.999;

    // The next threshold is expected to fall as the last one did, and this much further.
    private const double Caution = 0.97;

    private readonly ColumnAccess<T> columns = model.Design.Columns!;
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> norms = NormsOf(model);
    private readonly Scratch<T> scanned = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> reachAtScan = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> reach = model.Memory.Uninitialized<T>(model.Design.Length);
    private double floor;
    private double lastThreshold;
    private double waste;
    private int listedAtScan;

    /// <summary>About how many multiply-adds the last update took.</summary>
    public double Effort { get; private set; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private int Length => reach.Length;

    private bool CanEstimate =>
        columns.Estimates is not null && ListingCost * listedAtScan + EstimateCost * Length < Length;

    public static bool Serves(Model<T> model) =>
        model.Design.Columns is not null && model.Groups.AreSingle && model.Reducer.Ranks == 1
        && model.Design.ProductCost >= LeastProductCost;

    /// <summary>Takes the iterate's exact correlations as the scan.</summary>
    public void Start()
    {
        lastThreshold = 0;
        listedAtScan = 0;
        RecordExactScan();
    }

    /// <summary>Whether the correlations serve a step that lets in whatever is above this.</summary>
    public bool Covers(double threshold) => !iterate.IsScreened || floor <= Margin * threshold;

    /// <summary>Gives the iterate correlations for a step whose threshold is near this one.</summary>
    [MethodImpl(Jit.Hot)]
    public void Update(double threshold)
    {
        double trend = lastThreshold > 0 ? Math.Min(1, threshold / lastThreshold) : 1;
        lastThreshold = threshold;
        floor = Caution * trend * threshold;
        double drift = Math.Sqrt(Kernels.SquaredDistance(iterate.Residual, scanned)) / Margin;
        var listed = List(drift);

        // A new scan is due once the columns listed for the drift alone have cost as much.
        waste += ListingCost * Math.Max(0, listed.Length - listedAtScan);
        double scanCost = CanEstimate ? EstimateCost * Length : Length;
        bool scans = waste >= scanCost || ListingCost * listed.Length >= Length;
        if (scans && !CanEstimate)
        {
            iterate.UpdateCorrelations();
            RecordExactScan();
            listedAtScan = List(0).Length;
            return;
        }
        if (scans)
        {
            Estimate(columns.Estimates!);
            listed = List(0);
            listedAtScan = listed.Length;
        }
        iterate.CorrelateOnly(listed);
        Effort = model.Design.ProductCost * (ListingCost * listed.Length + (scans ? scanCost : 0)) / Length;
    }

    private static Scratch<T> NormsOf(Model<T> model)
    {
        var norms = model.Memory.Copy<T>(model.Design.Columns!.SquaredNorms);
        foreach (ref T norm in norms.Span)
            norm = T.Sqrt(norm);
        return norms;
    }

    private void RecordExactScan()
    {
        TensorPrimitives.Abs(iterate.Correlations, reachAtScan.Span);
        iterate.Residual.CopyTo(scanned);
        waste = 0;
        Effort = model.Design.ProductCost;
    }

    private void Estimate(IColumnEstimates<T> estimates)
    {
        estimates.Estimate(iterate.Residual, reachAtScan);
        TensorPrimitives.Abs<T>(reachAtScan, reachAtScan);
        Kernels.AddScaled(Math.Sqrt(iterate.SquaredResidual), estimates.Errors, reachAtScan);
        iterate.Residual.CopyTo(scanned);
        waste = 0;
    }

    [MethodImpl(Jit.Hot)]
    private Span<int> List(double drift)
    {
        Kernels.Combine(1, reachAtScan, drift, norms, reach);
        foreach (int j in reader.Above(iterate.X, 0))
            reach[j] = T.PositiveInfinity;
        foreach (int j in model.Groups.Unpenalized.Span)
            reach[j] = T.PositiveInfinity;
        return reader.Above(reach, floor);
    }
}
