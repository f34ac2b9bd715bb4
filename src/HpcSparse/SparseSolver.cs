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
            Pipeline = new(a, this.options, context, channels);
            joint = channels > 1 ? new(a, channels, context.Memory) : null;
        }
        catch
        {
            context.Dispose();
            throw;
        }
    }

    internal Pipeline<T> Pipeline { get; }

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
        ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default) =>
        Solve(new(DeadlineOf(cancellation)), start, b, x);

    /// <summary>
    /// Minimises F(x) = ½‖Ax − b‖² + R(x) at another λ than the solver's own, for this call only. The solver's strength
    /// must be a <see cref="Strength.Lambda"/> or a <see cref="Strength.LambdaRatio"/>.
    /// </summary>
    /// <param name="lambda">λ itself, at least 0.</param>
    /// <param name="start">The first iterate. It may be <paramref name="x"/> itself; empty means 0.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution, or the best so far if the solve stops short.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>; nothing is thrown.</param>
    public SolveReport SolveAt(
        double lambda, ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default) =>
        Solve(new(DeadlineOf(cancellation)) { Lambda = Require.NonNegative(lambda) }, start, b, x);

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
        using var turn = TakeTurn(DeadlineOf(cancellation));
        RequireSingle(nameof(SolveMany));
        a.Reducer.Agree(
            b.Overlaps(x) ? Require.Invalid(nameof(x), $"x must not overlap b.")
            : starts.Overlaps(x) ? Require.Invalid(nameof(x), $"x must not overlap starts.")
            : checks.FaultIn(starts, b, reports.Length, x.Length, reports.Length, nameof(starts)));
        if (reports.IsEmpty)
            return;
        if (batchReports.Length < reports.Length)
            batchReports = new SolveReport[reports.Length];
        batch ??= new(Pipeline, a, options);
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

    /// <summary>One solve, within the call's deadline in place of the options' time limit.</summary>
    internal SolveReport Solve(in SolveCall call, ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x)
    {
        using var turn = TakeTurn(call.Deadline);
        if (call.Lambda is not null && options.StrengthKind is not (StrengthKind.Lambda or StrengthKind.LambdaRatio))
            throw new InvalidOperationException("A λ for one call needs a solver whose strength is a λ or a λ ratio.");
        a.Reducer.Agree(checks.FaultIn(start, b, 1, x.Length, 1));
        Pipeline.Load(joint is null ? b : joint.InterleaveB(b));
        var report = joint is null
            ? Pipeline.Solve(start, x, call)
            : Pipeline.Solve(joint.InterleaveStart(start), joint.X, call);
        joint?.Separate(x);
        return report;
    }

    internal void SolvePath(
        ReadOnlySpan<T> b, int count, long lengthOfX, Action<int, ReadOnlySpan<T>, SolveReport> receive,
        CancellationToken cancellation)
    {
        using var turn = TakeTurn(DeadlineOf(cancellation));
        RequireSingle(nameof(SolvePath));
        if (options.Strength is not { Kind: StrengthKind.LambdaRatio, Value: > 0 and <= 1 and var minRatio })
            throw new InvalidOperationException("A path needs a solver whose strength is a λ ratio above 0 and at most 1.");
        a.Reducer.Agree(checks.FaultIn([], b, 1, lengthOfX, count));
        Pipeline.Load(b);
        Pipeline.SolvePath(count, minRatio, receive);
    }

    private Deadline DeadlineOf(CancellationToken cancellation) => new(options.TimeLimit, cancellation);

    private void RequireSingle(string call)
    {
        if (joint is not null)
            throw new InvalidOperationException($"{call} is not for a solver that was prepared for joint recovery.");
    }

    private Turn TakeTurn(Deadline deadline)
    {
        int before = Interlocked.CompareExchange(ref state, Busy, Idle);
        ObjectDisposedException.ThrowIf(before == Disposed, this);
        if (before == Busy)
        {
            throw new InvalidOperationException(
                "The solver is already solving. A prepared solver serves one thread at a time; prepare one for each.");
        }
        ThreadTeam.SolveStarted();
        Pipeline.Budget.Reset(options.MaxIterations, deadline);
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
