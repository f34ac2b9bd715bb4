using HpcSparse.Mpi;

namespace HpcSparse.Benchmarks;

/// <summary>Under mpirun: what each method sends in one iteration, and what a reduction costs here.</summary>
internal static class CommunicationCost
{
    private const int Rows = 2048, Columns = 16384, Steps = 40;

    public static void Run()
    {
        // Keeps .NET's escape codes out of the terminal that Open MPI fakes.
        Environment.SetEnvironmentVariable("TERM", null);
        using var world = Communicator.World();
        var random = SeededRandom.Stream(1, (ulong)world.Rank);
        int count = world.ShareOf(Columns).Count;
        var a = world.Distribute(DenseMatrix.FromColumnMajor(RandomProblem.GaussianEntries(Rows, count, ref random), Rows, count));
        double[] x = RandomProblem.SparseVector(count, 200 / world.Size, ref random), b = new double[Rows];
        a.Apply(x, b);
        List<object?[]> rows = [];
        foreach (var method in new[] { Method.Fista, Method.Arit, Method.Iiht, Method.Ipta, Method.Hv, Method.WorkingSet, Method.Auto })
        {
            var strength = method switch { Method.Auto => null, Method.Arit => Strength.Sparsity(200), _ => Strength.LambdaRatio(method == Method.Hv ? 1e-5 : 0.02) };
            using var solver = SparseRecovery.Prepare(a, new() { Method = method, Strength = strength, MaxIterations = Steps, Threads = 1 });
            var (messages, bytes) = (world.Reducer.Messages, world.Reducer.Bytes);
            int steps = solver.Solve(b, x).Iterations;
            (messages, bytes) = (world.Reducer.Messages - messages, world.Reducer.Bytes - bytes);
            double vectors = (double)bytes / steps / (sizeof(double) * Rows);
            double milliseconds = 1e3 * Timing.BestOf(3, () => solver.Solve(b, x)) / steps;
            rows.Add([Vocabulary.NameOf(method), (double)messages / steps, vectors, milliseconds]);
        }
        double Reduction(double[] values) => Timing.BestOf(2000, () => world.Reducer.Sum(values.AsSpan()));
        double latency = Reduction(new double[1]), perByte = (Reduction(new double[Rows]) - latency) / (8 * Rows);
        if (world.Rank > 0)
            return;
        Console.WriteLine(new Table("", $"One iteration at {Rows}×{Columns} on {world.Size} ranks", ["method", "reductions", "data, in m-vectors", "ms"], rows).ToText());
        Console.WriteLine($"A reduction takes {latency * 1e6:0.00} µs + {perByte * 1e9:0.000} ns a byte.");
    }
}
