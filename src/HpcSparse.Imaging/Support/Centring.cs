namespace HpcSparse.Imaging;

/// <summary>Between spectra whose frequency 0 and origin lie at ⌊side/2⌋, and those where both come first.</summary>
internal static class Centring
{
    /// <summary>The values, with the middle sample of each axis moved to 0; or back.</summary>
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

    /// <summary>From a centred spectrum, the plain Fourier transform of the same image.</summary>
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
