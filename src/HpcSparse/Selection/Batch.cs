namespace HpcSparse.Selection;

/// <summary>
/// Solves for many right-hand sides, with one solver for each thread. The threads take chunks of right-hand sides in
/// turn. They share the preparation of A, and AᵀA where that pays, and each chunk gets all its Aᵀb from one matrix
/// product.
/// </summary>
internal sealed class Batch<T>(Pipeline<T> main, LinearOperator<T> a, SolveOptions options)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // With fewer right-hand sides than this, a matrix product is no faster than separate products.
    private const int ShortestGemm = 3;

    // A longer chunk makes that product no faster for each right-hand side.
    private const int LargestChunk = 16;

    // Each thread gets about this many chunks, so that slow solves even out.
    private const int ChunksPerThread = 4;

    // AᵀA pays once there is one solve for this many columns. It saves each solve about three passes over A, and costs
    // about one pass for every eight columns.
    private const long ColumnsPerSolve = 24;

    // The pipelines, kept by the number of threads that each of them uses.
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

    private void Run(Pipeline<T> pipeline, in Job job, ReadOnlySpan<T> b, Span<T> x)
    {
        using var silence = pipeline.Budget.Silenced();
        for (int first = NextChunk(job); first < job.Count; first = NextChunk(job))
            SolveChunk(pipeline, job, first, b, x);
    }

    private int NextChunk(in Job job) => job.Chunk * (Interlocked.Increment(ref nextChunk) - 1);

    private void SolveChunk(Pipeline<T> pipeline, in Job job, int first, ReadOnlySpan<T> b, Span<T> x)
    {
        int m = a.OutputLength;
        int n = a.InputLength;
        int count = Math.Min(job.Chunk, job.Count - first);
        var design = pipeline.Bench.Model.Design;

        // Each solution's place holds its Aᵀb until it is solved.
        bool correlates = design.IsDense && !options.FitIntercept && options.Loss.IsSquared && count >= ShortestGemm;
        if (correlates)
            design.Plan.ApplyAdjointMany(b.Slice(first * m, count * m), x.Slice(first * n, count * n), count);
        for (int k = first; k < first + count; k++)
        {
            pipeline.Budget.Reset(options.MaxIterations, job.Deadline);
            var start = job.Starts.Length == 0 ? [] : job.Starts.Slice(k * n, n);
            var place = x.Slice(k * n, n);
            pipeline.Load(b.Slice(k * m, m), correlates ? place : [], job.UseNormalMatrix);
            job.Reports[k] = pipeline.Solve(start, place);
        }
        options.ShareDone?.Invoke((double)Interlocked.Add(ref solved, count) / job.Count);
    }

    private readonly record struct Job(
        Scratch<T> Starts, int Count, int Chunk, bool UseNormalMatrix, SolveReport[] Reports, Deadline Deadline);

    private readonly struct Work(Batch<T> batch, Job job) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            batch.Run(batch.workers[part], job, input, output);
    }
}
