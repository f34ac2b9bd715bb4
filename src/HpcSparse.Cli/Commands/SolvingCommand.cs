using System.Diagnostics;
using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>What the solving commands share: precision, timing, progress, the plot and the report.</summary>
internal abstract class SolvingCommand : CliCommand
{
    private double readSeconds;
    private (double Prepare, double Solve) fastest = (double.PositiveInfinity, 0);

    protected SolvingCommand(string name, string description, bool hasStrength, params string[] examples)
        : base(name, description, examples) => Solver = new(this, hasStrength);

    protected SolverArguments Solver { get; }

    /// <summary>The last repeat's iterations, if a plot is wanted.</summary>
    protected List<SolveProgress> History { get; } = [];

    /// <summary>The options of the solve, so that no warning advises what is already so.</summary>
    protected SolveOptions GivenOptions { get; set; } = new();

    protected virtual string? PlotPath => Solver.Plot();

    protected virtual bool IsSingle => Solver.IsSingle;

    /// <summary>Whether the command draws random numbers of its own from --seed.</summary>
    protected virtual bool IsRandom => false;

    /// <summary>The intercepts to report, where they are not the solver's own.</summary>
    protected double[]? Intercepts { get; set; }

    /// <summary>For a joint recovery with an intercept, each right-hand side's.</summary>
    protected double[]? JointIntercepts { get; set; }

    /// <summary>The solutions, where the report should list their entries.</summary>
    protected Coefficients? Coefficients { get; set; }

    /// <summary>The command's own warnings about the input and the options, for the report.</summary>
    protected List<string> Warnings { get; } = [];

    protected sealed override int Run()
    {
        var options = Solver.Options;
        GivenOptions = options;
        options = World is not null && options.Threads == 0 ? options with { Threads = 1 } : options;
        if (BindingWarning(options.Threads) is { } warning)
            Warnings.Add(warning);
        if (PlotPath is { } path)
            Processes.OnFirstRank(() => PlotFile.RequireWritable(path));
        return IsSingle ? Run<float>(options) : Run<double>(options);
    }

    protected abstract int Run<T>(SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>;

    /// <summary>Runs a step that reads files, and adds its time to the report's time for reading.</summary>
    protected TResult TimeReading<TResult>(Func<TResult> read)
    {
        long start = Stopwatch.GetTimestamp();
        var result = read();
        readSeconds += Seconds(start);
        return result;
    }

    /// <summary>
    /// A time limit counts from the solve's start, so under one the preparation is left to the solve.
    /// </summary>
    protected CancellationToken PreparationToken(SolveOptions options) =>
        options.TimeLimit is null ? Terminal.Cancellation : new(canceled: true);

    /// <summary>Prepares and solves, as often as --repeat asks, and keeps the times of the fastest repeat.</summary>
    protected TResult TimeSolving<TSolver, TResult>(
        Func<TSolver> prepare, Func<TSolver, CancellationToken, TResult> solve)
        where TSolver : IDisposable
    {
        for (int left = Solver.Repeat() ?? 1; ; left--)
        {
            History.Clear();
            long start = Stopwatch.GetTimestamp();
            using var solver = prepare();
            double prepared = Seconds(start);
            var result = solve(solver, Terminal.Cancellation);
            double total = Seconds(start);
            fastest = total < fastest.Prepare + fastest.Solve ? (prepared, total - prepared) : fastest;
            if (left == 1 || Processes.Any(Terminal.Cancellation.IsCancellationRequested))
                return result;
        }
    }

    /// <summary>
    /// Feeds the progress bar and the history. Watching costs a little, so it is left off when nobody would see it.
    /// </summary>
    protected Action<SolveProgress>? ProgressCallback(SolveOptions options, string label, bool isLong)
    {
        bool records = PlotPath is not null;
        if (!records && (Terminal.IsQuiet || !isLong || Solver.Repeat() > 1))
            return null;
        return progress =>
        {
            if (records)
                History.Add(progress);
            if (Terminal.WantsProgress)
                Terminal.Progress($"{label}, iteration {progress.Iteration}", ShareDone(options, progress));
        };
    }

    /// <summary>Draws, reports, and gives the exit code.</summary>
    protected int Finish(
        SolveReport[] reports, bool isMany, Func<Panel[]> panels, params (string Name, double Value)[] extras) =>
        Finish(Array.ConvertAll(reports, report => new Outcome(report)), isMany, panels, extras);

    /// <summary>Draws, reports, and gives the exit code.</summary>
    protected int Finish(
        Outcome[] reports, bool isMany, Func<Panel[]> panels, params (string Name, double Value)[] extras)
    {
        if (PlotPath is { } path)
        {
            Processes.OnFirstRank(() => PlotFile.Write(path, panels()));
            Terminal.Note($"Drew {path}");
        }
        if (Solver.HasUnusedSeed && !IsRandom)
            Warnings.Add(WarningTexts.Ignored("--seed"));
        var summary = new RunSummary(reports, isMany, readSeconds, fastest.Prepare, fastest.Solve, extras)
        {
            Texts = new(GivenOptions, IsSingle),
            Coefficients = Coefficients,
            Intercepts = Intercepts,
            JointIntercepts = JointIntercepts,
            CommandWarnings = Warnings,
        };
        foreach (string warning in summary.Warnings)
            Terminal.Warn(warning);
        if (Solver.Json() || !Terminal.IsQuiet)
            Terminal.Print(Solver.Json() ? summary.ToJson() : summary.ToText());
        if (summary.Status != SolveStatus.Converged && !Solver.Json() && Terminal.IsQuiet)
            Terminal.Warn($"stopped short: {Vocabulary.Hyphenated(summary.Status)}");
        return ExitCode.Of(summary.Status);
    }

    /// <summary>How near the solve is to its tolerance, in digits, or to its limit on iterations.</summary>
    private static double ShareDone(SolveOptions options, SolveProgress progress)
    {
        double byTolerance = options.Tolerance > 0 && progress.Optimality > 0
            ? Math.Log(progress.Optimality) / Math.Log(options.Tolerance)
            : 0;
        return Math.Max(byTolerance, (double)progress.Iteration / (options.MaxIterations ?? int.MaxValue));
    }

    private static double Seconds(long since) => (double)(Stopwatch.GetTimestamp() - since) / Stopwatch.Frequency;
}
