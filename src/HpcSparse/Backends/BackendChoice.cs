using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace HpcSparse.Backends;

/// <summary>Chooses between the managed kernels and a BLAS.</summary>
internal static class BackendChoice
{
    private const long FirstLevelCacheBytes = 32 << 10;

    // A serial library would hold every solver in the process to one CPU between them.
    private static readonly Lazy<BlasLibrary?> BestInstalled =
        new(() => Installed().FirstOrDefault(found => !found.IsSerial));

    // "Genu" of "GenuineIntel".
    private static bool IsIntel => X86Base.IsSupported && X86Base.CpuId(0, 0).Ebx == 0x756E6547;

    /// <summary>
    /// Each vendor's library that is found, and then the system's own, the likeliest to be fast first.
    /// </summary>
    public static IEnumerable<BlasLibrary> Installed()
    {
        // MKL takes slower paths on other makers' CPUs.
        Backend[] order = IsIntel
            ? [Backend.Mkl, Backend.OpenBlas, Backend.Blis, Backend.Other]
            : [Backend.OpenBlas, Backend.Blis, Backend.Mkl, Backend.Other];
        return order
            .Select(vendor => BlasSearch.Default.Find(vendor, null, []))
            .OfType<BlasLibrary>()
            .DistinctBy(library => library.Vendor);
    }

    /// <summary>The library that the caller insists on, or null if the choice is free or is the managed path.</summary>
    public static BlasLibrary? Forced(Backend backend, string? path)
    {
        if (backend == Backend.Managed && path is not null)
        {
            throw Require.Invalid(
                "BlasLibrary", $"The managed backend uses no BLAS library, but one was given: {path}.");
        }
        if (backend == Backend.Other && path is null)
        {
            throw Require.Invalid(
                "BlasLibrary", $"The backend 'other' needs the path of a BLAS library, but none was given.");
        }
        backend = backend == Backend.Fastest ? Backend.Auto : backend;
        if (backend is Backend.Auto or Backend.Managed && path is null)
            return null;
        List<string> rejected = [];
        if (BlasSearch.Default.Find(backend, path, rejected) is { } found)
            return found;
        string wanted = backend == Backend.Auto ? "The BLAS library" : $"The {BlasSearch.NameOf(backend)} backend";
        throw new BackendUnavailableException(
            $"{wanted} is not available. Looked for:\n  {string.Join("\n  ", rejected)}");
    }

    /// <summary>
    /// A BLAS gains only by wider vectors than the managed kernels have, and only once each thread's share outweighs the
    /// cost of the call. NEON is ARM's usual width, and at 256 bits a product runs at the speed of the cache or memory.
    /// </summary>
    public static bool NativeIsFaster(SimdWidth width, bool isArm, long matrixBytes, int threads) =>
        width < (isArm ? SimdWidth.Vector128 : SimdWidth.Vector256) && matrixBytes / threads > FirstLevelCacheBytes;

    public static BlasLibrary? Automatic(long matrixBytes, int threads) =>
        NativeIsFaster(Simd.Widest, AdvSimd.IsSupported, matrixBytes, threads) ? BestInstalled.Value : null;

    public static BackendInfo Describe(Backend backend, string? path = null)
    {
        if (backend == Backend.Managed)
        {
            return new(backend, [])
            {
                Version = $".NET {Environment.Version}",
                Kernel = Simd.Widest.ToString(),
                IntegerBits = 64,
            };
        }
        List<string> rejected = [];
        if (BlasSearch.Default.Find(backend, path, rejected) is not { } found)
            return new(backend, rejected);
        return new(found.Vendor, rejected)
        {
            Library = found.Path,
            Version = found.Version,
            Kernel = found.Kernel,
            IntegerBits = found.IntegerBits,
        };
    }
}
