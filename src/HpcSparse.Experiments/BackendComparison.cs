namespace HpcSparse.Experiments;

/// <summary>Aᵀr and whole solves on each backend, taking turns so that all meet the same noise.</summary>
internal static class BackendComparison
{
    // A small product is repeated until it has read this many entries, so that the clock can resolve it.
    private const int EntriesPerTiming = 1 << 22;
    private const int RowsPerNonzero = 16;
    private const double Noise = 0.05, LambdaRatio = 0.05, Microseconds = 1e6;

    private static readonly (int Rows, int Columns)[] Shapes = [(128, 256), (1024, 1536), (4096, 16384)];

    public static Table Run(
        IReadOnlyList<BackendInfo> backends, int[] threadCounts, bool quick, Action<string, double> progress)
    {
        var shapes = quick ? Shapes[..^1] : Shapes;
        var forced = backends.Select(info => new SolveOptions { Backend = info.Backend, BlasLibrary = info.Library });
        SolveOptions[] contenders = [new(), .. forced];
        List<object?[]> rows = [];
        foreach (var (m, n) in shapes)
        {
            var problem = RandomProblem.Gaussian(m, n, m / RowsPerNonzero, Noise, seed: 1);
            var a = Aligned(problem.A);
            Memory<double> r = Aligned(m), g = Aligned(n);
            problem.B.CopyTo(r);
            int repeats = Math.Max(1, EntriesPerTiming / (m * n));
            foreach (int threads in threadCounts)
            {
                Compare("A'r", threads, Product, Microseconds / repeats);
                Compare("lasso", threads, Lasso, Microseconds);
            }

            void Compare(string work, int threads, Func<SolveOptions, Action> create, double scale)
            {
                progress($"{work} at {m}×{n}", rows.Count / (2.0 * shapes.Length * threadCounts.Length));
                Action[] actions = [.. contenders.Select(options => create(options with { Threads = threads }))];
                rows.Add([work, $"{m}×{n}", threads, .. BestSeconds(actions, quick).Select(time => scale * time)]);
            }

            Action Product(SolveOptions options)
            {
                var bound = a.WithBackend(options.Backend, options.Threads, options.BlasLibrary);
                return () =>
                {
                    for (int i = 0; i < repeats; i++)
                        bound.ApplyAdjoint(r.Span, g.Span);
                };
            }

            Action Lasso(SolveOptions options) =>
                () => SparseRecovery.Solve(a, r.Span, options with { Strength = Strength.LambdaRatio(LambdaRatio) });
        }
        var names = contenders.Select(options => Vocabulary.NameOf(options.Backend));
        return new("backends", "Best time in double precision, µs", ["work", "shape", "threads", .. names], rows);
    }

    private static double[] BestSeconds(Action[] actions, bool quick)
    {
        int turns = quick ? 2 : 5;
        double secondsPerTurn = quick ? 0.01 : 0.05;
        double[] best = [.. actions.Select(_ => double.PositiveInfinity)];
        for (int turn = 0; turn < turns; turn++)
        {
            for (int k = 0; k < actions.Length; k++)
                best[k] = Math.Min(best[k], Timing.BestOf(2, actions[k], secondsPerTurn));
        }
        return best;
    }

    /// <summary>A copy whose columns start on cache lines, as those of a matrix from a file do.</summary>
    private static LinearOperator<double> Aligned(LinearOperator<double> a)
    {
        var copy = new DenseMatrixBuilder<double>(a.Rows, a.Columns);
        double[] column = new double[a.Rows];
        for (int j = 0; j < a.Columns; j++)
        {
            a.CopyColumn(j, column);
            copy.SetColumn(j, column);
        }
        return copy.Build();
    }

    /// <summary>A vector that starts on a cache line, as a solver's own do.</summary>
    private static Memory<double> Aligned(int length)
    {
        const int LineBytes = 64;
        double[] values = GC.AllocateArray<double>(length + LineBytes / sizeof(double), pinned: true);
        nint address = System.Runtime.InteropServices.Marshal.UnsafeAddrOfPinnedArrayElement(values, 0);
        return values.AsMemory((int)(-address & (LineBytes - 1)) / sizeof(double), length);
    }
}
