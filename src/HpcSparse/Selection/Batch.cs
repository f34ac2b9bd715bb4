namespace HpcSparse.Selection;

/// <summary>
/// Many right-hand sides: one pipeline for each thread, sharing the preparation, AᵀA, and one GEMM for each chunk's Aᵀb.
/// </summary>
internal sealed class Batch<T>(Pipeline<T> main, LinearOperator<T> a, SolveOptions options)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Chunks are long enough for GEMM to pay, and short enough that each thread gets several.
    private const int ShortestGemm = 3;
    private const int LargestChunk = 16;
    private const int ChunksPerThread = 4;

    // Each solve saves about three passes over A, and AᵀA costs about one for every eight columns.
    private const long ColumnsPerSolve = 24;

    // By the number of threads that each has.
    private readonly Dictionary<int, List<Pipeline<T>>> workersOfSize = [];
    private List<Pipeline<T>> workers = [];
    private int nextChunk;
    private int solved;

    public void Solve(
        Scratch<T> starts, ReadOnlySpan<T> b, Span<T> x, SolveReport[] reports, int count, Deadline deadline)
    {
        var design = main.Bench.Model.Design;
        var team = design.Context.Team;
        bool isShared = design.Reducer.Ranks > 1;
        int threads = design.HasUserCode || isShared ? 1 : Math.Min(count, team.Size);

        // With fewer right-hand sides than threads, each solve gets a share of them.
        int share = team.Size / threads;
        if (!workersOfSize.ContainsKey(share))
            workersOfSize[share] = [];
        workers = workersOfSize[share];
        while (workers.Count < threads)
            workers.Add(threads == 1 ? main : new(a, options, design.Context.Fork(share)));

        bool useNormalMatrix = main.Bench.Iterate.CanUseNormalMatrix && options.Penalty is not AnalysisPenalty
            && ColumnsPerSolve * count >= a.Columns;
        if (useNormalMatrix)
            design.Columns!.NormalMatrix();
        nextChunk = 0;
        solved = 0;
        int chunk = Math.Clamp(count / (ChunksPerThread * threads), 1, LargestChunk);
        team.Run(threads, b, x, new Work(this, new(starts, count, chunk, useNormalMatrix, reports, deadline)));
    }

    private void Run(Pipeline<T> pipeline, in Order order, ReadOnlySpan<T> b, Span<T> x)
    {
        using var silence = pipeline.Budget.Silenced();
        for (int first = NextChunk(order); first < order.Count; first = NextChunk(order))
            SolveChunk(pipeline, order, first, b, x);
    }

    private int NextChunk(in Order order) => order.Chunk * (Interlocked.Increment(ref nextChunk) - 1);

    private void SolveChunk(Pipeline<T> pipeline, in Order order, int first, ReadOnlySpan<T> b, Span<T> x)
    {
        int m = a.OutputLength;
        int n = a.InputLength;
        int count = Math.Min(order.Chunk, order.Count - first);
        var design = pipeline.Bench.Model.Design;

        // Each solution's place holds its Aᵀb until it is solved.
        bool correlates = design.IsDense && !options.FitIntercept && options.Loss.IsSquared && count >= ShortestGemm;
        if (correlates)
            design.Plan.ApplyAdjointMany(b.Slice(first * m, count * m), x.Slice(first * n, count * n), count);
        for (int k = first; k < first + count; k++)
        {
            pipeline.Budget.Reset(options.MaxIterations, order.Deadline);
            var start = order.Starts.Length == 0 ? [] : order.Starts.Slice(k * n, n);
            var place = x.Slice(k * n, n);
            pipeline.Load(b.Slice(k * m, m), correlates ? place : [], order.UseNormalMatrix);
            order.Reports[k] = pipeline.Solve(start, place);
        }
        options.ShareDone?.Invoke((double)Interlocked.Add(ref solved, count) / order.Count);
    }

    private readonly record struct Order(
        Scratch<T> Starts, int Count, int Chunk, bool UseNormalMatrix, SolveReport[] Reports, Deadline Deadline);

    private readonly struct Work(Batch<T> batch, Order order) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            batch.Run(batch.workers[part], order, input, output);
    }
}
