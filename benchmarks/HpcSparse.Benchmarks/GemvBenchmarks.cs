using HpcSparse.Backends;
using HpcSparse.Operators;

namespace HpcSparse.Benchmarks;

/// <summary>Aᵀr on each backend: as solvers call it, on our threads, and by the BLAS on its own threads.</summary>
public class GemvBenchmarks
{
    private static readonly Dictionary<string, DenseOperator<double>> Matrices = [];
    private DenseOperator<double> a = null!;
    private ComputeContext context = null!;
    private OperatorPlan<double> plan = null!;
    private BlasLibrary? ownThreads;
    private MatrixView<double> r, g;

    public static IEnumerable<string> Backends => SparseRecovery.FindBackends().Where(info => info.IsAvailable)
        .SelectMany(info => info.Library is null ? [$"{info.Backend}"] : new[] { $"{info.Backend}", $"{info.Backend} own" }).Prepend("Auto");

    [Params("128x256", "1024x1536", "4096x16384")]
    public string Shape { get; set; } = "";

    [Params(1, 2)]
    public int Threads { get; set; }

    [ParamsSource(nameof(Backends))]
    public string On { get; set; } = "";

    [GlobalSetup]
    public void Prepare()
    {
        int[] sides = [.. Shape.Split('x').Select(int.Parse)];
        var random = new SeededRandom(1);
        if (!Matrices.TryGetValue(Shape, out a!))
        {
            a = Matrices[Shape] = DenseOperator<double>.Allocate(sides[0], sides[1], isComplex: false);
            for (int j = 0; j < a.Columns; j++)
                random.FillNormal(a.View.Column(j));
        }
        var backend = Enum.Parse<Backend>(On.Split(' ')[0]);
        ownThreads = On.EndsWith("own", StringComparison.Ordinal) ? BackendChoice.Forced(backend, null) : null;
        plan = a.Plan(context = new SolveOptions { Threads = Threads, Backend = backend }.CreateContext());
        (r, g) = (context.Memory.Matrix<double>(a.Rows, 1), context.Memory.Matrix<double>(a.Columns, 1));
        random.FillNormal(r.Column(0));
    }

    [GlobalCleanup]
    public void Release() => context.Dispose();

    [Benchmark]
    public void Adjoint()
    {
        if (ownThreads is null)
            plan.ApplyAdjoint(r.Column(0), g.Column(0));
        else
            Shim.Check(Shim.Gemm(ownThreads.Handle, sizeof(double), Threads, 1, 1, Shim.Matrix.Of(a.View), Shim.Matrix.Of(r), 0, Shim.Matrix.Of(g)));
    }
}
