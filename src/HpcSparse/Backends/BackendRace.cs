using System.Diagnostics;

namespace HpcSparse.Backends;

/// <summary>The outcome of timing the backends on one matrix.</summary>
/// <param name="Winner">The library; null for the managed kernels.</param>
/// <param name="Seconds">Each backend's time for one product with Aᵀ and one with A.</param>
internal sealed record BackendRace(BlasLibrary? Winner, IReadOnlyDictionary<Backend, double> Seconds)
{
    // The backends take turns, so that a busy moment cannot decide. A turn is at least one trial.
    private const int Rounds = 3;
    private const double SecondsOfTurn = 0.0015;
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
        // That thread would take a CPU from whichever backend ran first.
        KernelWarmup<T>.WaitForEnd();
        using var context = owner.Detach();
        double share = Math.Min(1, (double)LargestSampleBytes / matrix.Bytes);
        var sample = matrix.ColumnRange(0, (int)Math.Ceiling(share * matrix.Columns));
        var ones = context.Memory.Uninitialized<T>(Math.Max(sample.Rows, sample.Columns));
        var result = context.Memory.Uninitialized<T>(ones.Length);
        ones.Span.Fill(T.One);

        BlasLibrary[] libraries = given is null ? [.. BackendChoice.Installed()] : [given];
        DenseBackend<T>[] backends =
            [new ManagedBackend<T>(context), .. libraries.Select(library => new NativeBackend<T>(context, library))];
        var seconds = backends.ToDictionary(backend => backend.Kind, _ => double.PositiveInfinity);
        for (int round = 0; round < Rounds; round++)
        {
            foreach (var backend in backends)
            {
                double whole = BestOfTurn(backend, sample, ones, result) * matrix.Columns / sample.Columns;
                seconds[backend.Kind] = Math.Min(seconds[backend.Kind], whole);
            }
        }
        var best = libraries.MinBy(library => seconds[library.Vendor]);
        bool beatsManaged = best is not null && seconds[best.Vendor] < Margin * seconds[Backend.Managed];
        return new(beatsManaged ? best : null, seconds.AsReadOnly());
    }

    private static double BestOfTurn<T>(
        DenseBackend<T> backend, in MatrixView<T> a, Scratch<T> ones, Scratch<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double best = double.PositiveInfinity;
        double spent = 0;
        while (spent < SecondsOfTurn)
        {
            long start = Stopwatch.GetTimestamp();
            backend.MultiplyTransposed(a, ones, result);
            backend.Multiply(a, ones, result);
            double taken = (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency;
            best = Math.Min(best, taken);
            spent += taken;
        }
        return best;
    }
}
