using System.Runtime.InteropServices;
using BitMiracle.LibTiff.Classic;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// Reads and writes TIFF through LibTiff.NET. One page is an image, and several pages of one shape are a volume.
/// </summary>
internal static class TiffFile
{
    // A file is put together in one array before it is written, which limits its bytes.
    private const long LargestFile = 2_000_000_000;

    static TiffFile() => Tiff.SetErrorHandler(new ThrowingErrorHandler());

    /// <summary>
    /// Writes the bits that the input had, or floats if it had none. Complex samples become their moduli.
    /// </summary>
    public static void Write<T>(string path, Raster<T> raster) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[][] levels = raster.Levels();
        int bits = raster.PixelBits > 0 ? raster.PixelBits : raster.NeedsDouble ? 64 : 32;
        int samples = levels.Length + (raster.Alpha is null ? 0 : 1);
        var (height, width) = (raster.SliceGrid.Height, raster.Grid.Width);
        byte[] line = new byte[width * samples * bits / 8];
        AtomicFile.Write(path, stream =>
        {
            // LibTiff reads back what it wrote and closes its stream, so it cannot be given the file itself.
            var memory = new MemoryStream();
            if ((long)line.Length * raster.Grid.Height > LargestFile)
                throw new InvalidDataException("a TIFF is limited to 2 GB; write .npy");
            using var tiff = Tiff.ClientOpen(path, "w", memory, new TiffStream());
            for (int row = 0; row < raster.Grid.Height; row++)
            {
                if (row % height == 0)
                    StartPage(tiff, height, width, levels.Length, samples, bits);
                Encode(levels, raster.Alpha, row * width, samples, bits, line);
                tiff.WriteScanline(line, row % height);
                if (row % height == height - 1)
                    tiff.WriteDirectory();
            }
            memory.WriteTo(stream);
        });
    }

    /// <summary>Reads every page but the thumbnails. Three equal channels become one.</summary>
    public static Raster<T> Read<T>(string path) where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var stream = File.OpenRead(path);
        using var tiff = Tiff.ClientOpen(path, "r", stream, new TiffStream())
            ?? throw Limits.Bad($"its header is damaged");
        var first = TiffPage.Of(tiff);
        var pages = ListPages(tiff, first);
        double pixels = (double)pages.Count * first.Height * first.Width;
        Limits.RequireHeld(pixels / 8, (double)Limits.LargestInflation * stream.Length);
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
        static ushort Opacity(T level) => (ushort)ImageFile.Quantize(double.CreateTruncating(level), ushort.MaxValue);
        return new(grid, isGrey ? channels[..1] : channels)
        {
            PixelBits = first.PixelBits,
            NeedsDouble = first.NeedsDouble,
            Alpha = isOpaque ? null : Array.ConvertAll(planes[first.Colours], Opacity),
        };
    }

    // Gives the directory of each page, and refuses pages that do not make one volume.
    private static List<short> ListPages(Tiff tiff, TiffPage first)
    {
        List<short> pages = [];
        string[] description = tiff.GetField(TiffTag.IMAGEDESCRIPTION)?[0].ToString().Split('\n') ?? [];
        do
        {
            var page = TiffPage.Of(tiff);
            if (page.IsThumbnail && pages.Count > 0)
                continue;
            if (page != first)
                throw Limits.Bad($"page {tiff.CurrentDirectory() + 1} is {page}, but the first is {first}");
            pages.Add(tiff.CurrentDirectory());
        }
        while (tiff.ReadDirectory());
        RequirePlainStack(description, pages.Count);
        return pages;
    }

    // ImageJ describes in the first page what its pages mean, and may leave the others out of the directory.
    private static void RequirePlainStack(string[] description, int pages)
    {
        int Count(string key) => description is [['I', 'm', 'a', 'g', 'e', 'J', ..], ..]
            && Array.Find(description, line => line.StartsWith(key + "=", StringComparison.Ordinal)) is { } line
            && int.TryParse(line.AsSpan(key.Length + 1), out int count) ? count : 1;
        string stack = $"an ImageJ stack of {Count("images")} images";
        if (Count("images") > pages)
            throw Limits.Bad($"it is {stack}, of which only {pages} are TIFF pages; save it as .npy");
        const string Hyperstack = "an ImageJ hyperstack, whose pages are not one volume";
        if (((string[])["channels", "slices", "frames"]).Count(key => Count(key) > 1) > 1 && pages > 1)
            throw Limits.Bad($"it is {Hyperstack}; split it, or save it as .npy");
    }

    private static void StartPage(Tiff tiff, int height, int width, int colours, int samples, int bits)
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
            var extra = samples > colours ? ExtraSample.UNASSALPHA : ExtraSample.UNSPECIFIED;
            tiff.SetField(TiffTag.EXTRASAMPLES, 1, new[] { (short)extra });
        }
    }

    // Fills one line of the file, with each pixel's channels followed by any opacity.
    private static void Encode(
        double[][] levels, ushort[]? alpha, int firstPixel, int samples, int bits, Span<byte> line)
    {
        for (int i = 0; i < line.Length * 8 / bits; i++)
        {
            var (pixel, sample) = (firstPixel + i / samples, i % samples);
            double value = sample < levels.Length ? levels[sample][pixel] : (double)alpha![pixel] / ushort.MaxValue;
            if (bits == 8)
                line[i] = (byte)ImageFile.Quantize(value, byte.MaxValue);
            else if (bits == 16)
                MemoryMarshal.Cast<byte, ushort>(line)[i] = (ushort)ImageFile.Quantize(value, ushort.MaxValue);
            else if (bits == 32)
                MemoryMarshal.Cast<byte, float>(line)[i] = (float)value;
            else
                MemoryMarshal.Cast<byte, double>(line)[i] = value;
        }
    }

    // LibTiff's own handler prints its errors and carries on with part of the image.
    private sealed class ThrowingErrorHandler : TiffErrorHandler
    {
        public override void ErrorHandler(Tiff tif, string method, string format, params object[] args) =>
            throw new InvalidDataException(
                string.Format(System.Globalization.CultureInfo.InvariantCulture, format, args));

        public override void WarningHandler(Tiff tif, string method, string format, params object[] args)
        {
        }
    }
}
