namespace HpcSparse.Solvers;

/// <summary>
/// Anderson extrapolation, as Bertrand and Massias (2021) apply it to coordinate descent. It takes the iterate after
/// each sweep, and every few sweeps proposes the affine combination of the last ones whose differences cancel best.
/// That speeds up sweeps that converge slowly.
/// </summary>
internal sealed class Anderson(Workspace memory, Reducer reducer)
{
    // The number of iterates in a combination. More makes proposals rarer and their small linear system worse
    // conditioned; fewer extrapolates less far.
    private const int Depth = 5;

    // This share is added to the diagonal of the differences' Gram matrix, to keep it positive definite once they are
    // nearly parallel. Larger biases the weights towards a plain average.
    private const double Ridge = 1e-10;

    private readonly Cholesky factor = memory.Own(new Cholesky());
    private Scratch<double> history;
    private int length;
    private int stored;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>Forgets the recorded iterates.</summary>
    public void Restart(int vectorLength)
    {
        length = vectorLength;
        stored = 0;
        memory.Grow(ref history, Require.Fits((Depth + 1L) * length, "x"));
    }

    /// <summary>Records an iterate. Every few calls it also proposes a better one, which the caller must check.</summary>
    [MethodImpl(Jit.Hot)]
    public bool TryExtrapolate(ReadOnlySpan<double> iterate, Span<double> proposal)
    {
        iterate[..length].CopyTo(Stored(stored++));
        if (stored <= Depth)
            return false;
        stored = 0;
        Span<double> products = stackalloc double[Depth * Depth];
        Span<double> weights = stackalloc double[Depth];
        for (int i = 0; i < Depth; i++)
        {
            for (int j = 0; j <= i; j++)
                products[i * Depth + j] = Kernels.DotOfDifferences(Stored(i + 1), Stored(i), Stored(j + 1), Stored(j));
        }
        reducer.Sum(products);
        factor.Clear();
        for (int i = 0; i < Depth; i++)
        {
            if (!factor.TryAppend(products.Slice(i * Depth, i), (1 + Ridge) * products[i * Depth + i], 0))
                return false;
        }
        weights.Fill(1);
        factor.Solve(weights);
        double total = Kernels.Sum(weights);
        proposal[..length].Clear();
        for (int i = 0; i < Depth; i++)
            Kernels.AddScaled(weights[i] / total, Stored(i + 1), proposal);

        // What the sweep has just set to zero stays there.
        for (int i = 0; i < length; i++)
            proposal[i] = iterate[i] == 0 ? 0 : proposal[i];
        return double.IsFinite(total) && total != 0;
    }

    private Span<double> Stored(int index) => history.Slice(index * length, length);
}
