namespace HpcSparse.Solvers;

/// <summary>
/// The pass over all columns. The correlations are estimated from A's narrow copy, or by the ones before if r hardly
/// moved. They are then made exact wherever the error bound leaves doubt, so that the certificate holds for A itself.
/// </summary>
internal sealed class CorrelationScan<T>(Model<T> model, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A listed column costs about this many times its share of a pass.
    private const int ListingCost = 3;

    // Covers the rounding in the two norms of the Cauchy–Schwarz bound.
    private const double DriftMargin = 1.001;

    private readonly IColumnEstimates<T>? estimates = model.Design.Columns!.Estimates;
    private readonly (Scratch<T> Each, double Largest) errors = ErrorsOfGroups(model);
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly double largestNorm = Math.Sqrt(Kernels.LargestMagnitude(steps.PlainCurvatures));
    private Scratch<T> scanned;

    // The generation for which the last correlations may be kept, or 0.
    private int reusableIn;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Call before x moves, to let the next <see cref="Update"/> keep these correlations. None are kept twice.</summary>
    public void ExpectSmallMove()
    {
        bool mayReuse = model.Groups.AreSingle && !(iterate.HasOnlyEstimates && iterate.Drift > 0);
        reusableIn = mayReuse ? iterate.Generation : 0;
        if (!mayReuse)
            return;
        model.Memory.Grow(ref scanned, model.Design.Rows);
        iterate.Residual.CopyTo(scanned);
    }

    [MethodImpl(Jit.Hot)]
    public void Update()
    {
        iterate.UpdateResidual();
        bool mayReuse = reusableIn == iterate.Generation;
        reusableIn = 0;
        if (iterate.HasCorrelations || (mayReuse && TryReuse()))
            return;
        if (estimates is null)
            iterate.UpdateCorrelations();
        else
            iterate.EstimateCorrelations(estimates);
    }

    /// <summary>Makes the correlations exact wherever they could take a column out of 0 at the current λ.</summary>
    /// <param name="alreadyExact">For each column, whether to pass it over; or empty.</param>
    [MethodImpl(Jit.Hot)]
    public void ResolveDoubts(ReadOnlySpan<bool> alreadyExact)
    {
        if (!iterate.HasOnlyEstimates)
            return;
        double drift = iterate.Drift;
        double scannedNorm = ScannedNorm(drift);
        var correlations = reader.Magnitudes(iterate.Correlations);
        var list = reader.Above(correlations, DoubtFloor(drift));
        int doubtful = 0;
        foreach (int j in list)
        {
            if (!alreadyExact.IsEmpty && alreadyExact[j])
                continue;
            double ofCopy = estimates is null ? 0 : Real<T>.Widen(errors.Each[j]) * scannedNorm;
            double ofDrift = drift * Math.Sqrt(Real<T>.Widen(steps.PlainCurvatures[j]));
            if (steps.SquaredEntry(j, Math.Abs(Real<T>.Widen(correlations[j])) + ofCopy + ofDrift) > 0)
                list[doubtful++] = j;
        }
        Refine(list[..doubtful]);
    }

    /// <summary>Makes these groups' correlations exact.</summary>
    public void Refine(ReadOnlySpan<int> groups) => iterate.Refine(reader.ColumnsOf(groups, model.Design.Columns!.Width));

    private static (Scratch<T>, double) ErrorsOfGroups(Model<T> model)
    {
        if (model.Design.Columns!.Estimates is not { } estimates)
            return default;
        if (model.Groups.AreSingle)
            return (estimates.Errors, estimates.LargestError);
        var errors = model.Memory.Uninitialized<T>(model.Groups.Count);
        model.Groups.Norms(estimates.Errors, positivePart: false, errors);
        return (errors, Kernels.LargestMagnitude(errors));
    }

    // At least the norm of the residual that was scanned.
    private double ScannedNorm(double drift) => iterate.ResidualNorm + drift;

    // No column with an estimate below this can enter.
    private double DoubtFloor(double drift) =>
        steps.SafeEntryFloor - errors.Largest * ScannedNorm(drift) - drift * largestNorm;

    // By Cauchy–Schwarz, entry j has moved by at most ‖aⱼ‖·‖Δr‖.
    [MethodImpl(Jit.Hot)]
    private bool TryReuse()
    {
        double drift = DriftMargin * Math.Sqrt(Kernels.SquaredDistance(iterate.Residual, scanned));
        if (!(DoubtFloor(drift) > 0))
            return false;
        var last = iterate.LastCorrelations();
        long doubts = Kernels.CountAbove(last, DoubtFloor(drift));

        // The narrow copy leaves doubts of its own, and is scanned at one byte an entry.
        if (estimates is not null)
            doubts = (doubts - Kernels.CountAbove(last, DoubtFloor(0))) * Unsafe.SizeOf<T>();
        if (ListingCost * doubts >= model.Design.Length)
            return false;
        iterate.KeepCorrelations(drift);
        return true;
    }
}
