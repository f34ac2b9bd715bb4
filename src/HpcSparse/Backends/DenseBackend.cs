namespace HpcSparse.Backends;

/// <summary>
/// Dense products. A backend supplies single-threaded ones, and this class spreads them over the solver's team.
/// So there is one pool of threads whatever the backend, and a BLAS that threads badly or not at all scales too.
/// </summary>
internal abstract unsafe class DenseBackend<T>(ComputeContext context) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Shorter pieces of columns would occupy more threads, but each would stream less between jumps.
    private const int FewestRowsPerPart = 128;

    // Parts begin on whole vectors, and on whole blocks of the kernel that correlates eight columns.
    private const int RowMultiple = 16;
    private const int ColumnMultiple = 8;

    // So many right-hand sides count as one more pass over A when the work is shared out.
    private const int VectorsPerPass = 4;

    private Scratch<int> support;
    private Scratch<T> coefficients;

    public abstract Backend Kind { get; }

    /// <summary>False for a backend that must see whole matrices, from one thread.</summary>
    protected virtual bool CanSplit => true;

    protected ComputeContext Context => context;

    /// <summary>
    /// Y = AX, for <paramref name="count"/> vectors laid end to end. Only columns where x is nonzero are read.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public void Multiply(in MatrixView<T> a, ReadOnlySpan<T> x, Span<T> y, int count = 1)
    {
        context.Memory.Grow(ref support, a.Columns);
        context.Memory.Grow(ref coefficients, a.Columns);
        for (int k = 0; k < count; k++)
        {
            var input = x.Slice(k * a.Columns, a.Columns);
            var output = y.Slice(k * a.Rows, a.Rows);
            int nonzeros = VectorKernels<T>.Best.IndicesAbove(input, 0, support);
            if (Kind != Backend.Managed && 2 * nonzeros > a.Columns)
            {
                MultiplyDense(a, input, output);
                continue;
            }
            for (int i = 0; i < nonzeros; i++)
                coefficients[i] = input[support[i]];
            output.Clear();
            Accumulate(a, support.First(nonzeros), coefficients.First(nonzeros), output);
        }
    }

    /// <summary>
    /// y += Σ values[k] · A[:, columns[k]]. A BLAS has no such routine, so every backend runs the managed one.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public void Accumulate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> values, Span<T> y)
    {
        int parts = RowParts(a.Rows, (long)a.Rows * values.Length * sizeof(T));
        if (parts == 1)
        {
            DenseKernels<T>.Best.Accumulate(a, columns, values, y);
            return;
        }
        fixed (int* list = columns)
        fixed (T* input = values, output = y[..a.Rows])
        {
            var job = new AccumulateJob(
                a, new((nint)list, columns.Length), new((nint)input, values.Length), new((nint)output, a.Rows));
            context.Team.Run(parts, job);
        }
    }

    /// <summary>result[k] = ⟨A[:, columns[k]], r⟩, by the managed kernel.</summary>
    public void Correlate(in MatrixView<T> a, ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result)
    {
        int parts = context.Team.PartsFor((long)a.Rows * columns.Length * sizeof(T));
        if (parts == 1)
        {
            DenseKernels<T>.Best.Correlate(a, columns, r, result[..columns.Length]);
            return;
        }
        fixed (int* list = columns)
        fixed (T* input = r[..a.Rows], output = result[..columns.Length])
        {
            var job = new CorrelateJob(
                a, new((nint)list, columns.Length), new((nint)input, a.Rows), new((nint)output, columns.Length));
            context.Team.Run(parts, job);
        }
    }

    /// <summary>G = AᵀR, for <paramref name="count"/> vectors laid end to end.</summary>
    [MethodImpl(Jit.Hot)]
    public void MultiplyTransposed(in MatrixView<T> a, ReadOnlySpan<T> r, Span<T> g, int count = 1)
    {
        fixed (T* input = r[..(a.Rows * count)], output = g[..(a.Columns * count)])
            MultiplyTransposed(a, EndToEnd(input, a.Rows, count), EndToEnd(output, a.Columns, count));
    }

    public void MultiplyTransposed(in MatrixView<T> a, in MatrixView<T> r, in MatrixView<T> g)
    {
        int parts = CanSplit ? context.Team.PartsFor(a.Bytes * (1 + r.Columns / VectorsPerPass)) : 1;
        if (parts == 1)
            Product(transpose: true, a, r, g);
        else
            context.Team.Run(parts, new ProductJob(this, transpose: true, a, r, g));
    }

    /// <summary>‖A‖₂ from below, or null if the backend has no routine of its own.</summary>
    public virtual double? SpectralNorm(in MatrixView<T> a, double tolerance) => null;

    /// <summary>C = AᵀB or AB on the calling thread. Only a backend that is not managed is asked for AB.</summary>
    protected abstract void Product(bool transpose, in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c);

    private static MatrixView<T> EndToEnd(T* vectors, int length, int count) =>
        new((nint)vectors, length, count, length);

    private int RowParts(int rows, long bytes) =>
        Math.Min(context.Team.PartsFor(bytes), Math.Max(1, rows / FewestRowsPerPart));

    private void MultiplyDense(in MatrixView<T> a, ReadOnlySpan<T> x, Span<T> y)
    {
        int parts = CanSplit ? RowParts(a.Rows, a.Bytes) : 1;
        fixed (T* input = x, output = y)
        {
            var job = new ProductJob(
                this, transpose: false, a, EndToEnd(input, a.Columns, 1), EndToEnd(output, a.Rows, 1));
            context.Team.Run(parts, job);
        }
    }

    private readonly struct ProductJob(
        DenseBackend<T> backend, bool transpose, MatrixView<T> a, MatrixView<T> b, MatrixView<T> c) : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (start, end) = ThreadTeam.Range(c.Rows, part, parts, RowMultiple);
            var share = transpose ? a.ColumnRange(start, end - start) : a.RowRange(start, end - start);
            backend.Product(transpose, share, b, c.RowRange(start, end - start));
        }
    }

    private readonly struct AccumulateJob(MatrixView<T> a, Scratch<int> columns, Scratch<T> values, Scratch<T> y)
        : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (start, end) = ThreadTeam.Range(a.Rows, part, parts, RowMultiple);
            int count = end - start;
            DenseKernels<T>.Best.Accumulate(a.RowRange(start, count), columns, values, y.Slice(start, count));
        }
    }

    private readonly struct CorrelateJob(MatrixView<T> a, Scratch<int> columns, Scratch<T> r, Scratch<T> result)
        : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (start, end) = ThreadTeam.Range(columns.Length, part, parts, ColumnMultiple);
            DenseKernels<T>.Best.Correlate(a, columns.Slice(start, end - start), r, result.Slice(start, end - start));
        }
    }
}
