namespace HpcSparse.Imaging.IO;

/// <summary>
/// A signal, an image or a volume, with one array for each channel. One that <see cref="ImageFile"/> has read also
/// carries the file's bit depth, transparency and colour profile, through a restoration and into the file written.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class Raster<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Wraps samples, with no copy.</summary>
    /// <param name="grid">The shape of each channel.</param>
    /// <param name="channels">The samples of each channel, row after row.</param>
    /// <param name="isComplex">Whether each sample is a real and an imaginary part.</param>
    public Raster(Grid grid, T[][] channels, bool isComplex = false)
    {
        ArgumentNullException.ThrowIfNull(channels);
        Require.AtLeast(channels.Length, 1, "The number of channels");
        Grid = grid;
        Channels = channels;
        IsComplex = isComplex;
        foreach (T[] channel in channels)
            Require.Length(channel?.Length ?? 0, (long)Parts * grid.Count, nameof(channels), $"each, for a grid of {grid}");
    }

    /// <summary>The shape of each channel. The pages of a TIFF are the slices of a volume.</summary>
    public Grid Grid { get; }

    /// <summary>The samples of each channel, row after row: one channel for grey, or red, green and blue.</summary>
    public T[][] Channels { get; private set; }

    /// <summary>Whether each sample is a real and an imaginary part.</summary>
    public bool IsComplex { get; private set; }

    /// <summary>The bits of an image file's integer levels, 8 or 16. It is 0 for any other numbers.</summary>
    internal int PixelBits { get; init; }

    /// <summary>Whether it came from a TIFF whose numbers single precision would round.</summary>
    internal bool NeedsDouble { get; init; }

    /// <summary>Each pixel's opacity, from 0 to 65535; null if all are opaque.</summary>
    internal ushort[]? Alpha { get; set; }

    /// <summary>An image's gamma and colour profile, if it has any.</summary>
    internal ColourSpace? ColourSpace { get; init; }

    /// <summary>Whether a signal came as a column or a plain vector, rather than as a row.</summary>
    internal bool IsColumn { get; init; }

    /// <summary>Whether a signal came as an array with a single axis.</summary>
    internal bool IsVector { get; init; }

    /// <summary>The numbers in one sample of one channel.</summary>
    internal int Parts => IsComplex ? 2 : 1;

    /// <summary>The shape of one slice of a volume, or else the whole shape.</summary>
    internal Grid SliceGrid => Grid.IsVolume ? new(Grid.Sides[^2], Grid.Width) : Grid;

    /// <summary>Whether the first channel is real, perhaps in a format that holds only complex numbers.</summary>
    internal bool HasNoImaginaryPart =>
        !IsComplex || !Planes.Take<T>(Channels[0], 1, 2).AsSpan().ContainsAnyExcept(T.Zero);

    /// <summary>Denoises, deblurs or inpaints a copy, as <see cref="Restorer.Restore"/> does.</summary>
    /// <param name="options">
    /// How the samples came about. Its <see cref="RestoreOptions.Channels"/> and <see cref="RestoreOptions.IsComplex"/>
    /// are taken from this raster.
    /// </param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    /// <returns>The result, and a report for each channel.</returns>
    public (Raster<T> Result, IReadOnlyList<ImageReport> Reports) Restore(
        RestoreOptions? options = null, CancellationToken cancellation = default)
    {
        options = (options ?? new()) with { Channels = Channels.Length, IsComplex = IsComplex };
        using var restorer = Restorer.Prepare<T>(Grid, options);
        return RestoreWith(restorer, cancellation);
    }

    /// <summary>Restores a copy, with a restorer that was prepared for this shape and these channels.</summary>
    internal (Raster<T> Result, ImageReport[] Reports) RestoreWith(Restorer<T> restorer, CancellationToken cancellation)
    {
        T[][] channels = [.. Channels.Select(channel => channel.ToArray())];
        var reports = restorer.RestoreChannels(channels, cancellation);
        return (WithChannels(channels), reports);
    }

    /// <summary>Other samples, real or complex, with the same shape and file properties.</summary>
    internal Raster<T> WithChannels(T[][] channels)
    {
        var copy = (Raster<T>)MemberwiseClone();
        copy.Channels = channels;
        copy.IsComplex = channels[0].Length > Grid.Count;
        return copy;
    }

    /// <summary>
    /// Multiplies each pixel by its opacity. In a mask or a kernel, the colour of a transparent pixel is not data.
    /// </summary>
    internal Raster<T> OverBlack()
    {
        if (Alpha is not { } alpha)
            return this;
        T Faded(T level, int pixel) => level * T.CreateTruncating((double)alpha[pixel] / ushort.MaxValue);
        var opaque = WithChannels([.. Channels.Select(channel => channel.Select(Faded).ToArray())]);
        opaque.Alpha = null;
        return opaque;
    }

    /// <summary>For each sample, whether any channel is nonzero there.</summary>
    internal bool[] Nonzeros()
    {
        bool IsNonzero(int i) =>
            Array.Exists(Channels, each => each.AsSpan(i * Parts, Parts).ContainsAnyExcept(T.Zero));
        return [.. Enumerable.Range(0, Grid.Count).Select(IsNonzero)];
    }

    /// <summary>The channels as a picture shows them: real samples as they are, complex ones by their moduli.</summary>
    internal double[][] Levels() => [.. Channels.Select(channel => ShapedArray<T>.RealOrModuli(channel, IsComplex))];

    /// <summary>The first channel's samples, without any imaginary parts.</summary>
    internal T[] RealParts() => IsComplex ? Planes.Take<T>(Channels[0], 0, 2) : Channels[0];

    /// <summary>The shape and the kind of samples, for an error message.</summary>
    internal string Describe() =>
        $"{Grid}{(Channels.Length > 1 ? " in colour" : "")}{(HasNoImaginaryPart ? "" : ", complex")}";
}
