using HpcSparse.Backends;
using HpcSparse.Operators;

namespace HpcSparse.Experiments;

/// <summary>Aᵀr and whole solves on each backend, taking turns so that all meet the same noise.</summary>
internal static class BackendComparison
{
    public static Table Run(IReadOnlyList<BackendInfo> backends, int[] threadCounts, bool quick, Action<string, double> progress)
    {
        (int Rows, int Columns)[] shapes = quick ? [(128, 256), (1024, 1536)] : [(128, 256), (1024, 1536), (4096, 16384)];
        (string Name, SolveOptions Options)[] contenders =
            [("auto", new()), .. backends.Select(info => (BlasSearch.NameOf(info.Backend), new SolveOptions { Backend = info.Backend, BlasLibrary = info.Library }))];
        List<object?[]> rows = [];
        foreach (var (m, n) in shapes)
        {
            var problem = RandomProblem.Gaussian(m, n, m / 16, 0.05, 1);
            var a = DenseOperator<double>.Allocate(m, n, isComplex: false);
            ((DenseOperator<double>)problem.A).View.CopyTo(a.View);
            foreach (int threads in threadCounts)
            {
                using var memory = new Workspace();
                Scratch<double> r = memory.Copy<double>(problem.B), g = memory.Vector<double>(n);
                int repeats = Math.Max(1, (1 << 22) / (m * n));
                double Time(Func<SolveOptions, Action> create, SolveOptions options) => Timing.BestOf(2, create(options with { Threads = threads }), quick ? 0.01 : 0.05);
                Action Product(SolveOptions options)
                {
                    var plan = a.Plan(memory.Own(options.CreateContext()));
                    return () =>
                    {
                        for (int i = 0; i < repeats; i++)
                            plan.ApplyAdjoint(r, g);
                    };
                }
                Action Lasso(SolveOptions options) => () => SparseRecovery.Solve(a, r.Span, options with { Strength = Strength.LambdaRatio(0.05) });
                foreach (var (name, create, scale) in new (string, Func<SolveOptions, Action>, double)[] { ("A'r", Product, 1e6 / repeats), ("lasso", Lasso, 1e6) })
                {
                    progress($"{name} at {m}×{n}", rows.Count / (2.0 * shapes.Length * threadCounts.Length));
                    double[][] turns = [.. Enumerable.Range(0, quick ? 2 : 5).Select(_ => contenders.Select(contender => scale * Time(create, contender.Options)).ToArray())];
                    rows.Add([name, $"{m}×{n}", threads, .. contenders.Select((_, c) => (object?)turns.Min(turn => turn[c]))]);
                }
            }
            GC.KeepAlive(problem);
        }
        return new("backends", "Best time in double precision, µs", ["work", "shape", "threads", .. contenders.Select(contender => contender.Name)], rows);
    }
}
