using HpcSparse.Kernels;
using HpcSparse.Operators;

namespace HpcSparse.Solvers;

/// <summary>
/// The pass over all columns. Where A has a narrow copy, the gradient is estimated from it and then made exact
/// wherever the error bound leaves any doubt, so that the certificate holds for A itself.
/// </summary>
internal sealed class GradientScan<T>(Problem<T> problem, CoordinateSteps<T> steps) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly DenseColumns<T>? narrowed = problem.Plan.Columns is DenseColumns<T> { Survey.Narrow: not null } dense && problem.Layout.GroupSize == 1 ? dense : null;
    private Scratch<T> exact;

    public bool IsEstimate => problem.Known == Knowledge.EstimatedGradient;

    [MethodImpl(Jit.Hot)]
    public void Update()
    {
        problem.UpdateResidual();
        if (narrowed is null)
        {
            problem.UpdateGradient();
        }
        else if (problem.Known == Knowledge.Residual)
        {
            narrowed.Estimate(problem.Residual, problem.Gradient);
            problem.Known = Knowledge.EstimatedGradient;
        }
    }

    [MethodImpl(Jit.Hot)]
    public void MakeExact(ReadOnlySpan<int> columns)
    {
        if (!IsEstimate)
            return;
        problem.Memory.Grow(ref exact, columns.Length);
        narrowed!.Correlate(columns, problem.Residual, exact);
        for (int k = 0; k < columns.Length; k++)
            problem.Gradient[columns[k]] = exact[k];
    }

    /// <summary>Makes the gradient exact wherever it could take a column out of 0 at the current λ, except on columns already exact.</summary>
    [MethodImpl(Jit.Hot)]
    public void ResolveDoubts(ReadOnlySpan<bool> alreadyExact)
    {
        if (!IsEstimate)
            return;
        double norm = Math.Sqrt(problem.SquaredResidual);
        var errors = narrowed!.Survey.Narrow!.RelativeErrors;
        var list = problem.Layout.Indices;
        int doubtful = 0;

        // Under a sign constraint this also looks at large negative entries, which is merely careful.
        double floor = steps.EntryFloor * (1 - 4 * Real<T>.Epsilon) - narrowed.Survey.LargestError * norm;
        foreach (int j in list.First(VectorKernels<T>.Best.IndicesAbove(problem.Gradient, floor, list)))
        {
            if ((alreadyExact.IsEmpty || !alreadyExact[j]) && steps.SquaredEntry(j, Math.Abs(Real<T>.Widen(problem.Gradient[j])) + Real<T>.Widen(errors[j]) * norm) > 0)
                list[doubtful++] = j;
        }
        MakeExact(list.First(doubtful));
    }
}
