namespace HpcSparse;

/// <summary>
/// An operator and options, prepared for many solves. Once warm, a solve allocates nothing, unless it cross-validates
/// or follows a path. It serves one thread at a time; prepare one for each thread on the same operator.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class SparseSolver<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Idle = 0, Busy = 1, Disposed = 2;

    private readonly LinearOperator<T> a;
    private readonly SolveOptions options;
    private readonly ComputeContext context;
    private readonly InputChecks<T> checks;
    private readonly JointVectors<T>? joint;
    private Batch<T>? batch;
    private SolveReport[] batchReports = [];
    private int state;

    /// <param name="a">The operator.</param>
    /// <param name="options">The options.</param>
    /// <param name="channels">For joint recovery, the number of right-hand sides.</param>
    internal SparseSolver(LinearOperator<T> a, SolveOptions? options, int channels = 1)
    {
        ArgumentNullException.ThrowIfNull(a);
        options ??= new();
        a.Reducer.Together(() => OptionChecks.Check(a, options, channels));
        this.a = a;
        this.options = OptionChecks.Normalize(a, options);
        checks = new(a, this.options, channels);
        context = options.CreateContext();
        try
        {
            Pipeline = options.Penalty is AnalysisPenalty
                ? new AnalysisPipeline<T>(a, this.options, context, channels)
                : new Pipeline<T>(a, this.options, context, channels);
            joint = channels > 1 ? new(a, channels, context.Memory) : null;
        }
        catch
        {
            context.Dispose();
            throw;
        }
    }

    internal IPipeline<T> Pipeline { get; }

    /// <summary>Finds a sparse x with Ax ≈ b, starting from 0.</summary>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution, or the best so far if the solve stops short.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>; nothing is thrown.</param>
    public SolveReport Solve(ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default) =>
        SolveFrom([], b, x, cancellation);

    /// <summary>Finds a sparse x with Ax ≈ b, from a warm start.</summary>
    /// <param name="start">The first iterate. It may be <paramref name="x"/> itself; empty means 0.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution, or the best so far if the solve stops short.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>; nothing is thrown.</param>
    public SolveReport SolveFrom(
        ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default)
    {
        using var turn = TakeTurn(cancellation);
        a.Reducer.Agree(checks.FaultIn(start, b, 1, x.Length, 1));
        if (joint is null)
            return Pipeline.Solve(b, start, x);
        var report = Pipeline.Solve(joint.InterleaveB(b), joint.InterleaveStart(start), joint.X);
        joint.Separate(x);
        return report;
    }

    /// <summary>Solves for many right-hand sides, across threads, sharing products between them.</summary>
    /// <param name="b">The right-hand sides, end to end.</param>
    /// <param name="x">Receives the solutions, end to end.</param>
    /// <param name="reports">Receives one report for each; its length is their number.</param>
    /// <param name="cancellation">Ends every solve that is not done with <see cref="SolveStatus.Cancelled"/>.</param>
    public void SolveMany(
        ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports, CancellationToken cancellation = default) =>
        SolveManyFrom([], b, x, reports, cancellation);

    /// <summary>As <see cref="SolveMany"/>, each from a warm start.</summary>
    /// <param name="starts">The first iterates, end to end; empty means 0. They must not overlap x.</param>
    /// <param name="b">The right-hand sides, end to end.</param>
    /// <param name="x">Receives the solutions, end to end.</param>
    /// <param name="reports">Receives one report for each; its length is their number.</param>
    /// <param name="cancellation">Ends every solve that is not done with <see cref="SolveStatus.Cancelled"/>.</param>
    public unsafe void SolveManyFrom(
        ReadOnlySpan<T> starts, ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports,
        CancellationToken cancellation = default)
    {
        using var turn = TakeTurn(cancellation);
        RequireSingle(nameof(SolveMany));
        a.Reducer.Agree(
            b.Overlaps(x) ? Require.Invalid(nameof(x), $"x must not overlap b.")
            : starts.Overlaps(x) ? Require.Invalid(nameof(x), $"x must not overlap starts.")
            : checks.FaultIn(starts, b, reports.Length, x.Length, reports.Length, nameof(starts)));
        if (reports.IsEmpty)
            return;
        if (Pipeline is not Pipeline<T> main)
        {
            SolveInTurn(starts, b, x, reports);
            return;
        }
        if (batchReports.Length < reports.Length)
            batchReports = new SolveReport[reports.Length];
        batch ??= new(main, a, options);
        fixed (T* first = starts)
            batch.Solve(new((nint)first, starts.Length), b, x, batchReports, reports.Length, Pipeline.Budget.Stop.Deadline);
        batchReports.AsSpan(0, reports.Length).CopyTo(reports);
    }

    /// <summary>
    /// Solves for λ falling geometrically from λmax to the solver's own, each from the solution before. The solver's
    /// strength must be a <see cref="Strength.LambdaRatio"/> above 0 and at most 1. A path of one is λmax alone.
    /// </summary>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solutions, end to end.</param>
    /// <param name="reports">Receives one report for each; its length is their number.</param>
    /// <param name="cancellation">Gives every λ not yet solved the status <see cref="SolveStatus.Cancelled"/>.</param>
    public unsafe void SolvePath(
        ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports, CancellationToken cancellation = default)
    {
        var found = new SolveReport[reports.Length];
        fixed (T* first = x)
        {
            var all = new Scratch<T>((nint)first, x.Length);
            void Receive(int k, ReadOnlySpan<T> solution, SolveReport report)
            {
                solution.CopyTo(all.Slice(k * solution.Length, solution.Length));
                found[k] = report;
            }
            SolvePath(b, found.Length, x.Length, Receive, cancellation);
        }
        found.CopyTo(reports);
    }

    /// <summary>Copies the x that the solve has reached, as for a checkpoint.</summary>
    /// <param name="x">Receives it, in the same form as the solution.</param>
    /// <exception cref="InvalidOperationException">It is not called from <see cref="SolveOptions.Progress"/>.</exception>
    public void CopyCurrent(Span<T> x)
    {
        if (!Pipeline.IsReportingProgress)
            throw new InvalidOperationException("The current x can only be read during a solve, from its Progress.");
        checks.RequireSolutions(x.Length, 1);
        Pipeline.CopyIterate(joint is null ? x : joint.X);
        joint?.Separate(x);
    }

    /// <summary>Frees the workspaces. The helper threads end within a second, unless another solver takes them.</summary>
    public void Dispose()
    {
        int before = Interlocked.CompareExchange(ref state, Disposed, Idle);
        if (before == Busy)
            throw new InvalidOperationException("The solver cannot be disposed while it is solving.");
        if (before == Idle)
            context.Dispose();
    }

    /// <summary>Does now what the first solve would otherwise have to. A solver that fails at it is disposed.</summary>
    internal SparseSolver<T> Prepared(CancellationToken cancellation)
    {
        try
        {
            Pipeline.Budget.Reset(null, new(limit: null, cancellation));
            Pipeline.Prepare();
            return this;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    internal void SolvePath(
        ReadOnlySpan<T> b, int count, long lengthOfX, Action<int, ReadOnlySpan<T>, SolveReport> receive,
        CancellationToken cancellation)
    {
        using var turn = TakeTurn(cancellation);
        RequireSingle(nameof(SolvePath));
        if (options.Strength is not { Kind: StrengthKind.LambdaRatio, Value: > 0 and <= 1 and var minRatio })
            throw new InvalidOperationException("A path needs a solver whose strength is a λ ratio above 0 and at most 1.");
        a.Reducer.Agree(checks.FaultIn([], b, 1, lengthOfX, count));
        Pipeline.SolvePath(b, count, minRatio, receive);
    }

    private void SolveInTurn(ReadOnlySpan<T> starts, ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports)
    {
        var (m, n) = (a.OutputLength, a.InputLength);
        for (int k = 0; k < reports.Length; k++)
        {
            Pipeline.Budget.Iterations = 0;
            reports[k] = Pipeline.Solve(
                b.Slice(k * m, m), starts.IsEmpty ? [] : starts.Slice(k * n, n), x.Slice(k * n, n));
            options.ShareDone?.Invoke((k + 1.0) / reports.Length);
        }
    }

    private void RequireSingle(string call)
    {
        if (joint is not null)
            throw new InvalidOperationException($"{call} is not for a solver that was prepared for joint recovery.");
    }

    private Turn TakeTurn(CancellationToken cancellation)
    {
        int before = Interlocked.CompareExchange(ref state, Busy, Idle);
        ObjectDisposedException.ThrowIf(before == Disposed, this);
        if (before == Busy)
        {
            throw new InvalidOperationException(
                "The solver is already solving. A prepared solver serves one thread at a time; prepare one for each.");
        }
        ThreadTeam.SolveStarted();
        Pipeline.Budget.Reset(options.MaxIterations, new(options.TimeLimit, cancellation));
        return new(this);
    }

    // Also keeps the solver, and so its native memory, alive until the solve ends.
    private readonly struct Turn(SparseSolver<T> solver) : IDisposable
    {
        public void Dispose()
        {
            ThreadTeam.SolveEnded();
            Volatile.Write(ref solver.state, Idle);
        }
    }
}
