using System.Text;

namespace HpcSparse.Mpi;

internal sealed class MpiReducer(MpiLibrary mpi, nint communicator) : Reducer
{
    private readonly bool yields = Oversubscription.Exists(mpi, communicator);
    private bool isFreed;

    public override int Ranks { get; } = mpi.Ask("MPI_Comm_size", communicator);

    public override int Rank { get; } = mpi.Ask("MPI_Comm_rank", communicator);

    /// <summary>The reductions made so far, for the cost model.</summary>
    public long Messages { get; private set; }

    /// <summary>The bytes in them.</summary>
    public long Bytes { get; private set; }

    public nint Handle => isFreed ? throw new ObjectDisposedException(nameof(Communicator)) : communicator;

    public override void Sum(Span<double> values) => Reduce(values, mpi.Double, mpi.Sum);

    public override void Sum(Span<float> values) => Reduce(values, mpi.Single, mpi.Sum);

    public override void Max(Span<double> values) => Reduce(values, mpi.Double, mpi.Max);

    public override void Agree(Exception? fault)
    {
        int first = Ranks - (int)Max(fault is null ? 0 : Ranks - Rank);
        if (first == Ranks)
            return;
        byte[] own = first == Rank ? Encoding.UTF8.GetBytes(fault!.Message) : [], text = new byte[(int)Max(own.Length)];
        own.CopyTo(text, 0);
        mpi.Broadcast(text, first, Handle);
        throw new SharedFaultException(Encoding.UTF8.GetString(text), fault);
    }

    public void Free()
    {
        if (!isFreed && !mpi.IsFinalized)
            mpi.Free(communicator);
        isFreed = true;
    }

    private void Reduce<TItem>(Span<TItem> values, nint type, nint operation) where TItem : unmanaged
    {
        (Messages, Bytes) = (Messages + 1, Bytes + (long)values.Length * Unsafe.SizeOf<TItem>());
        if (yields)
            mpi.AllreduceYielding(values, type, operation, Handle);
        else
            mpi.Allreduce(values, type, operation, Handle);
    }
}

/// <summary>One rank's bad input, thrown on every rank.</summary>
internal sealed class SharedFaultException(string message, Exception? cause) : ArgumentException(message, cause);
