using System.Runtime.InteropServices;

namespace HpcSparse.Backends;

/// <summary>The functions of <c>hpcsparse_shim.h</c>.</summary>
internal static unsafe partial class Shim
{
    public const string Name = "hpcsparse_shim";

    public enum Status
    {
        Ok,
        BadArgument,
        CannotLoad,
        MissingSymbol,
        WrongResult,
        OutOfMemory,
        TooLarge,
    }

    public static void Check(Status status)
    {
        if (status != Status.Ok)
            throw new InvalidOperationException($"The BLAS shim refused a call: {status}.");
    }

    [LibraryImport(Name, EntryPoint = "hpcs_open", StringMarshalling = StringMarshalling.Utf8)]
    public static partial Status Open(string path, out nint blas, byte* reason, int reasonSize);

    [LibraryImport(Name, EntryPoint = "hpcs_describe")]
    public static partial Status Describe(nint blas, Info* info);

    [LibraryImport(Name, EntryPoint = "hpcs_gemm")]
    public static partial Status Gemm(
        nint blas,
        int precision,
        int threads,
        int transpose,
        double alpha,
        in Matrix a,
        in Matrix b,
        double beta,
        in Matrix c);

    [LibraryImport(Name, EntryPoint = "hpcs_spectral_norm")]
    public static partial Status SpectralNorm(
        nint blas, int precision, int threads, in Matrix a, double tolerance, out double norm);

    [StructLayout(LayoutKind.Sequential)]
    public struct Info
    {
        public int Vendor;
        public int IntegerBits;
        public fixed byte Version[256];
        public fixed byte Kernel[64];
    }

    [StructLayout(LayoutKind.Sequential)]
    public readonly record struct Matrix(nint Data, long Rows, long Columns, long Stride)
    {
        public static Matrix Of<T>(in MatrixView<T> view) where T : unmanaged =>
            new(view.Address, view.Rows, view.Columns, view.Stride);
    }
}
