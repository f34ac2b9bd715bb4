namespace HpcSparse.Numerics;

/// <summary>
/// Most of a process's first solve goes on compiling vector loops for the CPU. This has an idle CPU compile those of
/// a dense solve meanwhile, by calling each on a few zeros. No result depends on it.
/// </summary>
internal static class KernelWarmup<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Enough for every loop to take its vector path.
    private const int Rows = 32;
    private const int Columns = 8;

    private static int started;
    private static volatile Thread? running;

    public static void StartOnce()
    {
        if (!RuntimeFeature.IsDynamicCodeCompiled || Environment.ProcessorCount == 1)
            return;
        if (Interlocked.Exchange(ref started, 1) == 1)
            return;
        try
        {
            var thread = new Thread(CallEach) { IsBackground = true, Name = "HpcSparse JIT" };
            thread.UnsafeStart();
            running = thread;
        }
        catch (OutOfMemoryException)
        {
            // The process may start no more threads, and the solve does not need this one.
        }
    }

    public static void WaitForEnd() => running?.Join();

    // The solve compiles from its start, so this begins in the middle: at the Gram matrix.
    private static unsafe void CallEach()
    {
        if (ShortKernels.IsSupported)
        {
            short* rounded = stackalloc short[Rows];
            float* product = stackalloc float[1];
            MatrixView<short> column = new((nint)rounded, Rows, 1, Rows);
            ShortKernels.Round<T>(new T[Rows], 1, column.Column(0));
            ShortKernels.UpperInnerProducts(column, column, new((nint)product, 1, 1, 1));
        }
        var (kernels, vector) = (VectorKernels<T>.Best, new T[Rows]);
        _ = kernels.Sum(vector);
        _ = kernels.CountAbove(vector, 0);
        _ = kernels.WeightedMagnitudes(vector);
        CallProducts<T>();
        kernels.Combine(1, vector, 1, vector, vector);
        _ = kernels.SquaredDistance(vector, vector);
        CallProducts<float>();
    }

    private static unsafe void CallProducts<TEntry>() where TEntry : unmanaged, IFloatingPointIeee754<TEntry>
    {
        TEntry* entries = stackalloc TEntry[Rows * Columns];
        TEntry[] vector = new TEntry[Rows];
        DenseKernels<TEntry>.Best.Accumulate(new((nint)entries, Rows, Columns, Rows), [], new TEntry[Columns], vector);
        VectorKernels<TEntry>.Best.AddScaled(1, vector, vector);
    }
}
