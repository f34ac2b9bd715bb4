namespace HpcSparse.Imaging;

/// <summary>Checks one channel of the caller's data, and puts it in the form that every model takes.</summary>
internal static class ChannelInput
{
    /// <summary>
    /// The channel with 0 for its missing samples; a spectrum also becomes complex, with frequency 0 first.
    /// </summary>
    /// <remarks>The array may be overwritten.</remarks>
    public static T[] Prepare<T>(T[] channel, Grid grid, RestoreOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ClearMissing(channel, grid, options.Observed.Span, options.IsComplex);
        if (options.Domain != DataDomain.Signal && !options.IsComplex)
            channel = Planes.WithImaginary<T>(channel);
        return options.Domain == DataDomain.CenteredSpectrum ? Centring.ToPlainSpectrum(grid, channel) : channel;
    }

    [MethodImpl(Jit.Hot)]
    private static void ClearMissing<T>(T[] channel, Grid grid, ReadOnlySpan<bool> observed, bool isComplex)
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
