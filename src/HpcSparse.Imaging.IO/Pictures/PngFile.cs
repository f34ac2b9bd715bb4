using System.Buffers.Binary;
using SixLabors.ImageSharp;
using SixLabors.ImageSharp.Formats.Png;
using SixLabors.ImageSharp.PixelFormats;
using SixLabors.ImageSharp.Processing;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// Reads PNG and JPEG, and writes PNG, through ImageSharp. Skia, which the tool has for its plots, would read 16-bit
/// grey as 8 bits.
/// </summary>
internal static class PngFile
{
    // A larger image would take more than 2 GB at the 8 bytes that each pixel is decoded to.
    private const long MostPixels = 1 << 28;

    /// <summary>Reads levels from 0 to 1. An image whose pixels are all grey gets one channel.</summary>
    public static Raster<T> Read<T>(string path) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var header = Image.Identify(path) ?? throw Limits.Bad($"its header is damaged");
        if ((long)header.Width * header.Height > MostPixels)
            throw Limits.Bad($"it is {header.Height}×{header.Width}, but images are limited to {MostPixels} pixels");

        // A pixel takes at least one bit before compression, so a short file cannot hold a huge image.
        double mostBytes = (double)Limits.LargestInflation * new FileInfo(path).Length;
        Limits.RequireHeld((double)header.Width * header.Height / 8, mostBytes);
        using var image = Image.Load<Rgba64>(path);
        image.Mutate(context => context.AutoOrient());
        var pixels = new Rgba64[image.Width * image.Height];
        image.CopyPixelDataTo(pixels);
        var chunks = PngChunk.ReadBeforePixels(path);
        int bits = header.Metadata.GetPngMetadata().BitDepth == PngBitDepth.Bit16 ? 16 : 8;
        if (bits == 16 && chunks.Find(chunk => chunk.Type == "tRNS") is { Data.Length: 2 or 6 } key)
            ApplyTransparentColour(pixels, key.Data);
        T[] Channel(Func<Rgba64, ushort> part) =>
            Array.ConvertAll(pixels, pixel => T.CreateTruncating((double)part(pixel) / ushort.MaxValue));
        bool isGrey = Array.TrueForAll(pixels, pixel => pixel.R == pixel.G && pixel.G == pixel.B);
        bool isOpaque = Array.TrueForAll(pixels, pixel => pixel.A == ushort.MaxValue);
        T[][] channels = isGrey ? [Channel(p => p.R)] : [Channel(p => p.R), Channel(p => p.G), Channel(p => p.B)];
        return new(new(image.Height, image.Width), channels)
        {
            PixelBits = bits,
            Alpha = isOpaque ? null : Array.ConvertAll(pixels, pixel => pixel.A),
            ColourSpace = chunks.Count > 0
                ? ColourSpace.FromPng(chunks)
                : ColourSpace.FromProfile(image.Metadata.IccProfile?.ToByteArray()),
        };
    }

    /// <summary>Writes values from 0 to 1 with the bits that the input had, or 16 if it was an array.</summary>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[][] levels = raster.Levels();
        double top = raster.PixelBits == 8 ? byte.MaxValue : ushort.MaxValue;
        ushort Level(int channel, int i) =>
            (ushort)(ImageFile.Quantize(levels[channel % levels.Length][i], top) * (ushort.MaxValue / top));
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
