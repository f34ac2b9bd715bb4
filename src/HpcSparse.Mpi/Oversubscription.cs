using System.Runtime.InteropServices;

namespace HpcSparse.Mpi;

/// <summary>MPI spins while it waits, so where ranks share a CPU each reduction would cost a whole time slice.</summary>
internal static partial class Oversubscription
{
    private const int MostCpus = 4096;

    /// <summary>Whether some node has more ranks than CPUs for them. Every rank gets the same answer.</summary>
    public static bool Exists(MpiLibrary mpi, nint communicator)
    {
        // One rank's mask cannot tell a CPU of its own from one that all are confined to; their union can.
        double[] allowed = AllowedCpus();
        nint node = mpi.SplitByNode(communicator);
        mpi.Allreduce<double>(allowed, mpi.Double, mpi.Max, node);
        Span<double> anywhere = [mpi.Ask("MPI_Comm_size", node) > allowed.Sum() ? 1 : 0];
        mpi.Free(node);
        mpi.Allreduce(anywhere, mpi.Double, mpi.Max, communicator);
        return anywhere[0] > 0;
    }

    // 1 for each CPU that this thread may run on, or for all if the system does not say.
    private static double[] AllowedCpus()
    {
        ulong[] mask = new ulong[MostCpus / 64];
        bool isKnown = GetAffinity(0, MostCpus / 8, mask) == 0;
        double[] allowed = new double[MostCpus];
        for (int cpu = 0; cpu < MostCpus; cpu++)
            allowed[cpu] = isKnown ? (mask[cpu / 64] >> (cpu % 64)) & 1 : 1;
        return allowed;
    }

    [LibraryImport("libc", EntryPoint = "sched_getaffinity")]
    private static partial int GetAffinity(int thread, nuint bytes, Span<ulong> mask);
}
