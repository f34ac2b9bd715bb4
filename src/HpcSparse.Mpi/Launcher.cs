using System.Globalization;

namespace HpcSparse.Mpi;

internal static class Launcher
{
    /// <summary>For a process that MPI takes to be alone: why that is wrong, or null if it was started alone.</summary>
    public static string? Mismatch(string mpiVersion)
    {
        if ((Count("OMPI_COMM_WORLD_SIZE") ?? Count("PMI_SIZE")) is { } ranks)
        {
            return ranks == 1
                ? null
                : $"The launcher started {ranks} ranks, but {mpiVersion} sees one: it is not the launcher's MPI. "
                    + "Set HPCSPARSE_MPI_LIBRARY to the right one.";
        }

        // Each task would otherwise solve the whole problem, and write the same file.
        return Count("SLURM_STEP_NUM_TASKS") is > 1 and int tasks
            ? $"srun started {tasks} tasks, but {mpiVersion} sees one. Give srun --mpi=pmix or --mpi=pmi2."
            : null;
    }

    private static int? Count(string variable) =>
        int.TryParse(Environment.GetEnvironmentVariable(variable), CultureInfo.InvariantCulture, out int count)
            ? count
            : null;
}
