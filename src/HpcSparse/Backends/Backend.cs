namespace HpcSparse;

/// <summary>What multiplies dense matrices.</summary>
public enum Backend
{
    /// <summary>
    /// The faster path for this CPU, shape and thread count. The choice is a fixed rule, so results repeat.
    /// </summary>
    Auto,

    /// <summary>The SIMD kernels in C#, which need nothing native.</summary>
    Managed,

    /// <summary>Intel oneMKL.</summary>
    Mkl,

    /// <summary>OpenBLAS.</summary>
    OpenBlas,

    /// <summary>BLIS.</summary>
    Blis,

    /// <summary>A BLAS given by its path, FlexiBLAS, Accelerate, or a provider that the application supplies.</summary>
    Other,

    /// <summary>
    /// Times the backends that are found on the problem's own products, and takes the winner. Results may then differ
    /// in their last digits between runs. With a library's path, only that is set against the managed kernels.
    /// </summary>
    Fastest,
}

/// <summary>What was found when looking for a backend.</summary>
public sealed class BackendInfo
{
    internal BackendInfo(Backend backend, IReadOnlyList<string> rejected) => (Backend, Rejected) = (backend, rejected);

    /// <summary>The backend that was looked for.</summary>
    public Backend Backend { get; }

    /// <summary>Whether it can be used.</summary>
    public bool IsAvailable => Version is not null;

    /// <summary>The path or name by which the library was loaded.</summary>
    public string? Library { get; internal init; }

    /// <summary>The version, in the library's own words.</summary>
    public string? Version { get; internal init; }

    /// <summary>The CPU kernel or vector width in use, where the library tells.</summary>
    public string? Kernel { get; internal init; }

    /// <summary>The width of the library's integers: 32 or 64, or 0 if it is not available.</summary>
    public int IntegerBits { get; internal init; }

    /// <summary>Each candidate that was tried and rejected, with the reason.</summary>
    public IReadOnlyList<string> Rejected { get; }
}

/// <summary>A backend that was asked for cannot be used. The message says where it was looked for.</summary>
public sealed class BackendUnavailableException : InvalidOperationException
{
    internal BackendUnavailableException(string message)
        : base(message)
    {
    }
}
