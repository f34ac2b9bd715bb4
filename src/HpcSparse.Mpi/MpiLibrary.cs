using System.Runtime.InteropServices;

namespace HpcSparse.Mpi;

/// <summary>
/// The process's MPI, bound at run time. Open MPI's handles are pointers and MPICH's are 32-bit integers. Both travel
/// in one register, so one set of signatures serves.
/// </summary>
internal sealed unsafe partial class MpiLibrary
{
    private const int Lazy = 1, NoLoad = 4, Global = 0x100;
    private static readonly string[] OpenMpiNames = ["libmpi.so.40", "libmpi.so.80"];
    private static readonly string[] MpichNames =
    [
        "libmpi.so.12", "libmpich.so.12", "libmpi_cray.so.12",
        "libmpi_gnu.so.12", "libmpi_gnu_123.so.12", "libmpi_gnu_91.so.12",
    ];

    private static readonly Lazy<MpiLibrary> Loaded = new(Load, LazyThreadSafetyMode.PublicationOnly);

    private readonly nint library;
    private readonly delegate* unmanaged<nint, void*, int, nint, nint, nint, int> allreduce;
    private readonly nint inPlace;

    private MpiLibrary(nint library)
    {
        this.library = library;
        byte* text = stackalloc byte[16384];
        int length;
        Check(((delegate* unmanaged<byte*, int*, int>)Export("MPI_Get_library_version"))(text, &length));
        Version = Marshal.PtrToStringUTF8((nint)text)!.Split('\n', ',')[0].Replace('\t', ' ');

        // Builds derived from Open MPI rename it in the version, but keep its symbols.
        IsOpenMpi = Version.Contains("Open MPI", StringComparison.Ordinal) || NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out _);
        World = Handle("comm_world", 0x44000000);
        (Double, Single, Byte) = (Handle("double", 0x4c00080b), Handle("float", 0x4c00040a), Handle("byte", 0x4c00010d));
        (Sum, Max, inPlace) = (Handle("op_sum", 0x58000003), Handle("op_max", 0x58000001), IsOpenMpi ? 1 : -1);
        allreduce = (delegate* unmanaged<nint, void*, int, nint, nint, nint, int>)Export("MPI_Allreduce");
    }

    public static MpiLibrary Instance => Loaded.Value;

    public string Version { get; }

    public bool IsOpenMpi { get; }

    public nint World { get; }

    public nint Double { get; }

    public nint Single { get; }

    public nint Byte { get; }

    public nint Sum { get; }

    public nint Max { get; }

    public bool IsInitialized => Flag("MPI_Initialized");

    public bool IsFinalized => Flag("MPI_Finalized");

    public void Initialize()
    {
        const int Serialized = 2;
        int provided;
        Check(((delegate* unmanaged<nint, nint, int, int*, int>)Export("MPI_Init_thread"))(0, 0, Serialized, &provided));
    }

    public void Finish() => Check(((delegate* unmanaged<int>)Export("MPI_Finalize"))());

    public void Abort(nint communicator, int code) => Check(((delegate* unmanaged<nint, int, int>)Export("MPI_Abort"))(communicator, code));

    /// <summary>MPI_Comm_rank or MPI_Comm_size.</summary>
    public int Ask(string function, nint communicator)
    {
        int value;
        Check(((delegate* unmanaged<nint, int*, int>)Export(function))(communicator, &value));
        return value;
    }

    public nint Duplicate(nint communicator)
    {
        nint copy = 0;
        Check(((delegate* unmanaged<nint, nint*, int>)Export("MPI_Comm_dup"))(communicator, &copy));
        return copy;
    }

    /// <summary>A new communicator of the ranks on this node.</summary>
    public nint SplitByNode(nint communicator)
    {
        nint node = 0;
        int shared = IsOpenMpi ? 0 : 1;
        Check(((delegate* unmanaged<nint, int, int, nint, nint*, int>)Export("MPI_Comm_split_type"))(communicator, shared, 0, Handle("info_null", 0x1c000000), &node));
        return node;
    }

    public void Free(nint communicator) => Check(((delegate* unmanaged<nint*, int>)Export("MPI_Comm_free"))(&communicator));

    public void Allreduce<TItem>(Span<TItem> values, nint type, nint operation, nint communicator) where TItem : unmanaged
    {
        fixed (TItem* data = values)
            Check(allreduce(inPlace, data, values.Length, type, operation, communicator));
    }

    /// <summary>As <see cref="Allreduce"/>, but gives the CPU away while waiting.</summary>
    public void AllreduceYielding<TItem>(Span<TItem> values, nint type, nint operation, nint communicator) where TItem : unmanaged
    {
        var test = (delegate* unmanaged<nint*, int*, void*, int>)Export("MPI_Test");
        long* status = stackalloc long[8];
        nint request = 0;
        fixed (TItem* data = values)
        {
            Check(((delegate* unmanaged<nint, void*, int, nint, nint, nint, nint*, int>)Export("MPI_Iallreduce"))(inPlace, data, values.Length, type, operation, communicator, &request));
            for (int done = 0; done == 0; Thread.Yield())
                Check(test(&request, &done, status));
        }
    }

    public void Broadcast(Span<byte> bytes, int root, nint communicator)
    {
        fixed (byte* data = bytes)
            Check(((delegate* unmanaged<void*, int, nint, int, nint, int>)Export("MPI_Bcast"))(data, bytes.Length, Byte, root, communicator));
    }

    public void GatherToFirst<TItem>(ReadOnlySpan<TItem> local, Span<TItem> all, int[] counts, int[] starts, nint type, nint communicator) where TItem : unmanaged
    {
        fixed (TItem* from = local, to = all)
        fixed (int* lengths = counts, offsets = starts)
            Check(((delegate* unmanaged<void*, int, nint, void*, int*, int*, nint, int, nint, int>)Export("MPI_Gatherv"))(from, local.Length, type, to, lengths, offsets, type, 0, communicator));
    }

    public nint Export(string name) => NativeLibrary.TryGetExport(library, name, out nint address)
        ? address
        : throw new InvalidOperationException($"The MPI library lacks {name}.");

    private static void Check(int code)
    {
        if (code != 0)
            throw new InvalidOperationException($"An MPI call failed with code {code}.");
    }

    private static MpiLibrary Load()
    {
        if (!OperatingSystem.IsLinux())
            throw new InvalidOperationException("HpcSparse binds MPI on Linux only.");

        // UCX would take SIGSEGV as it loads, which .NET needs to turn a null reference into an exception.
        _ = SetVariable("UCX_ERROR_SIGNALS", "SIGILL,SIGBUS", overwrite: 0);

        // A library that the application has loaded comes first, then the family whose launcher started us.
        bool isMpich = Environment.GetEnvironmentVariable("OMPI_COMM_WORLD_SIZE") is null && Environment.GetEnvironmentVariable("PMI_RANK") is not null;
        string[] names = Environment.GetEnvironmentVariable("HPCSPARSE_MPI_LIBRARY") is { Length: > 0 } chosen ? [chosen]
            : isMpich ? [.. MpichNames, "libmpi.so", .. OpenMpiNames]
            : [.. OpenMpiNames, .. MpichNames, "libmpi.so"];

        // Open MPI's plug-ins look for its symbols in the global scope.
        nint handle = new[] { NoLoad, 0 }.SelectMany(mode => names.Select(name => Open(name, Lazy | Global | mode))).FirstOrDefault(found => found != 0);
        return handle != 0 ? new(handle) : throw new InvalidOperationException(
            $"No MPI library was found; looked for {string.Join(", ", names)}. Load your MPI module, or set HPCSPARSE_MPI_LIBRARY to its path.");
    }

    [LibraryImport("libdl.so.2", EntryPoint = "dlopen", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint Open(string name, int mode);

    // The runtime keeps its own copy of the environment, which native code does not see.
    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetVariable(string name, string value, int overwrite);

    private nint Handle(string openMpiName, int mpichValue) => IsOpenMpi ? Export("ompi_mpi_" + openMpiName) : mpichValue;

    private bool Flag(string function)
    {
        int value;
        Check(((delegate* unmanaged<int*, int>)Export(function))(&value));
        return value != 0;
    }
}
