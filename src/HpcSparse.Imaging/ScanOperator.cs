namespace HpcSparse.Imaging;

/// <summary>
/// Builds the operators A that model CT and MRI scanners, for simulating a scan or for use with any solver. A grid's
/// origin is its sample ⌊side/2⌋ along each axis.
/// </summary>
public static class ScanOperator
{
    /// <summary>The acquired entries of fftshift(fft(ifftshift(x))), which is unitary.</summary>
    /// <param name="grid">The shape.</param>
    /// <param name="acquired">For each frequency, whether it is kept. Empty means all.</param>
    public static LinearOperator<T> CenteredFourier<T>(Grid grid, ReadOnlySpan<bool> acquired = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var fourier = Operator.Fourier<T>(grid);
        T[] phases = Centring.Phases<T>(grid);
        var centred = Operator.Diagonal<T>(Centring.Uncentered<T>(grid, phases, back: true), isComplex: true)
            * fourier * Operator.Diagonal<T>(phases, isComplex: true);
        if (acquired.IsEmpty)
            return centred;
        Require.Length(acquired.Length, grid.Count, nameof(acquired), $"one for each of {grid} samples");

        // The shifts cancel in AᴴA.
        T[] kept = Array.ConvertAll(Centring.Uncentered(grid, acquired), isKept => isKept ? T.One : T.Zero);
        var normal = fourier.Adjoint() * Operator.Diagonal<T>(Planes.WithImaginary<T>(kept), isComplex: true) * fourier;
        return (Operator.Sampling<T>(acquired) * centred).WithNormal(normal);
    }

    /// <summary>
    /// yⱼ = Σ x[p]·exp(−2πi Σ kⱼp/side)/√n, over the positions p from the origin, for any frequencies kⱼ. Its
    /// <see cref="LinearOperator{T}.Normal"/> is a convolution, whose cost does not depend on their number.
    /// </summary>
    /// <param name="grid">The shape, of one to three axes.</param>
    /// <param name="frequencies">For each sample, one number for each axis: cycles across the grid, from −side/2 to side/2.</param>
    /// <param name="tolerance">The error's norm over that of y, for an x like noise: from 1e-12, or 1e-5 in float, to 0.1.</param>
    public static LinearOperator<T> NonuniformFourier<T>(
        Grid grid, ReadOnlySpan<double> frequencies, double tolerance = 1e-5)
        where T : unmanaged, IFloatingPointIeee754<T> => Gridding<T>.Create(grid, frequencies, tolerance);

    /// <summary>E(S₁⊙x), E(S₂⊙x), …, end to end: what each coil sees, through one encoding.</summary>
    /// <param name="encoding">E, such as <see cref="CenteredFourier"/> or <see cref="NonuniformFourier"/>.</param>
    /// <param name="maps">Each coil's complex sensitivity S, end to end.</param>
    public static LinearOperator<T> MultiCoil<T>(LinearOperator<T> encoding, ReadOnlySpan<T> maps)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(encoding);
        return CoilArray<T>.Create(encoding.AsComplex(), maps);
    }

    /// <summary>
    /// The sums of a square image along parallel rays, by Joseph's method. Entry (s, θ) sums the line on which
    /// column·cos θ − row·sin θ = s, all from the origin, as in scikit-image's radon.
    /// </summary>
    /// <param name="size">The image's side, and the number of detectors.</param>
    /// <param name="angles">θ, in degrees. The output has one row for each detector and one column for each angle.</param>
    public static LinearOperator<T> Radon<T>(int size, ReadOnlySpan<double> angles)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var projector = new Projector<T>(size, angles, Simd.Widest);
        return Operator.Create<T>(size * angles.Length, size * size, projector.Project, projector.ProjectAdjoint);
    }
}
