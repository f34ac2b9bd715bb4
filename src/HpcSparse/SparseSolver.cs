using HpcSparse.Backends;
using HpcSparse.Kernels;
using HpcSparse.Solvers;
using HpcSparse.Tuning;

namespace HpcSparse;

/// <summary>
/// An operator and options, prepared for many solves. Once warm, a solve allocates nothing, unless it cross-validates.
/// It serves one thread at a time; prepare one for each thread on the same operator.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class SparseSolver<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Idle = 0, Busy = 1, Disposed = 2;

    private readonly LinearOperator<T> a;
    private readonly SolveOptions options;
    private readonly ComputeContext context;
    private readonly int channels;
    private readonly string shapeOfB;
    private readonly string shapeOfX;
    private Batch<T>? batch;
    private SolveReport[] batchReports = [];
    private int state;

    internal SparseSolver(LinearOperator<T> a, SolveOptions? options, int channels = 1)
    {
        ArgumentNullException.ThrowIfNull(a);
        options ??= new();
        a.Reducer.Together(() => OptionChecks.Check(a, options, channels));
        (this.a, this.options, this.channels) = (a, options with { Weights = options.Weights.ToArray() }, channels);
        (shapeOfB, shapeOfX) = a.IsComplex ? ("two for each row of A", "two for each column of A") : ("one for each row of A", "one for each column of A");
        context = options.CreateContext();
        try
        {
            Engine = new(a, this.options, context, channels);
        }
        catch
        {
            context.Dispose();
            throw;
        }
    }

    internal Engine<T> Engine { get; }

    internal Batch<T> Batch => batch ??= new(Engine, a, options);

    /// <summary>Finds a sparse x with Ax ≈ b, starting from 0.</summary>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution, or the best so far if the solve stops short.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>; nothing is thrown.</param>
    public SolveReport Solve(ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default) => SolveFrom([], b, x, cancellation);

    /// <summary>Finds a sparse x with Ax ≈ b, from a warm start.</summary>
    /// <param name="start">The first iterate. It may be <paramref name="x"/> itself; empty means 0.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="x">Receives the solution, or the best so far if the solve stops short.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>; nothing is thrown.</param>
    public SolveReport SolveFrom(ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation = default)
    {
        using var turn = TakeTurn(cancellation);
        Engine.Problem.Reducer.Agree(FaultIn(start, b, x, channels));
        return Engine.Solve(b, start, x);
    }

    /// <summary>Solves for many right-hand sides, across threads, sharing products between them.</summary>
    /// <param name="b">The right-hand sides, end to end.</param>
    /// <param name="x">Receives the solutions, end to end.</param>
    /// <param name="reports">Receives one report for each; its length is their number.</param>
    /// <param name="cancellation">Ends every solve that is not done with <see cref="SolveStatus.Cancelled"/>.</param>
    public void SolveMany(ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports, CancellationToken cancellation = default) =>
        SolveManyFrom(default, b, x, reports, cancellation);

    internal void SolveManyFrom(ReadOnlyMemory<T> starts, ReadOnlySpan<T> b, Span<T> x, Span<SolveReport> reports, CancellationToken cancellation)
    {
        using var turn = TakeTurn(cancellation);
        Engine.Problem.Reducer.Agree(b.Overlaps(x) ? Require.Invalid(nameof(x), $"x must not overlap b.") : FaultIn(starts.Span, b, x, reports.Length));
        if (batchReports.Length < reports.Length)
            batchReports = new SolveReport[reports.Length];
        if (!reports.IsEmpty)
            Batch.Solve(starts, b, x, batchReports, reports.Length, Budget.DeadlineAfter(options.TimeLimit), cancellation);
        batchReports.AsSpan(0, reports.Length).CopyTo(reports);
    }

    /// <summary>Frees the workspaces. The helper threads end within about a second, unless another solver takes them over.</summary>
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
            Engine.Budget.Reset(null, long.MaxValue, cancellation);
            Engine.Prepare();
            return this;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    internal void SolvePath(ReadOnlySpan<T> b, int count, double minRatio, Action<int, ReadOnlySpan<T>, SolveReport> receive, CancellationToken cancellation)
    {
        using var turn = TakeTurn(cancellation);
        Engine.Problem.Reducer.Agree(FaultIn([], b, Engine.Problem.X, 1));
        Engine.SolvePath(b, largest => Engine<T>.Grid(largest, count, minRatio), receive);
    }

    private ArgumentException? FaultIn(ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, int count)
    {
        try
        {
            Require.Length(b.Length, (long)a.OutputLength * count, nameof(b), shapeOfB);
            Require.Length(x.Length, (long)a.InputLength * count, nameof(x), shapeOfX);
            if (!start.IsEmpty)
                Require.Length(start.Length, x.Length, nameof(start), shapeOfX);
            Require.Finite(start, nameof(start), a.Parts);
            for (int k = 0; k < count && channels == 1; k++)
                CheckRightHandSide(b.Slice(k * a.OutputLength, a.OutputLength), a.Parts, count == 1 ? null : k);
            return null;
        }
        catch (ArgumentException fault)
        {
            return fault;
        }
    }

    internal static void CheckRightHandSide(ReadOnlySpan<T> b, int parts, int? column)
    {
        if (column is { } k && Require.FirstNonFinite(b) is >= 0 and int i)
            throw Require.NonFiniteEntry(nameof(b), b[i], i / parts, k);
        Require.Finite(b, nameof(b), parts);
        Require.WorkableScale<T>(VectorKernels<T>.Best.LargestMagnitude(b), nameof(b));
    }

    private Turn TakeTurn(CancellationToken cancellation)
    {
        int before = Interlocked.CompareExchange(ref state, Busy, Idle);
        ObjectDisposedException.ThrowIf(before == Disposed, this);
        if (before == Busy)
            throw new InvalidOperationException("The solver is already solving. A prepared solver serves one thread at a time; prepare one for each.");
        ThreadTeam.SolveStarted();
        Engine.Budget.Reset(options.MaxIterations, Budget.DeadlineAfter(options.TimeLimit), cancellation);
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
