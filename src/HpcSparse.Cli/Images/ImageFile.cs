using System.Buffers.Binary;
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
            {
                throw new InvalidImageContentException(
                    $"it is {header.Height}×{header.Width}, but images are limited to {MostPixels} pixels");
            }

            // No encoding packs more pixels than this into a byte.
            double mostBytes = (double)Limits.LargestInflation * new FileInfo(path).Length;
            Limits.RequireHeld((double)header.Width * header.Height / 8, mostBytes);
            using var image = Image.Load<Rgba64>(path);
            image.Mutate(context => context.AutoOrient());
            var pixels = new Rgba64[image.Width * image.Height];
            image.CopyPixelDataTo(pixels);
            var chunks = PngChunk.Leading(path);
            int bits = header.Metadata.GetPngMetadata().BitDepth == PngBitDepth.Bit16 ? 16 : 8;
            if (bits == 16 && chunks.Find(chunk => chunk.Type == "tRNS") is { Data.Length: 2 or 6 } key)
                ApplyTransparentColour(pixels, key.Data);
            T[] Channel(Func<Rgba64, ushort> part) =>
                Array.ConvertAll(pixels, pixel => T.CreateTruncating((double)part(pixel) / ushort.MaxValue));
            bool isGrey = Array.TrueForAll(pixels, pixel => pixel.R == pixel.G && pixel.G == pixel.B);
            bool isOpaque = Array.TrueForAll(pixels, pixel => pixel.A == ushort.MaxValue);
            T[][] channels = isGrey ? [Channel(p => p.R)] : [Channel(p => p.R), Channel(p => p.G), Channel(p => p.B)];
            return new(new(image.Height, image.Width), channels, IsComplex: false)
            {
                PixelBits = bits,
                Alpha = isOpaque ? null : Array.ConvertAll(pixels, pixel => pixel.A),
                ColourSpace = chunks.Count > 0
                    ? ColourSpace.FromPng(chunks)
                    : ColourSpace.FromProfile(image.Metadata.IccProfile?.ToByteArray()),
            };
        }
        catch (Exception error) when (error is not (OutOfMemoryException or UnauthorizedAccessException))
        {
            string cause = error.Message.Split('\n')[0].TrimEnd('.');
            throw new InvalidDataException($"Cannot read {path} as an image: {cause}.", error);
        }
    }

    /// <summary>Writes values from 0 to 1 with the bits that the input had, or 16 if it was an array.</summary>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[][] shades = [.. raster.Channels.Select((_, channel) => raster.Shades(channel))];
        double top = raster.PixelBits == 8 ? byte.MaxValue : ushort.MaxValue;
        ushort Level(int channel, int i) =>
            (ushort)(Math.Round(Math.Clamp(shades[channel % shades.Length][i], 0, 1) * top) * (ushort.MaxValue / top));
        Rgba64 Pixel(int i) => new(Level(0, i), Level(1, i), Level(2, i), raster.Alpha?[i] ?? ushort.MaxValue);
        Rgba64[] pixels = [.. Enumerable.Range(0, raster.Grid.Count).Select(Pixel)];
        var encoder = new PngEncoder
        {
            BitDepth = raster.PixelBits == 8 ? PngBitDepth.Bit8 : PngBitDepth.Bit16,
            ColorType = ColourTypeOf(raster),
        };

        // Converting from colour would round grey levels a second time.
        using Image image = (encoder.ColorType, raster.PixelBits) switch
        {
            (PngColorType.Grayscale, 8) => ImageOf(pixel => new L8((byte)(pixel.R >> 8))),
            (PngColorType.Grayscale, _) => ImageOf(pixel => new L16(pixel.R)),
            (PngColorType.GrayscaleWithAlpha, 8) =>
                ImageOf(pixel => new La16((byte)(pixel.R >> 8), (byte)(pixel.A >> 8))),
            (PngColorType.GrayscaleWithAlpha, _) => ImageOf(pixel => new La32(pixel.R, pixel.A)),
            _ => ImageOf(pixel => pixel),
        };
        using var png = new MemoryStream();
        image.Save(png, encoder);
        AtomicFile.Write(path, stream => PngChunk.Insert(png.ToArray(), raster.ColourSpace?.Chunks ?? [], stream));

        Image ImageOf<TPixel>(Converter<Rgba64, TPixel> convert) where TPixel : unmanaged, IPixel<TPixel> =>
            Image.LoadPixelData(Array.ConvertAll(pixels, convert), raster.Grid.Width, raster.Grid.Height);
    }

    // ImageSharp 2.1.13 misses the transparent colour of a 16-bit PNG.
    private static void ApplyTransparentColour(Rgba64[] pixels, byte[] key)
    {
        ushort Level(int channel) => BinaryPrimitives.ReadUInt16BigEndian(key.AsSpan(2 * channel % key.Length));
        var transparent = new Rgb48(Level(0), Level(1), Level(2));
        foreach (ref var pixel in pixels.AsSpan())
            pixel.A = pixel.Rgb == transparent ? ushort.MinValue : ushort.MaxValue;
    }

    private static PngColorType ColourTypeOf<T>(Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool isGrey = raster.Channels.Length == 1 && raster.ColourSpace is not { NeedsColour: true };
        if (raster.Alpha is null)
            return isGrey ? PngColorType.Grayscale : PngColorType.Rgb;
        bool staysGrey = isGrey && raster.ColourSpace is { NeedsGrey: true };
        return staysGrey ? PngColorType.GrayscaleWithAlpha : PngColorType.RgbWithAlpha;
    }
}
