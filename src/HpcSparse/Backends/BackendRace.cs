using System.Diagnostics;

namespace HpcSparse.Backends;

/// <summary>The outcome of timing the backends on one matrix.</summary>
/// <param name="Winner">The library; null for the managed kernels.</param>
/// <param name="Seconds">Each backend's time for one product with Aᵀ and one with A.</param>
internal sealed record BackendRace(BlasLibrary? Winner, IReadOnlyDictionary<Backend, double> Seconds)
{
    // Each backend is timed this long, and at least so often, on no more of the matrix than this.
    private const double BudgetSeconds = 0.004;
    private const int LeastTrials = 2;
    private const long LargestSampleBytes = 32 << 20;

    // A library must win by more than the timing's noise.
    private const double Margin = 0.95;

    private static readonly Dictionary<(Type, int, int, int, BlasLibrary?), BackendRace> Held = [];

    /// <summary>Runs once in a process for each shape, precision and number of threads.</summary>
    /// <param name="context">Whose threads to use; they must be idle.</param>
    /// <param name="matrix">The matrix.</param>
    /// <param name="given">The one library to set against the managed kernels; null for all that are found.</param>
    public static BackendRace For<T>(ComputeContext context, MatrixView<T> matrix, BlasLibrary? given)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var key = (typeof(T), matrix.Rows, matrix.Columns, context.Team.Size, given);

        // One race at a time, or they would slow each other.
        lock (Held)
        {
            if (!Held.TryGetValue(key, out var race))
            {
                race = Run(context, matrix, given);
                Held[key] = race;
            }
            return race;
        }
    }

    private static BackendRace Run<T>(ComputeContext owner, MatrixView<T> matrix, BlasLibrary? given)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var context = owner.Detach();
        double share = Math.Min(1, (double)LargestSampleBytes / matrix.Bytes);
        var sample = matrix.ColumnRange(0, (int)Math.Ceiling(share * matrix.Columns));
        double Time(DenseBackend<T> backend) =>
            TimeOf(backend, sample, context.Memory) * matrix.Columns / sample.Columns;

        Dictionary<Backend, double> seconds = new() { [Backend.Managed] = Time(new ManagedBackend<T>(context)) };
        BlasLibrary? winner = null;
        double best = Margin * seconds[Backend.Managed];
        foreach (var library in given is null ? BackendChoice.Installed() : [given])
        {
            seconds[library.Vendor] = Time(new NativeBackend<T>(context, library));
            if (seconds[library.Vendor] < best)
                (winner, best) = (library, seconds[library.Vendor]);
        }
        return new(winner, seconds.AsReadOnly());
    }

    private static double TimeOf<T>(DenseBackend<T> backend, in MatrixView<T> a, Workspace memory)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var ones = memory.Uninitialized<T>(Math.Max(a.Rows, a.Columns));
        var result = memory.Uninitialized<T>(ones.Length);
        ones.Span.Fill(T.One);
        double fastest = double.PositiveInfinity;
        double spent = 0;

        // The first trial compiles and loads, and is not charged.
        for (int trial = 0; trial < LeastTrials || spent < BudgetSeconds; trial++)
        {
            long start = Stopwatch.GetTimestamp();
            backend.MultiplyTransposed(a, ones, result);
            backend.Multiply(a, ones, result);
            double taken = (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency;
            fastest = Math.Min(fastest, taken);
            spent += trial > 0 ? taken : 0;
        }
        return fastest;
    }
}
