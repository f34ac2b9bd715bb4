namespace HpcSparse.Solvers;

/// <summary>
/// The matrix of Newton's method on a working set's dual problem, I + Σ weight·vvᵀ, where each v is as long as a column
/// of A. The terms are added one by one, and the system is then solved by a Cholesky factorisation. It has one unknown
/// for each row of A, however many columns there are.
/// </summary>
internal sealed class RowSystem(int rows, ThreadTeam team, Workspace memory)
{
    // Vectors are gathered this many at a time, so that their products are one matrix product. More takes more memory;
    // fewer makes that product less efficient.
    private const int Block = 256;

    private readonly Cholesky factor = memory.Own(new Cholesky());
    private readonly MatrixView<double> waiting = memory.Matrix<double>(Block, rows);
    private readonly MatrixView<double> products = memory.Matrix<double>(rows, rows);
    private readonly MatrixView<double> sum = memory.Matrix<double>(rows, rows);
    private int count;

    /// <summary>Resets the matrix to I.</summary>
    public void Clear()
    {
        count = 0;
        sum.Clear();
        for (int i = 0; i < rows; i++)
            sum.Column(i)[i] = 1;
    }

    /// <summary>Adds weight·vvᵀ.</summary>
    [MethodImpl(Jit.Hot)]
    public void Add<T>(double weight, ReadOnlySpan<T> vector) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double scale = Math.Sqrt(weight);
        for (int i = 0; i < rows; i++)
            waiting.Column(i)[count] = scale * Real<T>.Widen(vector[i]);
        count++;
        if (count == Block)
            Flush();
    }

    /// <summary>Solves in place, once. Returns false if rounding has made the matrix singular.</summary>
    public bool TrySolve(Span<double> v)
    {
        Flush();
        factor.Clear();
        for (int first = 0; first < rows; first += Cholesky.Batch)
        {
            int added = Math.Min(Cholesky.Batch, rows - first);
            factor.TryAppendMany(sum.Block(0, first + added, first, added), 0);
            if (factor.Size < first + added)
                return false;
        }
        factor.Solve(v);
        return true;
    }

    // Adds the products of the gathered vectors to the matrix.
    private void Flush()
    {
        if (count == 0)
            return;
        GramMatrix.Extend(waiting.RowRange(0, count), products, 0, team);
        for (int i = 0; i < rows; i++)
            VectorKernels<double>.Best.AddScaled(1, products.Column(i), sum.Column(i));
        count = 0;
    }
}
