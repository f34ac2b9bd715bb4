using System.Diagnostics;

namespace HpcSparse.Cli;

/// <summary>
/// hpcsparse solve: solves for one right-hand side from files, for several in turn,
/// or for several jointly.
/// </summary>
internal sealed class SolveCommand : MatrixCommand
{
    // A smaller matrix is solved before a progress bar could show.
    private const int EntriesForProgress = 1 << 22;

    private readonly Func<string?> start;
    private readonly Func<bool> joint;
    private readonly Func<double?> checkpoint;

    public SolveCommand()
        : base(
            "solve", "Find a sparse x with Ax ≈ b. With no penalty and no strength there is nothing to tune.",
            hasStrength: true,
            "hpcsparse solve A.npy b.npy -o x.npy", "hpcsparse solve problem.mat --lambda-ratio 0.01 --json",
            "hpcsparse solve X.csv y.csv --cv 10 --intercept --standardize --plot cv.png",
            "hpcsparse solve data.csv --target sick --drop date --loss logistic --intercept",
            "hpcsparse solve A.npy b.npy --method arit --sparsity 30",
            "mpirun -n 4 hpcsparse solve A.npy b.npy --mpi --lambda 0.1 --checkpoint 60 -o x.npy")
    {
        start = Text("--x0", "FILE", "A warm start");
        joint = Flag("--joint", "Give all columns of b one support");
        checkpoint = Number("--checkpoint", "SECONDS", "Write the current x to the output this often");
    }

    protected override int Run<T>(SolveOptions options)
    {
        if (checkpoint() is not null && !HasOutput)
            throw new UsageException("--checkpoint needs -o.");
        (var input, options) = Read<T>(options);
        var a = input.A;
        int count = input.Count;
        T[] x0 = start() is { } file ? TimeReading(() => input.ReadStart(file)) : [];
        var x = new T[Require.Fits((long)a.InputLength * count, "b")];
        bool isMany = count > 1 && !joint();
        if (checkpoint() is not null && count > 1)
            throw new UsageException($"--checkpoint takes one right-hand side, but b has {count}.");

        SparseSolver<T> current = null!;
        bool isLong = World is null && (long)a.Rows * a.Columns > EntriesForProgress;
        var progress = isMany ? null : ProgressCallback(options, "solving", isLong);
        if (checkpoint() is { } interval)
        {
            var clock = Stopwatch.StartNew();
            progress += _ =>
            {
                if (!Processes.Any(clock.Elapsed.TotalSeconds >= interval))
                    return;
                current.CopyCurrent(x);
                Write(input, x, 1, input.IsVector);
                clock.Restart();
            };
        }
        string label = isMany ? "right-hand sides" : "cross-validating";
        options = options with { Progress = progress, ShareDone = share => Terminal.Progress(label, share) };
        SparseSolver<T> Prepare()
        {
            current = SparseRecovery.PrepareJointly(a, joint() ? count : 1, options, PreparationToken(options));
            return current;
        }
        var reports = TimeSolving(Prepare, (solver, cancellation) =>
        {
            if (!isMany)
                return [solver.SolveFrom(x0, input.B, x, cancellation)];
            var each = new SolveReport[count];
            solver.SolveManyFrom(x0, input.B, x, each, cancellation);
            return each;
        });
        T[] whole = Write(input, x, count, input.IsVector);
        var fitted = new T[a.OutputLength];
        if (PlotPath is not null)
            a.Apply(x.AsSpan(0, a.InputLength), fitted);
        var shared = reports[0].JointIntercepts;
        Intercepts = input.Intercepts(shared.Count > 0 ? shared : [.. reports.Select(each => each.Intercept)], x);
        JointIntercepts = joint() && options.FitIntercept ? Intercepts : null;
        Coefficients = Coefficients.Of(whole, count, a.IsComplex, input.Names);
        return Finish(reports, isMany, () => SolutionPanels.Of<T>(
            whole.AsSpan(0, input.Columns * a.Parts), input.B.AsSpan(0, fitted.Length), fitted,
            a.IsComplex, reports[0], History, input.Names));
    }
}
