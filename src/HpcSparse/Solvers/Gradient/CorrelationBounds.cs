using System.Numerics.Tensors;

namespace HpcSparse.Solvers;

/// <summary>
/// Upper bounds on the correlations |aⱼᵀr| of all columns with the residual r, so that a thresholding step can skip the
/// columns that must stay at 0. By Cauchy–Schwarz each has moved by at most ‖aⱼ‖·‖r − r₀‖ since the last scan, at r₀. A
/// scan computes all the correlations. It is exact, or is an estimate from an 8-bit copy of A.
/// </summary>
/// <remarks>
/// An estimate's error is proportional to the norm of its input. So it is given only the change of r since the last
/// exact scan, if that is shorter than r.
/// </remarks>
internal sealed class CorrelationBounds<T>(Design<T> design) where T : unmanaged, IFloatingPointIeee754<T>
{
    // An exact scan pays only if r moves slowly, by less than this share of the last estimate's input. Larger makes
    // exact scans that are soon out of date.
    private const double SlowShare = 0.1;

    private readonly Scratch<T> norms = NormsOf(design);
    private readonly Scratch<T> scanned = design.Memory.Uninitialized<T>(design.Rows);
    private readonly Scratch<T> exactlyScanned = design.Memory.Uninitialized<T>(design.Rows);
    private readonly Scratch<T> change = design.Memory.Uninitialized<T>(design.Rows);
    private readonly Scratch<T> atScan = design.Memory.Uninitialized<T>(design.Length);
    private readonly Scratch<T> exact = design.Memory.Uninitialized<T>(design.Length);
    private double estimatedNorm;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>‖r − r₀‖.</summary>
    public double Drift(ReadOnlySpan<T> residual) => Math.Sqrt(Kernels.SquaredDistance(residual, scanned));

    /// <summary>
    /// Whether r moves so slowly that an exact scan would make the next estimates much more accurate.
    /// </summary>
    public bool ExactScanWouldLast(double drift) => drift < SlowShare * estimatedNorm;

    /// <summary>Writes the bounds for a residual at this distance from r₀.</summary>
    public void Write(double drift, Span<T> bounds) => Kernels.Combine(1, atScan, drift, norms, bounds);

    /// <summary>Takes these exact correlations as the last scan.</summary>
    public void RecordExact(ReadOnlySpan<T> residual, ReadOnlySpan<T> correlations)
    {
        correlations.CopyTo(exact);
        TensorPrimitives.Abs(correlations, atScan.Span);
        residual.CopyTo(scanned);
        residual.CopyTo(exactlyScanned);
        estimatedNorm = 0;
    }

    /// <summary>
    /// Makes an estimating scan. Returns how many entries are nonzero in x or have an estimate above the floor, before
    /// the error bound is added.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public int Estimate(ReadOnlySpan<T> residual, ReadOnlySpan<T> x, double floor)
    {
        var estimates = design.Columns!.Estimates!;
        bool isNear = Kernels.SquaredDistance(residual, exactlyScanned) < Kernels.SquaredNorm(residual);
        Kernels.Combine(1, residual, isNear ? -1 : 0, exactlyScanned, change);
        estimates.Estimate(change, atScan);
        if (isNear)
            Kernels.AddScaled(1, exact, atScan);
        TensorPrimitives.Abs<T>(atScan, atScan);
        int plain = 0;
        T narrowFloor = Real<T>.From(floor);
        for (int j = 0; j < x.Length; j++)
            plain += (x[j] != T.Zero) | (atScan[j] > narrowFloor) ? 1 : 0;
        estimatedNorm = Math.Sqrt(Kernels.SquaredNorm(change));
        Kernels.AddScaled(estimatedNorm, estimates.Errors, atScan);
        residual.CopyTo(scanned);
        return plain;
    }

    private static Scratch<T> NormsOf(Design<T> design)
    {
        var norms = design.Memory.Copy<T>(design.Columns!.SquaredNorms);
        foreach (ref T norm in norms.Span)
            norm = T.Sqrt(norm);
        return norms;
    }
}
