namespace HpcSparse.Solvers;

/// <summary>
/// ADMM's extra split for missing samples (Almeida and Figueiredo, 2013). It serves A = SC, where S has orthonormal rows,
/// as a mask or a crop does, and C is shift-invariant, as a blur is. With v = Cx as one more variable, of weight μ and
/// dual u, the linear step holds only C, and so is a division of frequencies.
/// </summary>
internal sealed class MaskSplit<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly OperatorPlan<T> selection;
    private readonly OperatorPlan<T> inner;
    private readonly Scratch<T> product;
    private readonly Scratch<T> next;
    private readonly Scratch<T> rows;

    private MaskSplit(LinearOperator<T> selection, LinearOperator<T> inner, SplitProblem<T> problem)
    {
        this.selection = selection.Plan(problem.Context);
        this.inner = inner.Plan(problem.Context);
        this.inner.Inspect(willScan: false);
        product = problem.Memory.Uninitialized<T>(Length);
        next = problem.Memory.Uninitialized<T>(Length);
        rows = problem.Memory.Uninitialized<T>(this.selection.OutputLength);
        Step = FrequencyStep<T>.Closest(problem, ApplyNormal)!;
    }

    /// <summary>The length of v.</summary>
    public int Length => inner.OutputLength;

    public FrequencyStep<T> Step { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Null unless A has that form, and the step is then exact.</summary>
    public static MaskSplit<T>? TryCreate(LinearOperator<T> a, SplitProblem<T> problem)
    {
        static bool Selects(LinearOperator<T> part) => part.Orthogonality.HasFlag(Orthogonality.Rows) && part.Norm == 1;
        LinearOperator<T>? selection = null;
        for (; !Selects(a) && a is ComposedOperator<T> product && Selects(product.Left); a = product.Right)
            selection = selection is null ? product.Left : selection * product.Left;
        if (Selects(a))
        {
            selection = selection is null ? a : selection * a;
            a = Operator.Identity<T>(a.Columns);
        }
        if (selection is null || problem.Grid is null)
            return null;
        var split = new MaskSplit<T>(selection, selection.IsComplex ? a.AsComplex() : a, problem);
        return split.Step.IsExact ? split : null;
    }

    public void Start(Split<T> copy, ReadOnlySpan<T> x, ReadOnlySpan<T> b)
    {
        copy.Clear();
        inner.Apply(x, copy.Copy);
        copy.Relaxation = 1;
        Update(copy, x, b);
    }

    /// <summary>Writes Cᴴ(μv − u), the loss's part of the right-hand side.</summary>
    public void WriteRightHandSide(Split<T> copy, Span<T> result)
    {
        Kernels.Combine(copy.Weight, copy.Copy, -1, copy.Dual, product);
        inner.ApplyAdjoint(product, result);
    }

    /// <summary>The steps on v and its dual: with t = αCx + (1 − α)v + u/μ, v = t + Sᴴ(b − St)/(1 + μ).</summary>
    public void Update(Split<T> copy, ReadOnlySpan<T> x, ReadOnlySpan<T> b)
    {
        inner.Apply(x, product);
        Kernels.Combine(copy.Relaxation, product, 1 - copy.Relaxation, copy.Copy, next);
        Kernels.AddScaled(1 / copy.Weight, copy.Dual, next);
        selection.Apply(next, rows);
        Kernels.Combine(copy.Weight / (1 + copy.Weight), rows, -copy.Weight / (1 + copy.Weight), b, rows);
        selection.ApplyAdjoint(rows, copy.Dual);
        Kernels.AddScaled(-1 / copy.Weight, copy.Dual, next);
        copy.Residuals = new(Kernels.SquaredDistance(product, next), Kernels.SquaredDistance(copy.Copy, next));
        next.Span.CopyTo(copy.Copy);
    }

    private void ApplyNormal(ReadOnlySpan<T> x, Span<T> result)
    {
        inner.Apply(x, product);
        inner.ApplyAdjoint(product, result);
    }
}
