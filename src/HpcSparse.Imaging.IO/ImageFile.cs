using System.Numerics.Tensors;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// Reads and writes signals, images and volumes: PNG, JPEG (reading only), TIFF, and the arrays of
/// <see cref="ShapedFile"/>. A file is recognised by its content, and written in the format of its extension.
/// </summary>
public static class ImageFile
{
    // An array's last axis holds channels if it is at most this long and follows two or more others.
    private const int MostChannels = 4;

    // The first bytes of a file that are enough to tell PNG, JPEG and TIFF apart.
    private const int SignatureLength = 4;

    /// <summary>Reads a file. Integers of 8 or 16 bits are scaled so that their largest value is 1.</summary>
    /// <param name="path">The file, or FILE:NAME for one of its variables.</param>
    /// <param name="notify">Receives a note for anything that the reader skipped or assumed.</param>
    /// <exception cref="InvalidDataException">The content is bad or ambiguous; the message says why.</exception>
    public static Raster<T> Read<T>(string path, Action<string>? notify = null)
        where T : unmanaged, IFloatingPointIeee754<T> => Read<T>(path, notify, arrayHoldsPixels: true);

    /// <summary>
    /// Writes a file, whole or not at all. PNG and TIFF keep the bit depth that the raster was read with, and hold the
    /// moduli of complex samples. Any other raster gets 16 bits in a PNG, and floating point in a TIFF.
    /// Integer levels are clipped to [0, 1].
    /// </summary>
    /// <param name="path">A .png, a .tif or an array's file; FILE:NAME names the variable of an .npz or .mat.</param>
    /// <param name="raster">What to write.</param>
    /// <exception cref="ArgumentException">The format is unknown, or cannot hold this shape.</exception>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(raster);
        var file = RequireFits(path, raster.Grid, raster.Channels.Length);
        if (HasPngName(path))
            PngFile.Write(path, raster);
        else if (HasTiffName(path))
            TiffFile.Write(path, raster);
        else
            file.Write(ToArray(raster, CflFile.HasCflName(path)));
    }

    /// <summary>
    /// Reads a file. Unless an array is said to hold pixels, its integers are not scaled and no axis of it is taken
    /// for channels.
    /// </summary>
    internal static Raster<T> Read<T>(string path, Action<string>? notify, bool arrayHoldsPixels)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        var file = ArrayPath.ForReading(path);
        byte[] signature = SignatureOf(file.Path);
        if (signature is [(byte)'G', (byte)'I', (byte)'F', (byte)'8'])
            throw Limits.Bad($"Cannot read {file.Path}: it is a GIF, and a picture must be a PNG, a JPEG or a TIFF.");
        if (!IsPngOrJpeg(signature) && !IsTiff(signature))
            return FromArray(file.ReadShaped<T>(notify), arrayHoldsPixels);
        try
        {
            return IsTiff(signature) ? TiffFile.Read<T>(file.Path) : PngFile.Read<T>(file.Path);
        }
        catch (Exception error) when (error is not (OutOfMemoryException or UnauthorizedAccessException))
        {
            // The decoders throw errors of many types on a damaged file.
            string cause = error.Message.Split('\n')[0].TrimEnd('.');
            throw new InvalidDataException($"Cannot read {file.Path} as an image: {cause}.", error);
        }
    }

    internal static bool HasPngName(string path) => path.EndsWith(".png", StringComparison.OrdinalIgnoreCase);

    internal static bool HasTiffName(string path) => Path.GetExtension(path).ToLowerInvariant() is ".tif" or ".tiff";

    internal static bool IsPngOrJpeg(byte[] start) =>
        start is [0x89, (byte)'P', (byte)'N', ..] or [0xFF, 0xD8, 0xFF, ..];

    /// <summary>The integer level, from 0 to the top one, that is nearest to a value from 0 to 1.</summary>
    internal static double Quantize(double value, double top) => Math.Round(Math.Clamp(value, 0, 1) * top);

    /// <summary>Fails now, before any work, if a later write is sure to.</summary>
    internal static ArrayPath RequireWritable(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        if (Path.GetExtension(path).ToLowerInvariant() is ".jpg" or ".jpeg" or ".gif" or ".bmp" or ".webp")
            throw Require.Invalid(nameof(path), $"Cannot write {path}: a picture's name must end in .png or .tif.");
        if (!HasPngName(path) && !HasTiffName(path) && !CflFile.HasCflName(path))
            return ArrayPath.ForWriting(path, "x");
        AtomicFile.RequireWritable(path);
        return new(path, null);
    }

    /// <summary>As <see cref="RequireWritable"/>, and also refuses a format that cannot hold this shape.</summary>
    internal static ArrayPath RequireFits(string path, Grid grid, int channels)
    {
        var file = RequireWritable(path);
        bool isGreyOrColour = channels is 1 or 3;
        bool fits = HasPngName(path) ? isGreyOrColour && !grid.IsVolume
            : HasTiffName(path) ? channels <= MostChannels
            : (channels == 1 && !grid.IsVolume) || ShapedFile.HoldsAnyRank(file.Path);
        string choices = channels > MostChannels ? $"An array of {channels} channels can be written as .npy"
            : !isGreyOrColour ? $"An array of {channels} channels can be written as .tif or .npy"
            : grid.IsVolume ? "A volume can be written as .tif or .npy"
            : "A colour image can be written as .png, .tif or .npy";
        return fits ? file : throw Require.Invalid(nameof(path), $"{choices}, but not as {file.Path}.");
    }

    // The byte order, and then 42 for TIFF or 43 for BigTIFF.
    private static bool IsTiff(byte[] start) =>
        start is [(byte)'I', (byte)'I', 42 or 43, 0] or [(byte)'M', (byte)'M', 0, 42 or 43];

    // A pipe cannot be read twice, so it is left whole for the reader of arrays.
    private static byte[] SignatureOf(string path)
    {
        if (!DataFile.IsRegular(path))
            return [];
        using var reader = new BinaryReader(File.OpenRead(path));
        return reader.ReadBytes(SignatureLength);
    }

    private static Raster<T> FromArray<T>(ShapedArray<T> array, bool holdsPixels)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] values = array.Values;
        if (holdsPixels && array.FullScale != 1)
            TensorPrimitives.Divide<T>(values, T.CreateTruncating(array.FullScale), values);
        int[] sides = array.Sides.Count > 2 ? Axes.Squeezed(array.Sides) : [.. array.Sides];
        if (sides is [_] or [_, 1])
            return new(new(sides[0]), [values], array.IsComplex) { IsColumn = true, IsVector = array.Sides.Count == 1 };
        if (!holdsPixels || sides is not [_, _, .., <= MostChannels and var channels])
            return new(new(sides), [values], array.IsComplex);
        int parts = array.IsComplex ? 2 : 1;
        T[][] planes = [.. Enumerable.Range(0, channels).Select(k => Planes.Take<T>(values, k, channels, parts))];
        return new(new(sides.AsSpan(..^1)), planes, array.IsComplex);
    }

    // Channels go on the last axis. A signal keeps the orientation that it came in, except in BART's format.
    private static ShapedArray<T> ToArray<T>(Raster<T> raster, bool isCfl) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var grid = raster.Grid;
        int channels = raster.Channels.Length;
        int[] sides = channels > 1 ? [.. grid.SidesOfRank(2), channels]
            : isCfl || raster.IsVector ? [.. grid.Sides]
            : raster.IsColumn ? [grid.Count, 1]
            : grid.SidesOfRank(2);
        if (channels == 1)
            return new(sides, raster.Channels[0], raster.IsComplex);
        var values = new T[Require.Fits((long)channels * raster.Channels[0].Length, "data")];
        for (int k = 0; k < channels; k++)
            Planes.Put<T>(raster.Channels[k], values, k, channels, raster.Parts);
        return new(sides, values, raster.IsComplex);
    }
}
