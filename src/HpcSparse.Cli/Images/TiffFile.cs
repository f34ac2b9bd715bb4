using System.Runtime.InteropServices;
using BitMiracle.LibTiff.Classic;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>TIFF images, and stacks of pages of one shape.</summary>
internal static class TiffFile
{
    // A file is put together in one array.
    private const long LargestFile = 2_000_000_000;

    static TiffFile() => Tiff.SetErrorHandler(new Complaints());

    public static bool HasTiffName(string path) => Path.GetExtension(path).ToLowerInvariant() is ".tif" or ".tiff";

    public static bool IsTiff(string path)
    {
        if (!DataFile.IsRegular(path))
            return false;
        using var stream = File.OpenRead(path);
        return (stream.ReadByte(), stream.ReadByte(), stream.ReadByte(), stream.ReadByte())
            is ('I', 'I', 42 or 43, 0) or ('M', 'M', 0, 42 or 43);
    }

    public static Raster<T> Read<T>(string path) where T : unmanaged, IFloatingPointIeee754<T>
    {
        try
        {
            using var stream = File.OpenRead(path);
            using var tiff = Tiff.ClientOpen(path, "r", stream, new TiffStream())
                ?? throw new InvalidDataException("its header is damaged");
            return ReadPages<T>(tiff, stream.Length);
        }
        catch (Exception error) when (error is not (OutOfMemoryException or UnauthorizedAccessException))
        {
            throw new InvalidDataException(
                $"Cannot read {path} as an image: {error.Message.Split('\n')[0].TrimEnd('.')}.", error);
        }
    }

    /// <summary>
    /// Writes the bits that the input had, or floats if it had none. Complex samples become their moduli.
    /// </summary>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[][] shades = [.. raster.Channels.Select((_, channel) => raster.Shades(channel))];
        int bits = raster.PixelBits > 0 ? raster.PixelBits : raster.NeedsDouble ? 64 : 32;
        int samples = shades.Length + (raster.Alpha is null ? 0 : 1);
        var (height, width) = (raster.IsVolume ? raster.Grid.Sides[^2] : raster.Grid.Height, raster.Grid.Width);
        byte[] line = new byte[width * samples * bits / 8];
        AtomicFile.Write(path, stream =>
        {
            // The library reads back what it wrote, and closes its stream.
            var memory = new MemoryStream();
            if ((long)line.Length * raster.Grid.Height > LargestFile)
                throw new InvalidDataException("a TIFF is limited to 2 GB; write .npy");
            using var tiff = Tiff.ClientOpen(path, "w", memory, new TiffStream());
            for (int row = 0; row < raster.Grid.Height; row++)
            {
                if (row % height == 0)
                    Describe(tiff, height, width, shades.Length, samples, bits);
                Encode(shades, raster.Alpha, row * width, samples, bits, line);
                tiff.WriteScanline(line, row % height);
                if (row % height == height - 1)
                    tiff.WriteDirectory();
            }
            memory.WriteTo(stream);
        });
    }

    private static Raster<T> ReadPages<T>(Tiff tiff, long fileBytes) where T : unmanaged, IFloatingPointIeee754<T>
    {
        List<short> pages = [];
        var first = TiffPage.Of(tiff);
        string[] description = tiff.GetField(TiffTag.IMAGEDESCRIPTION)?[0].ToString().Split('\n') ?? [];
        do
        {
            var page = TiffPage.Of(tiff);
            if (page.IsThumbnail && pages.Count > 0)
                continue;
            if (page != first)
            {
                throw new InvalidDataException(
                    $"page {tiff.CurrentDirectory() + 1} is {page}, but the first is {first}");
            }
            pages.Add(tiff.CurrentDirectory());
        }
        while (tiff.ReadDirectory());

        RequirePlainStack(description, pages.Count);
        double pixels = (double)pages.Count * first.Height * first.Width;
        Limits.RequireHeld(pixels / 8, (double)Limits.LargestInflation * fileBytes);
        Limits.RequireMemory(pixels * first.Planes * Unsafe.SizeOf<T>());
        var grid = new Grid(pages.Count, first.Height, first.Width);
        T[][] planes = [.. Enumerable.Range(0, first.Planes).Select(_ => new T[grid.Count])];
        tiff.SetDirectory(0);
        foreach (var (index, directory) in pages.Index())
        {
            while (tiff.CurrentDirectory() < directory)
                tiff.ReadDirectory();
            first.Read(tiff, planes, index * first.Height * first.Width);
        }
        T[][] channels = planes[..first.Colours];
        bool isGrey = channels.Length == 3 && channels.All(channel => channel.AsSpan().SequenceEqual(channels[0]));
        bool isOpaque = planes.Length == first.Colours || !planes[first.Colours].AsSpan().ContainsAnyExcept(T.One);
        return new(grid, isGrey ? channels[..1] : channels, IsComplex: false)
        {
            PixelBits = first.PixelBits,
            NeedsDouble = first.NeedsDouble,
            Alpha = isOpaque ? null : Array.ConvertAll(
                planes[first.Colours], level => (ushort)Level(double.CreateTruncating(level), ushort.MaxValue)),
        };
    }

    // ImageJ describes in the first page what its pages mean, and may leave the others out of the directory.
    private static void RequirePlainStack(string[] description, int pages)
    {
        int Count(string key) => description is [['I', 'm', 'a', 'g', 'e', 'J', ..], ..]
            && Array.Find(description, line => line.StartsWith(key + "=", StringComparison.Ordinal)) is { } line
            && int.TryParse(line.AsSpan(key.Length + 1), out int count) ? count : 1;
        if (Count("images") > pages)
        {
            throw new InvalidDataException(
                $"it is an ImageJ stack of {Count("images")} images, of which only {pages} are TIFF pages; save it as .npy");
        }
        if (((string[])["channels", "slices", "frames"]).Count(key => Count(key) > 1) > 1 && pages > 1)
        {
            throw new InvalidDataException(
                "it is an ImageJ hyperstack, whose pages are not one volume; split it, or save it as .npy");
        }
    }

    private static void Describe(Tiff tiff, int height, int width, int colours, int samples, int bits)
    {
        tiff.SetField(TiffTag.IMAGEWIDTH, width);
        tiff.SetField(TiffTag.IMAGELENGTH, height);
        tiff.SetField(TiffTag.ROWSPERSTRIP, height);
        tiff.SetField(TiffTag.SAMPLESPERPIXEL, samples);
        tiff.SetField(TiffTag.BITSPERSAMPLE, bits);
        tiff.SetField(TiffTag.SAMPLEFORMAT, bits > 16 ? SampleFormat.IEEEFP : SampleFormat.UINT);
        tiff.SetField(TiffTag.PLANARCONFIG, PlanarConfig.CONTIG);
        tiff.SetField(TiffTag.PHOTOMETRIC, colours < 3 ? Photometric.MINISBLACK : Photometric.RGB);
        if (samples is 2 or 4)
        {
            tiff.SetField(
                TiffTag.EXTRASAMPLES, 1,
                new[] { (short)(samples > colours ? ExtraSample.UNASSALPHA : ExtraSample.UNSPECIFIED) });
        }
    }

    private static double Level(double value, double top) => Math.Round(Math.Clamp(value, 0, 1) * top);

    private static void Encode(
        double[][] shades, ushort[]? alpha, int firstPixel, int samples, int bits, Span<byte> line)
    {
        for (int i = 0; i < line.Length * 8 / bits; i++)
        {
            var (pixel, sample) = (firstPixel + i / samples, i % samples);
            double value = sample < shades.Length ? shades[sample][pixel] : (double)alpha![pixel] / ushort.MaxValue;
            if (bits == 8)
                line[i] = (byte)Level(value, byte.MaxValue);
            else if (bits == 16)
                MemoryMarshal.Cast<byte, ushort>(line)[i] = (ushort)Level(value, ushort.MaxValue);
            else if (bits == 32)
                MemoryMarshal.Cast<byte, float>(line)[i] = (float)value;
            else
                MemoryMarshal.Cast<byte, double>(line)[i] = value;
        }
    }

    // Left alone, the library prints its errors and carries on with part of the image.
    private sealed class Complaints : TiffErrorHandler
    {
        public override void ErrorHandler(Tiff tif, string method, string format, params object[] args) =>
            throw new InvalidDataException(
                string.Format(System.Globalization.CultureInfo.InvariantCulture, format, args));

        public override void WarningHandler(Tiff tif, string method, string format, params object[] args)
        {
        }
    }
}
