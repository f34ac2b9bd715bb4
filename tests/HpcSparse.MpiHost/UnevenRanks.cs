using HpcSparse.Experiments;
using HpcSparse.Mpi;

namespace HpcSparse.MpiHost;

/// <summary>Every method, on ranks that differ in weights, scales, storage and emptiness, and on composed operators.</summary>
internal sealed class UnevenRanks
{
    private const int Rows = 36, Columns = 48;

    private readonly Communicator group;
    private readonly int first;
    private readonly int count;
    private readonly double[] entries;
    private readonly RandomProblem problem;

    public UnevenRanks(Communicator group)
    {
        this.group = group;
        int[] edges = group.Size == 2 ? [0, 12, Columns] : [0, 12, 12, Columns];
        first = edges[group.Rank];
        count = edges[group.Rank + 1] - first;
        var random = new SeededRandom(2);
        entries = RandomProblem.GaussianEntries(Rows, Columns, ref random);
        double[] truth = RandomProblem.SparseVector(Columns, 4, ref random, signsOnly: true);
        problem = RandomProblem.Measure(DenseMatrix.FromColumnMajor(entries, Rows, Columns), truth, 0.02, ref random);
    }

    /// <summary>For each case, how far the residual's norm is from the single process's, over that of b.</summary>
    public IEnumerable<(string, double)> Compare()
    {
        var plain = Distribute(entries);
        var scaled = Scaled(j => j == 5 ? 1e-5 : j == 30 ? 1e4 : 1);
        var shortColumn = Scaled(j => j == 5 ? 0.1 : 1);
        (string, LinearOperator<double>, LinearOperator<double>)[] operators =
        [
            ("one short column", Whole(shortColumn), Distribute(shortColumn)),
            ("times the identity", MatrixFree(problem.A), count == 0 ? plain : plain * Operator.Identity<double>(count)),
            ("scaled on the left", 2 * (Operator.Identity<double>(Rows) * problem.A), 2 * (Operator.Identity<double>(Rows) * plain)),
            ("user code on one rank", MatrixFree(problem.A),
                group.Distribute(group.Rank == 0 ? MatrixFree(Block(entries)) : Block(entries))),
        ];
        foreach (var (form, whole, spread) in operators)
        {
            foreach (var (name, options) in Methods())
                yield return ($"{form}, {name}", Distance(whole, spread, problem.B, options));
        }
        var lassos = Methods().Where(method => method.Item2 is { Method: Method.Auto, Strength: not null, Penalty: null });
        foreach (var (name, options) in lassos)
            yield return ($"wild scales, {name}", Distance(Whole(scaled), Distribute(scaled), problem.B, options));
        foreach (var related in OnRelatedColumns())
            yield return related;
        var lasso = Methods().First().Item2;
        double[] twice = [.. problem.B, .. problem.B];
        yield return ("stacked", Distance(Operator.Stacked(problem.A, problem.A), Operator.Stacked(plain, plain), twice, lasso));
        yield return ("refused", Refusal(Operator.SideBySide(plain, Operator.Identity<double>(Rows)), lasso));
    }

    private static LinearOperator<double> Whole(double[] values) => DenseMatrix.FromColumnMajor(values, Rows, Columns);

    private static LinearOperator<double> MatrixFree(LinearOperator<double> a) =>
        Operator.Create<double>(a.Rows, a.Columns, a.Apply, a.ApplyAdjoint);

    private double[] Scaled(Func<int, double> scale) => [.. entries.Select((value, k) => scale(k / Rows) * value)];

    private LinearOperator<double> Block(double[] values) =>
        count == 0 ? null : DenseMatrix.FromColumnMajor(values[(first * Rows)..((first + count) * Rows)], Rows, count);

    private LinearOperator<double> Distribute(double[] values) => group.Distribute(Block(values));

    private IEnumerable<(string, SolveOptions)> Methods()
    {
        var ratio = new SolveOptions { Strength = Strength.LambdaRatio(0.05), Tolerance = 1e-9, Threads = 1 };
        var weighted = ratio with { Weights = Enumerable.Range(0, Columns).Select(j => j == 3 ? 0.1 : j == 40 ? 0 : 1).ToArray() };
        yield return ("auto", ratio);
        foreach (var method in new[] { Method.Auto, Method.Ista, Method.Fista, Method.Iiht, Method.Ipta })
            yield return ($"weighted {method}", weighted with { Method = method });
        foreach (var method in new[] { Method.Arit, Method.Ait, Method.Iht })
            yield return ($"{method}", ratio with { Method = method, Strength = Strength.Sparsity(4) });
        yield return ("St", ratio with { Method = Method.St });
        yield return ("Hv", ratio with { Method = Method.Hv, Strength = Strength.Lambda(0.005) });
        yield return ("Pg", ratio with { Method = Method.Pg, Strength = Strength.Radius(1.5) });
        yield return ("ball", ratio with { Strength = Strength.Radius(3) });
        yield return ("least squares", ratio with { Strength = Strength.Lambda(0), NonNegative = true });
        yield return ("weighted elastic net", weighted with { Penalty = Penalty.ElasticNet(), FitIntercept = true });
        yield return ("debiased groups", ratio with { GroupSize = 3, Debias = true });
        yield return ("default", new() { Threads = 1 });
        yield return ("default told the noise", new() { Strength = Strength.NoiseNorm(0.5 * problem.NoiseNorm), Threads = 1 });
        yield return ("cross-validated", new() { Strength = Strength.CrossValidated(2), Tolerance = 1e-4, Threads = 1 });
    }

    // A sparse truth, which a subset wins, and a dense one, which the elastic net does.
    private IEnumerable<(string, double)> OnRelatedColumns()
    {
        double[] related = [.. entries.Select((value, k) => 0.25 * value + entries[k % Rows])];
        var options = new SolveOptions { Tolerance = 1e-9, Threads = 1 };
        foreach (int step in new[] { 23, 1 })
        {
            double[] b = new double[Rows];
            Whole(related).Apply([.. Enumerable.Range(0, Columns).Select(j => j % step == 0 ? 1.0 : 0)], b);
            b = [.. b.Select((value, i) => value + 0.01 * Math.Sin(i * i))];
            double Of(SolveOptions changed) => Distance(Whole(related), Distribute(related), b, changed);
            yield return ($"related {step}, default", Of(options));
            yield return ($"related {step}, non-negative", Of(options with { NonNegative = true, FitIntercept = true }));
            yield return ($"related {step}, told the sparsity", Of(options with { Strength = Strength.Sparsity(3) }));
        }
        var coupled = options with { Strength = Strength.Lambda(0.02), Penalty = Penalty.L1MinusL2(0.5) };
        yield return ("related, coupled", Distance(Whole(related), Distribute(related), problem.B, coupled));
    }

    private double Distance(LinearOperator<double> whole, LinearOperator<double> spread, double[] b, SolveOptions options)
    {
        var alone = SparseRecovery.Solve(whole, b, options).Report;
        var own = options with { Weights = options.Weights.IsEmpty ? default : options.Weights.Slice(first, count) };
        var together = SparseRecovery.Solve(spread, b, own).Report;
        double spreadOfRanks = group.Reducer.Max(together.ResidualNorm) + group.Reducer.Max(-together.ResidualNorm);
        return together.Status == SolveStatus.Converged && alone.Status == SolveStatus.Converged && spreadOfRanks == 0
            ? Math.Abs(together.ResidualNorm - alone.ResidualNorm) / Math.Sqrt(b.Sum(value => value * value))
            : 1;
    }

    private double Refusal(LinearOperator<double> a, SolveOptions options)
    {
        try
        {
            SparseRecovery.Solve(a, problem.B, options);
            return group.Reducer.Max(1);
        }
        catch (ArgumentException refusal) when (refusal.Message.Contains("by columns alone", StringComparison.Ordinal))
        {
            return group.Reducer.Max(0);
        }
    }
}
