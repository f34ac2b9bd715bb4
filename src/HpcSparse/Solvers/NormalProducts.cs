namespace HpcSparse.Solvers;

/// <summary>
/// Computes the correlations Aᵀ(b − Ax) as Aᵀb − AᵀA·x, from a stored AᵀA. That reads one column of AᵀA for each
/// nonzero of x, which is less than all of A if x is sparse.
/// </summary>
internal sealed class NormalProducts<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly MatrixView<T> normal = model.Design.Columns!.NormalMatrix();
    private readonly GroupReader<T> reader = new(model.Groups, Bounds.None, model.Reducer, model.Memory);
    private readonly Scratch<T> atZero = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> negated = model.Memory.Uninitialized<T>(model.Design.Length);

    /// <summary>Takes a new b.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="knownCorrelations">Aᵀb if the caller has it, or empty.</param>
    public void Load(ReadOnlySpan<T> b, ReadOnlySpan<T> knownCorrelations)
    {
        if (knownCorrelations.IsEmpty)
            model.Design.Plan.ApplyAdjoint(b, atZero);
        else
            knownCorrelations.CopyTo(atZero);
    }

    /// <summary>Returns false, and writes nothing, if x has so many nonzeros that a product with A is cheaper.</summary>
    [MethodImpl(Jit.Hot)]
    public bool TryCorrelate(ReadOnlySpan<T> x, Span<T> correlations)
    {
        var support = reader.Support(x);
        if (support.Length >= model.Design.Rows)
            return false;
        for (int k = 0; k < support.Length; k++)
            negated[k] = -x[support[k]];
        atZero.Span.CopyTo(correlations);
        DenseKernels<T>.Best.Accumulate(normal, support, negated.First(support.Length), correlations);
        return true;
    }
}
