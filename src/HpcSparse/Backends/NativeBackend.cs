namespace HpcSparse.Backends;

/// <summary>Dense products by a BLAS, through the shim.</summary>
internal sealed class NativeBackend<T>(ComputeContext context, BlasLibrary library) : DenseBackend<T>(context)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const long LargestUninterruptedBytes = 16 << 20;

    public override Backend Kind => library.Vendor;

    // The shim's estimate runs on one thread, and cannot be cancelled. So a matrix that the team would split, or a
    // large one, is left to the managed Lanczos over this backend's products.
    public override double? SpectralNorm(in MatrixView<T> a, double tolerance)
    {
        if (Context.Team.PartsFor(a.Bytes) > 1 || a.Bytes > LargestUninterruptedBytes)
            return null;
        Shim.Check(Shim.SpectralNorm(
            library.Handle, precision: Unsafe.SizeOf<T>(), threads: 1, Shim.Matrix.Of(a), tolerance, out double norm));
        return norm;
    }

    protected override void Product(bool transpose, in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c) =>
        Shim.Check(Shim.Gemm(
            library.Handle,
            precision: Unsafe.SizeOf<T>(),
            threads: 1,
            transpose ? 1 : 0,
            alpha: 1,
            Shim.Matrix.Of(a),
            Shim.Matrix.Of(b),
            beta: 0,
            Shim.Matrix.Of(c)));
}
