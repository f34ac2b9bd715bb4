namespace HpcSparse.Imaging;

/// <summary>
/// Converts between the two layouts of a spectrum. A scanner's has frequency 0, and the image's origin, at ⌊side/2⌋
/// along each axis; the plain FFT's has both at index 0.
/// </summary>
internal static class Centring
{
    /// <summary>
    /// A copy with the middle sample of each axis moved to 0, as by NumPy's ifftshift; or back, as by fftshift. A
    /// sample may be several values.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static TItem[] Uncentered<TItem>(Grid grid, ReadOnlySpan<TItem> values, bool back = false)
    {
        var current = values.ToArray();
        var next = new TItem[values.Length];
        int block = values.Length;
        foreach (int side in grid.Sides)
        {
            int cut = (back ? side - side / 2 : side / 2) * (block / side);
            for (int start = 0; start < values.Length; start += block)
            {
                current.AsSpan(start + cut, block - cut).CopyTo(next.AsSpan(start));
                current.AsSpan(start, cut).CopyTo(next.AsSpan(start + block - cut));
            }
            (current, next) = (next, current);
            block /= side;
        }
        return current;
    }

    /// <summary>Turns a centred spectrum into the plain Fourier transform of the same image, in place.</summary>
    public static T[] ToPlainSpectrum<T>(Grid grid, T[] centered) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Operator.Diagonal<T>(Phases<T>(grid), isComplex: true).ApplyAdjoint(Uncentered<T>(grid, centered), centered);
        return centered;
    }

    /// <summary>
    /// What each frequency of the plain transform is multiplied by when the origin moves to the middle.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static T[] Phases<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Complex[] phases = [1];
        foreach (int side in grid.Sides)
        {
            var turns = new Complex[side];
            for (int k = 0; k < side; k++)
            {
                var (sine, cosine) = double.SinCosPi(2.0 * ((long)k * (side / 2) % side) / side);
                turns[k] = new(cosine, sine);
            }
            var longer = new Complex[phases.Length * side];
            for (int i = 0; i < phases.Length; i++)
            {
                for (int k = 0; k < side; k++)
                    longer[i * side + k] = phases[i] * turns[k];
            }
            phases = longer;
        }
        var pairs = new T[2 * phases.Length];
        for (int i = 0; i < phases.Length; i++)
            (pairs[2 * i], pairs[2 * i + 1]) = (Real<T>.From(phases[i].Real), Real<T>.From(phases[i].Imaginary));
        return pairs;
    }
}
