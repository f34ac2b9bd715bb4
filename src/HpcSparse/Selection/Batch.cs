namespace HpcSparse.Selection;

/// <summary>Many right-hand sides: one engine for each thread, sharing the preparation, AᵀA, and one GEMM for each chunk's Aᵀb.</summary>
internal sealed class Batch<T>(Engine<T> main, LinearOperator<T> a, SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int LargestChunk = 16;
    private readonly List<Engine<T>> workers = [];
    private int nextChunk;
    private int solved;

    public void Solve(Scratch<T> starts, ReadOnlySpan<T> b, Span<T> x, SolveReport[] reports, int count, long deadline, CancellationToken cancellation)
    {
        var problem = main.Problem;
        int threads = problem.HasUserCode || problem.Reducer.Ranks > 1 ? 1 : Math.Min(count, problem.Context.Team.Size);
        while (workers.Count < threads)
            workers.Add(problem.Context.Team.Size == 1 || problem.Reducer.Ranks > 1 ? main : new(a, options, problem.Context.Fork()));

        // Each solve saves a few passes, and AᵀA costs about one for every eight columns.
        bool useNormalMatrix = problem.CanUseNormalMatrix && 24L * count >= a.Columns;
        if (useNormalMatrix)
            ((DenseColumns<T>)problem.Columns!).NormalMatrix();
        nextChunk = 0;
        solved = 0;
        var order = new Order(starts, count, Math.Clamp(count / (4 * threads), 1, LargestChunk), useNormalMatrix, reports, deadline, cancellation);
        problem.Context.Team.Run(threads, b, x, new Work(this, order));
    }

    private void Run(Engine<T> engine, in Order order, ReadOnlySpan<T> b, Span<T> x)
    {
        var progress = engine.Budget.Progress;
        engine.Budget.Progress = null;
        try
        {
            SolveChunks(engine, order, b, x);
        }
        finally
        {
            engine.Budget.Progress = progress;
        }
    }

    private void SolveChunks(Engine<T> engine, in Order order, ReadOnlySpan<T> b, Span<T> x)
    {
        var (m, n) = (a.OutputLength, a.InputLength);
        bool isDense = engine.Problem.Plan is DensePlan<T> && !options.FitIntercept;
        for (int first; (first = order.Chunk * (Interlocked.Increment(ref nextChunk) - 1)) < order.Count;)
        {
            // Each solution's place holds its Aᵀb until it is solved.
            int count = Math.Min(order.Chunk, order.Count - first);
            bool correlate = isDense && count > 2;
            if (correlate)
                engine.Problem.Plan.ApplyAdjointMany(b.Slice(first * m, count * m), x.Slice(first * n, count * n), count);
            for (int k = first; k < first + count; k++)
            {
                engine.Budget.Reset(options.MaxIterations, order.Deadline, order.Cancellation);
                var start = order.Starts.Length == 0 ? [] : order.Starts.Slice(k * n, n);
                order.Reports[k] = engine.Solve(b.Slice(k * m, m), start, x.Slice(k * n, n), correlate ? x.Slice(k * n, n) : [], order.UseNormalMatrix);
            }
            options.ShareDone?.Invoke((double)Interlocked.Add(ref solved, count) / order.Count);
        }
    }

    private readonly record struct Order(Scratch<T> Starts, int Count, int Chunk, bool UseNormalMatrix, SolveReport[] Reports, long Deadline, CancellationToken Cancellation);

    private readonly struct Work(Batch<T> batch, Order order) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) => batch.Run(batch.workers[part], order, input, output);
    }
}
