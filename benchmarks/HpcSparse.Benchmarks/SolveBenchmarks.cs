namespace HpcSparse.Benchmarks;

/// <summary>Whole solves on one thread, from nothing and on a prepared solver.</summary>
[MemoryDiagnoser]
public class SolveBenchmarks
{
    private RandomProblem problem = null!;
    private SolveOptions options = null!;
    private SparseSolver<double> solver = null!;
    private double[] x = [];

    [Params(128, 1000)]
    public int Rows { get; set; }

    [Params(Method.WorkingSet, Method.Fista, Method.Arit, Method.Auto)]
    public Method Algorithm { get; set; }

    [GlobalSetup]
    public void Prepare()
    {
        problem = RandomProblem.Gaussian(Rows, 2 * Rows, Rows / 5, 0.01, 1);
        options = new() { Method = Algorithm, Threads = 1, Strength = Algorithm switch { Method.Auto => null, Method.Arit => Strength.Sparsity(Rows / 5), _ => Strength.LambdaRatio(0.02) } };
        (solver, x) = (SparseRecovery.Prepare(problem.A, options), new double[2 * Rows]);
    }

    [GlobalCleanup]
    public void Release() => solver.Dispose();

    [Benchmark]
    public Solution<double> Cold() => problem.Solve(options);

    [Benchmark]
    public SolveReport Warm() => solver.Solve(problem.B, x);
}
