namespace HpcSparse.Cli;

/// <summary>
/// The vector kernels are compiled for this very CPU at their first call. Solving a toy problem on another thread
/// gets that done while the first is still parsing and reading.
/// </summary>
internal static class WarmUp
{
    private const int Rows = 24, Columns = 48;

    public static void Start(string[] arguments)
    {
        bool Has(string word) => Array.IndexOf(arguments, word) >= 0;
        if (arguments is not ["solve" or "path", _, ..] || Environment.ProcessorCount == 1)
            return;
        if (Has("--mpi") || Has("--method") || Has("single"))
            return;
        bool isLasso = Has("--lambda") || Has("--lambda-ratio") || Has("path");
        new Thread(() => Solve(isLasso)) { IsBackground = true }.UnsafeStart();
        new Thread(() => Report(Has("--json"))) { IsBackground = true }.UnsafeStart();
    }

    private static void Report(bool asJson)
    {
        var vector = new IO.DataArray<double>(new DenseMatrixBuilder<double>(1, 1).Build(), isVector: true);
        IO.NpyFile.Write(Stream.Null, vector);
        var summary = new RunSummary([new(default(SolveReport))], isMany: false, 0.5, 0.5, 0.5, []);
        _ = asJson ? summary.ToJson() : summary.ToText();
    }

    private static void Solve(bool isLasso)
    {
        double[] entries = new double[Rows * (Columns + 1)];
        new SeededRandom(1).FillNormal<double>(entries);
        var strength = isLasso ? Strength.LambdaRatio(0.01) : null;
        var options = new SolveOptions { Strength = strength, Backend = Backend.Managed, Threads = 1 };
        var a = DenseMatrix.FromColumnMajor(entries, Rows, Columns, Rows);
        SparseRecovery.Solve(a, entries.AsSpan(Rows * Columns), options);
    }
}
