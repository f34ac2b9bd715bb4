namespace HpcSparse.Solvers;

/// <summary>
/// The working-set method's pass over all columns, which finds the correlations Aᴴr. They are estimated from an 8-bit
/// copy of A, or are kept from the last pass if the residual r has hardly moved. Both come with an error bound. Any
/// correlation that may exceed its threshold within that bound is recomputed from A, so that the certificate holds for
/// A itself.
/// </summary>
internal sealed class CorrelationScan<T>(Model<T> model, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Recomputing one listed column costs about this many times its share of a full pass. Smaller keeps old
    // correlations when a new pass would be faster; larger does the opposite.
    private const int ListingCost = 3;

    // The distance that r has moved is multiplied by this, to cover the rounding in the two norms of the Cauchy–Schwarz
    // bound. At 1 the bound could fail by rounding.
    private const double DriftMargin = 1.001;

    private readonly IColumnEstimates<T>? estimates = model.Design.Columns!.Estimates;
    private readonly (Scratch<T> Each, double Largest) errors = ErrorsOfGroups(model);
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly double largestNorm = Math.Sqrt(Kernels.LargestMagnitude(steps.SquaredGroupNorms));

    // The residual at the last pass.
    private Scratch<T> scanned;

    // The iterate's generation, which counts its right-hand sides, for which the last correlations may be kept; or 0.
    private int reusableIn;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>
    /// Call before x moves, to let the next <see cref="Update"/> keep these correlations. They are never kept twice in
    /// a row.
    /// </summary>
    public void ExpectSmallMove()
    {
        bool mayReuse = model.Groups.AreSingle && !(iterate.HasOnlyEstimates && iterate.Drift > 0);
        reusableIn = mayReuse ? iterate.Generation : 0;
        if (!mayReuse)
            return;
        model.Memory.Grow(ref scanned, model.Design.Rows);
        iterate.Residual.CopyTo(scanned);
    }

    /// <summary>Brings the iterate's residual and correlations up to date. The correlations may be estimates.</summary>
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
    public void RefineUncertain(ReadOnlySpan<bool> alreadyExact)
    {
        if (!iterate.HasOnlyEstimates)
            return;
        double drift = iterate.Drift;
        double scannedNorm = ScannedNorm(drift);
        var correlations = reader.Magnitudes(iterate.Correlations);
        var list = reader.Above(correlations, UncertainFloor(drift));
        int uncertainCount = 0;
        foreach (int j in list)
        {
            if (!alreadyExact.IsEmpty && alreadyExact[j])
                continue;
            double ofCopy = estimates is null ? 0 : Real<T>.Widen(errors.Each[j]) * scannedNorm;
            double ofDrift = drift * Math.Sqrt(Real<T>.Widen(steps.SquaredGroupNorms[j]));
            if (steps.SquaredMoveFromZero(j, Math.Abs(Real<T>.Widen(correlations[j])) + ofCopy + ofDrift) > 0)
                list[uncertainCount++] = j;
        }
        Refine(list[..uncertainCount]);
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

    // No column whose estimate is below this can leave 0.
    private double UncertainFloor(double drift) =>
        steps.SafeEntryFloor - errors.Largest * ScannedNorm(drift) - drift * largestNorm;

    // Keeps the last correlations if few of them would need recomputing. By Cauchy–Schwarz, entry j has moved by at
    // most ‖aⱼ‖·‖Δr‖.
    [MethodImpl(Jit.Hot)]
    private bool TryReuse()
    {
        double drift = DriftMargin * Math.Sqrt(Kernels.SquaredDistance(iterate.Residual, scanned));
        if (!(UncertainFloor(drift) > 0))
            return false;
        var last = iterate.LastCorrelations();
        long uncertain = Kernels.CountAbove(last, UncertainFloor(drift));

        // A new pass over the 8-bit copy would leave some uncertain too, and reads only one byte for each entry.
        if (estimates is not null)
            uncertain = (uncertain - Kernels.CountAbove(last, UncertainFloor(0))) * Unsafe.SizeOf<T>();
        if (ListingCost * uncertain >= model.Design.Length)
            return false;
        iterate.KeepCorrelations(drift);
        return true;
    }
}
