using HpcSparse.IO;
using SixLabors.ImageSharp;
using SixLabors.ImageSharp.Formats.Png;
using SixLabors.ImageSharp.PixelFormats;
using SixLabors.ImageSharp.Processing;

namespace HpcSparse.Cli;

/// <summary>PNG and JPEG. The plotting library's Skia is not used, because it reads 16-bit grey as 8.</summary>
internal static class ImageFile
{
    private const long MostPixels = 1 << 28;

    public static bool IsPng(string path) => path.EndsWith(".png", StringComparison.OrdinalIgnoreCase);

    public static bool IsImage(string path)
    {
        if (!DataFile.IsRegular(path))
            return false;
        using var stream = File.OpenRead(path);
        return (stream.ReadByte(), stream.ReadByte(), stream.ReadByte()) is (0x89, 'P', 'N') or (0xFF, 0xD8, 0xFF);
    }

    public static Raster<T> Read<T>(string path) where T : unmanaged, IFloatingPointIeee754<T>
    {
        try
        {
            var header = Image.Identify(path) ?? throw new InvalidImageContentException("its header is damaged");
            if ((long)header.Width * header.Height > MostPixels)
                throw new InvalidImageContentException($"it is {header.Height}×{header.Width}, but images are limited to {MostPixels} pixels");

            // No encoding packs more pixels than this into a byte.
            Limits.RequireHeld((double)header.Width * header.Height / 8, (double)Limits.LargestInflation * new FileInfo(path).Length);
            using var image = Image.Load<Rgba64>(path);
            image.Mutate(context => context.AutoOrient());
            var pixels = new Rgba64[image.Width * image.Height];
            image.CopyPixelDataTo(pixels);
            T[] Channel(Func<Rgba64, ushort> part) => Array.ConvertAll(pixels, pixel => T.CreateTruncating(part(pixel) / 65535.0));
            bool isGrey = Array.TrueForAll(pixels, pixel => pixel.R == pixel.G && pixel.G == pixel.B);
            return new(new(image.Height, image.Width), isGrey ? [Channel(p => p.R)] : [Channel(p => p.R), Channel(p => p.G), Channel(p => p.B)], IsComplex: false)
            {
                PixelBits = header.Metadata.GetPngMetadata().BitDepth == PngBitDepth.Bit16 ? 16 : 8,
                Alpha = Array.Exists(pixels, pixel => pixel.A != ushort.MaxValue) ? Array.ConvertAll(pixels, pixel => pixel.A) : null,
            };
        }
        catch (Exception error) when (error is not (OutOfMemoryException or UnauthorizedAccessException))
        {
            throw new InvalidDataException($"Cannot read {path} as an image: {error.Message.Split('\n')[0].TrimEnd('.')}.", error);
        }
    }

    /// <summary>Writes values from 0 to 1 with the bits that the input had, or 16 if it was an array.</summary>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[][] shades = [.. raster.Channels.Select((_, channel) => raster.Shades(channel))];
        double top = raster.PixelBits == 8 ? byte.MaxValue : ushort.MaxValue;
        ushort Level(int channel, int i) => (ushort)(Math.Round(Math.Clamp(shades[channel % shades.Length][i], 0, 1) * top) * (ushort.MaxValue / top));
        Rgba64[] pixels = [.. Enumerable.Range(0, raster.Grid.Count).Select(i => new Rgba64(Level(0, i), Level(1, i), Level(2, i), raster.Alpha?[i] ?? ushort.MaxValue))];
        var encoder = new PngEncoder
        {
            BitDepth = raster.PixelBits == 8 ? PngBitDepth.Bit8 : PngBitDepth.Bit16,
            ColorType = raster.Alpha is not null ? PngColorType.RgbWithAlpha : shades.Length == 1 ? PngColorType.Grayscale : PngColorType.Rgb,
        };

        // Converting from colour would round grey levels a second time.
        using Image image = encoder.ColorType != PngColorType.Grayscale ? Image.LoadPixelData(pixels, raster.Grid.Width, raster.Grid.Height)
            : raster.PixelBits == 8 ? Image.LoadPixelData(Array.ConvertAll(pixels, pixel => new L8((byte)(pixel.R >> 8))), raster.Grid.Width, raster.Grid.Height)
            : Image.LoadPixelData(Array.ConvertAll(pixels, pixel => new L16(pixel.R)), raster.Grid.Width, raster.Grid.Height);
        AtomicFile.Write(path, stream => image.Save(stream, encoder));
    }
}
