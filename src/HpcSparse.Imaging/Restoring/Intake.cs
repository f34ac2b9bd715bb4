namespace HpcSparse.Imaging;

internal static class Intake
{
    /// <summary>
    /// A channel as the models take it: 0 in its gaps, and if it is a spectrum, complex with frequency 0 first.
    /// </summary>
    /// <remarks>The array may be overwritten.</remarks>
    public static T[] Of<T>(T[] channel, Grid grid, RestoreOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ClearGaps(channel, grid, options.Observed.Span, options.IsComplex);
        if (options.Domain != DataDomain.Signal && !options.IsComplex)
            channel = Planes.WithImaginary<T>(channel);
        return options.Domain == DataDomain.CenteredSpectrum ? Centring.ToPlainSpectrum(grid, channel) : channel;
    }

    [MethodImpl(Jit.Hot)]
    private static void ClearGaps<T>(T[] channel, Grid grid, ReadOnlySpan<bool> observed, bool isComplex)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int shift = isComplex ? 1 : 0;
        for (int i = 0; i < channel.Length; i++)
        {
            if (!observed.IsEmpty && !observed[i >> shift])
                channel[i] = T.Zero;
            if (T.IsFinite(channel[i]))
                continue;
            var (row, column) = Math.DivRem(i >> shift, grid.Width);
            throw Require.Invalid(
                "data",
                $"data must be finite, but the entry at row {row}, column {column} (counting from 0) is {channel[i]}.");
        }
    }
}
