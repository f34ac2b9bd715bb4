namespace HpcSparse.Solvers;

/// <summary>
/// The pass over all columns. The gradient is estimated from A's narrow copy, or by the one before if r hardly moved.
/// It is then made exact wherever the error bound leaves any doubt, so that the certificate holds for A itself.
/// </summary>
internal sealed class GradientScan<T>(Problem<T> problem, CoordinateSteps<T> steps) where T : unmanaged, IFloatingPointIeee754<T>
{
    // A listed column costs about this many times its share of a pass.
    private const int ListingCost = 3;

    private readonly DenseColumns<T>? narrowed = problem.Columns is DenseColumns<T> { Survey.Narrow: not null } dense && problem.Layout.GroupSize == 1 ? dense : null;
    private readonly double largestNorm = Math.Sqrt(Kernels.LargestMagnitude(steps.Curvatures));
    private Scratch<T> exact;
    private Scratch<T> scanned;
    private bool mayReuse;
    private int expectedIn;

    public bool IsEstimate => problem.Known == Knowledge.EstimatedGradient;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    // At least the norm of the residual that was scanned.
    private double ScannedNorm => Math.Sqrt(problem.SquaredResidual) + problem.GradientDrift;

    /// <summary>Call before x moves, to let the next <see cref="Update"/> keep this gradient. No gradient is kept twice.</summary>
    public void ExpectSmallMove()
    {
        expectedIn = problem.Generation;
        mayReuse = problem.Layout.GroupSize == 1 && !(IsEstimate && problem.GradientDrift > 0);
        if (!mayReuse)
            return;
        problem.Memory.Grow(ref scanned, problem.B.Length);
        problem.Residual.Span.CopyTo(scanned);
    }

    [MethodImpl(Jit.Hot)]
    public void Update()
    {
        problem.UpdateResidual();
        bool reuses = mayReuse && expectedIn == problem.Generation && problem.Known == Knowledge.Residual && ReusePays();
        mayReuse = false;
        if (reuses)
        {
            problem.Known = Knowledge.EstimatedGradient;
        }
        else if (narrowed is null && !IsEstimate)
        {
            problem.UpdateGradient();
        }
        else if (problem.Known == Knowledge.Residual)
        {
            narrowed!.Estimate(problem.Residual, problem.Gradient);
            (problem.Known, problem.GradientDrift) = (Knowledge.EstimatedGradient, 0);
        }
    }

    [MethodImpl(Jit.Hot)]
    public void MakeExact(ReadOnlySpan<int> columns)
    {
        if (!IsEstimate)
            return;
        problem.Memory.Grow(ref exact, columns.Length);
        problem.Columns!.Correlate(columns, problem.Residual, exact);
        for (int k = 0; k < columns.Length; k++)
            problem.Gradient[columns[k]] = exact[k];
    }

    /// <summary>Makes the gradient exact wherever it could take a column out of 0 at the current λ, except on columns already exact.</summary>
    [MethodImpl(Jit.Hot)]
    public void ResolveDoubts(ReadOnlySpan<bool> alreadyExact)
    {
        if (!IsEstimate)
            return;
        double norm = ScannedNorm, drift = problem.GradientDrift;
        var errors = narrowed?.Survey.Narrow!.RelativeErrors ?? default;
        var list = problem.Layout.Indices;
        int doubtful = 0;

        // Under a sign constraint this also looks at large negative entries, which is merely careful.
        foreach (int j in list.First(Kernels.IndicesAbove(problem.Gradient, DoubtFloor(drift), list)))
        {
            double error = (narrowed is null ? 0 : Real<T>.Widen(errors[j]) * norm) + drift * Math.Sqrt(Real<T>.Widen(steps.Curvatures[j]));
            if ((alreadyExact.IsEmpty || !alreadyExact[j]) && steps.SquaredEntry(j, Math.Abs(Real<T>.Widen(problem.Gradient[j])) + error) > 0)
                list[doubtful++] = j;
        }
        MakeExact(list.First(doubtful));
    }

    // No column with an estimate below this can enter.
    private double DoubtFloor(double drift) =>
        steps.EntryFloor * (1 - 4 * Real<T>.Epsilon) - (narrowed?.Survey.LargestError ?? 0) * ScannedNorm - drift * largestNorm;

    // By Cauchy–Schwarz, entry j has moved by at most ‖aⱼ‖·‖Δr‖. The margin covers the rounding in both norms.
    [MethodImpl(Jit.Hot)]
    private bool ReusePays()
    {
        double drift = problem.GradientDrift = 1.001 * Math.Sqrt(Kernels.SquaredDistance(problem.Residual, scanned));
        if (!(DoubtFloor(drift) > 0))
            return false;
        long doubts = Kernels.CountAbove(problem.Gradient, DoubtFloor(drift));
        if (narrowed is not null)
            doubts = (doubts - Kernels.CountAbove(problem.Gradient, DoubtFloor(0))) * Unsafe.SizeOf<T>();
        return ListingCost * doubts < problem.X.Length;
    }
}
