using HpcSparse.Operators;

namespace HpcSparse.Mpi;

/// <summary>
/// A group of MPI ranks that solve one problem, each holding some of A's columns and the matching entries of x.
/// Every rank makes the same calls, with the same b and options, from one thread. Bad input on one throws on all.
/// </summary>
public sealed class Communicator : IDisposable
{
    private readonly MpiLibrary mpi;
    private bool mustFinalize;

    // A duplicate keeps our messages apart from the application's.
    private Communicator(MpiLibrary mpi, nint handle, bool mustFinalize) =>
        (this.mpi, Reducer, this.mustFinalize) = (mpi, new(mpi, mpi.Duplicate(handle)), mustFinalize);

    /// <summary>This process's number, from 0.</summary>
    public int Rank => Reducer.Rank;

    /// <summary>The number of ranks.</summary>
    public int Size => Reducer.Ranks;

    internal MpiReducer Reducer { get; }

    /// <summary>All ranks. If the application has not initialised MPI this does, and disposal then finalises it.</summary>
    /// <exception cref="InvalidOperationException">No MPI library is found, or it does not match the launcher.</exception>
    public static Communicator World()
    {
        var mpi = MpiLibrary.Instance;
        if (mpi.IsFinalized)
            throw new InvalidOperationException("MPI has been finalised, and cannot start again in this process.");
        bool starts = !mpi.IsInitialized;
        if (starts)
            mpi.Initialize();
        var world = new Communicator(mpi, mpi.World, starts);
        if (world.Size > 1 || Launcher.Mismatch(mpi.Version) is not { } mismatch)
            return world;
        world.Dispose();
        throw new InvalidOperationException(mismatch);
    }

    /// <summary>The ranks of the application's own communicator, which is duplicated and stays the application's to free.</summary>
    /// <param name="handle">The MPI_Comm: a pointer in Open MPI, an integer in the MPICH family.</param>
    public static Communicator FromHandle(nint handle) =>
        handle == 0 ? throw Require.Invalid(nameof(handle), $"handle must be an MPI_Comm, but it is 0.")
        : MpiLibrary.Instance is { IsInitialized: true, IsFinalized: false } mpi ? new(mpi, handle, mustFinalize: false)
        : throw new InvalidOperationException("MPI must be running before one of its communicators is used.");

    /// <summary>This rank's range, when columns are split as evenly as can be. It may be empty.</summary>
    public (int First, int Count) ShareOf(int columns)
    {
        var (start, end) = ThreadTeam.Range(Require.AtLeast(columns, 0), Rank, Size);
        return (start, end - start);
    }

    /// <summary>
    /// The operator [A₀ A₁ …] over the ranks' blocks, for any solver. Its <see cref="LinearOperator{T}.Columns"/>, and
    /// x, weights and warm starts, are this rank's own part.
    /// </summary>
    /// <param name="block">This rank's columns, or null if it has none.</param>
    public LinearOperator<T> Distribute<T>(LinearOperator<T>? block) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int rows = (int)Reducer.Max(block?.Rows ?? 0);
        bool isComplex = Reducer.Any(block?.IsComplex == true);
        Reducer.Agree(rows == 0 ? Require.Invalid(nameof(block), $"At least one rank must have columns, but every block is null.")
            : block is not null && block.Rows != rows ? Require.Invalid(nameof(block), $"Every block must have {rows} rows, but rank {Rank}'s has {block.Rows}.")
            : null);
        block ??= DenseOperator<T>.Allocate(rows, 0, isComplex);
        block.FirstColumn = Lengths(block.Columns).Take(Rank).Sum(length => (long)length);
        return new DistributedOperator<T>(isComplex ? block.AsComplex() : block, Reducer);
    }

    /// <summary>The ranks' parts of a vector, end to end, on rank 0. The others get an empty array.</summary>
    public T[] Gather<T>(ReadOnlySpan<T> part) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        int[] counts = Lengths(part.Length), starts = new int[Size];
        int total = Require.Fits(counts.Sum(length => (long)length), nameof(part));
        for (int rank = 1; rank < Size; rank++)
            starts[rank] = starts[rank - 1] + counts[rank - 1];
        var all = new T[Rank == 0 ? total : 0];
        mpi.GatherToFirst(part, all, counts, starts, Real<T>.IsSingle ? mpi.Single : mpi.Double, Reducer.Handle);
        return all;
    }

    /// <summary>Frees the duplicate communicator, and finalises MPI if <see cref="World"/> started it.</summary>
    public void Dispose()
    {
        Reducer.Free();
        if (mustFinalize && !mpi.IsFinalized)
            mpi.Finish();
        mustFinalize = false;
    }

    /// <summary>Ends every rank, for a failure that the others cannot know of.</summary>
    internal void Abort(int code) => mpi.Abort(Reducer.Handle, code);

    private int[] Lengths(int own)
    {
        double[] lengths = new double[Size];
        lengths[Rank] = own;
        Reducer.Sum(lengths.AsSpan());
        return [.. lengths.Select(length => (int)length)];
    }
}
