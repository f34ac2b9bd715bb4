using HpcSparse.Experiments;
using HpcSparse.Mpi;

namespace HpcSparse.MpiHost;

/// <summary>Solves with uneven blocks, one of them empty, and prints each case's distance from the single process.</summary>
internal static unsafe class Host
{
    private const int Rows = 48, Columns = 90;

    private static void Main(string[] arguments)
    {
        // Keeps .NET's escape codes out of the terminal that Open MPI fakes.
        Environment.SetEnvironmentVariable("TERM", null);
        var mpi = MpiLibrary.Instance;
        mpi.Initialize();
        if (arguments is ["null"])
        {
            Console.Write(Record(() => Environment.GetEnvironmentVariable("TERM").Length));
            mpi.Finish();
            return;
        }

        // The application's own communicator, with the ranks in reverse.
        nint reversed = 0;
        var split = (delegate* unmanaged<nint, int, int, nint*, int>)mpi.Export("MPI_Comm_split");
        _ = split(mpi.World, 0, -mpi.Ask("MPI_Comm_rank", mpi.World), &reversed);
        using (var group = Communicator.FromHandle(reversed))
        {
            foreach (var (name, distance) in arguments is ["uneven"] ? new UnevenRanks(group).Compare() : Compare(group))
                Console.Write(group.Rank == 0 ? FormattableString.Invariant($"{name}: {distance}\n") : "");
        }
        Communicator.World().Dispose();
        Console.Write(mpi.Ask("MPI_Comm_rank", reversed) == 0 ? $"finalised early: {(mpi.IsFinalized ? 1 : 0)}\n" : "");
        mpi.Finish();
    }

    private static string Record(Func<int> action)
    {
        try
        {
            return $"returned {action()}";
        }
        catch (NullReferenceException)
        {
            return "caught";
        }
    }

    private static IEnumerable<(string, double)> Compare(Communicator group)
    {
        int[] edges = group.Size switch
        {
            1 => [0, Columns],
            2 => [0, 18, Columns],
            3 => [0, 0, 60, Columns],
            _ => [0, 6, 42, 42, Columns],
        };
        var (first, count) = (edges[group.Rank], edges[group.Rank + 1] - edges[group.Rank]);
        var random = new SeededRandom(1);
        double[] entries = RandomProblem.GaussianEntries(Rows, Columns, ref random);
        double[] weights = [.. Enumerable.Range(0, Columns).Select(j => j == 50 ? 0 : 1 + j % 2.0)];
        double[] truth = RandomProblem.SparseVector(Columns, 5, ref random, signsOnly: true);
        var problem = RandomProblem.Measure(DenseMatrix.FromColumnMajor(entries, Rows, Columns), truth, 0.02, ref random);
        double[] own = entries[(first * Rows)..((first + count) * Rows)];
        var dense = group.Distribute(count == 0 ? null : DenseMatrix.FromColumnMajor(own, Rows, count));
        int[] rowOf = [.. own.Select((_, k) => k % Rows)];
        int[] columnOf = [.. own.Select((_, k) => k / Rows)];
        var sparse = group.Distribute(count == 0 ? null : SparseMatrix.FromTriplets<double>(Rows, count, rowOf, columnOf, own));
        SolveOptions ratio = new() { Strength = Strength.LambdaRatio(0.05), Tolerance = 1e-10, Threads = 1 };
        SolveOptions told = ratio with { Strength = Strength.Sparsity(5) };
        SolveOptions noise = ratio with { Strength = Strength.NoiseNorm(problem.NoiseNorm) };
        double[] rowWeights = [.. problem.B.Select((_, row) => row % 3 + 0.5)];
        (string, SolveOptions)[] cases =
        [
            .. new[] { Method.Ista, Method.Fista, Method.WorkingSet, Method.Iiht, Method.Ipta, Method.St }
                .Select(method => (method.ToString(), ratio with { Method = method })),
            .. new[] { Method.Arit, Method.Ait, Method.Iht }.Select(method => (method.ToString(), told with { Method = method })),
            ("Hv", ratio with { Method = Method.Hv, Strength = Strength.Lambda(0.005), Momentum = true }),
            ("Pg", ratio with { Strength = Strength.Radius(4) }),
            ("discrepancy", noise with { Penalty = Penalty.L1 }),
            ("mcp", ratio with { Penalty = Penalty.Mcp() }),
            ("groups", ratio with { GroupSize = 3 }),
            ("weights", ratio with { Weights = weights }),
            ("debias", ratio with { Debias = true, NonNegative = true }),
            ("default", new() { Threads = 1 }),
            ("huber", ratio with { Loss = Loss.Huber(0.05), FitIntercept = true, Weights = weights }),
            ("huber default", new() { Loss = Loss.Huber(), Threads = 1 }),
            ("row weights", ratio with { RowWeights = rowWeights, Standardize = true, Tolerance = 1e-13 }),
            ("box", ratio with { LowerBounds = new[] { -0.5 }, UpperBounds = new[] { 0.7 } }),
            ("excluded", ratio with { Weights = weights.Select((weight, j) => j % 7 == 0 ? double.PositiveInfinity : weight).ToArray() }),
            ("progress on one rank", ratio with { Progress = group.Rank == 0 ? _ => { } : null }),
        ];
        foreach (var (name, options) in cases)
        {
            var local = options with { Weights = options.Weights.IsEmpty ? default : options.Weights.Slice(first, count) };
            yield return (name, Distance(group, problem.Solve(options), SparseRecovery.Solve(dense, problem.B, local)));
            if (name is "Fista" or "WorkingSet" or "default")
                yield return ($"sparse {name}", Distance(group, problem.Solve(options), SparseRecovery.Solve(sparse, problem.B, local)));
        }

        // Every correlation with an identity ties here, so the ranks must agree on which columns keep the five places.
        double[] identity = [.. Enumerable.Range(0, Columns * Columns).Select(k => k % (Columns + 1) == 0 ? 1.0 : 0)];
        double[] ownOfIdentity = identity[(first * Columns)..((first + count) * Columns)];
        var ownIdentity = count == 0 ? null : DenseMatrix.FromColumnMajor(ownOfIdentity, Columns, count);
        double[] ones = [.. Enumerable.Repeat(1.0, Columns)];
        var tied = told with { Method = Method.Iht };
        var untied = SparseRecovery.Solve(DenseMatrix.FromColumnMajor(identity, Columns, Columns), ones, tied);
        yield return ("ties", Distance(group, untied, SparseRecovery.Solve(group.Distribute(ownIdentity), ones, tied)));
        double[] complex = [.. problem.B.SelectMany(value => new[] { value, -2 * value })];
        double[] x = ManualExample(entries, Rows, Columns, problem.B);
        yield return ("manual", x is { Length: > 0 } ? RandomProblem.RelativeError(x, problem.Solve(new()).X) : 1);
        var complexAlone = SparseRecovery.Solve(problem.A.AsComplex(), complex, ratio);
        yield return ("complex", Distance(group, complexAlone, SparseRecovery.Solve(dense.AsComplex(), complex, ratio)));
    }

    // The group's rank 0 prints, and it is the world's last, so the world's answer is passed on to every rank.
    private static double[] ManualExample(double[] entries, int rows, int columns, double[] b)
    {
        double[] LoadColumns(int first, int count) => entries[(first * rows)..((first + count) * rows)];
        using var world = Communicator.World();
        var (first, count) = world.ShareOf(columns);
        var a = world.Distribute(count > 0 ? DenseMatrix.FromColumnMajor(LoadColumns(first, count), rows, count) : null);
        double[] x = world.Gather<double>(SparseRecovery.Solve(a, b).X);
        double[] everywhere = world.Rank == 0 ? x : new double[columns];
        world.Reducer.Sum(everywhere.AsSpan());
        return everywhere;
    }

    private static double Distance(Communicator group, Solution<double> alone, Solution<double> together) =>
        group.Gather<double>(together.X) is { Length: > 0 } x
        && together.Report.Status == SolveStatus.Converged
        && together.Report.Nonzeros == alone.Report.Nonzeros
            ? RandomProblem.RelativeError(x, alone.X)
            : 1;
}
