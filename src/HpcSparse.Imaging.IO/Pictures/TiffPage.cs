using BitMiracle.LibTiff.Classic;

namespace HpcSparse.Imaging.IO;

/// <summary>How one page of a TIFF is stored, and how to read its strips or tiles into planes.</summary>
/// <param name="Height">Its rows.</param>
/// <param name="Width">Its columns.</param>
/// <param name="Samples">The numbers in a pixel.</param>
/// <param name="Type">The type of those numbers; null where LibTiff must convert the page, as for a palette.</param>
/// <param name="Colours">The samples that are data. A further one is the transparency.</param>
/// <param name="IsThumbnail">Whether it is a small copy of another page.</param>
internal sealed record TiffPage(int Height, int Width, int Samples, ElementType? Type, int Colours, bool IsThumbnail)
{
    // Red, green, blue and opacity: the most that a pixel may hold, and what LibTiff converts other pixels to.
    private const int RgbaSamples = 4;

    /// <summary>The arrays that <see cref="Read"/> fills: one for each sample of a pixel.</summary>
    public int Planes => Type is null ? RgbaSamples : Samples;

    /// <inheritdoc cref="Raster{T}.PixelBits"/>
    public int PixelBits => Type is not { } type ? 8 : type is { Kind: 'u', Size: <= 2 } ? 8 * type.Size : 0;

    /// <summary>Whether single precision would round its numbers.</summary>
    public bool NeedsDouble => Type is { Size: 8 } or { Size: 4, Kind: not 'f' };

    /// <summary>Whether the page stores white as 0.</summary>
    private bool IsInverted { get; init; }

    public static TiffPage Of(Tiff tiff)
    {
        int bits = Field(tiff, TiffTag.BITSPERSAMPLE, 1);
        int samples = Field(tiff, TiffTag.SAMPLESPERPIXEL, 1);
        var photometric = (Photometric)Field(tiff, TiffTag.PHOTOMETRIC, (int)Photometric.MINISBLACK);
        char kind = (SampleFormat)Field(tiff, TiffTag.SAMPLEFORMAT, (int)SampleFormat.UINT) switch
        {
            SampleFormat.IEEEFP => 'f',
            SampleFormat.INT => 'i',
            SampleFormat.UINT or SampleFormat.VOID => 'u',
            _ => throw new InvalidDataException("its samples are complex"),
        };
        bool isPlain = bits % 8 == 0
            && photometric is Photometric.MINISBLACK or Photometric.MINISWHITE or Photometric.RGB;
        bool hasAlpha = kind == 'u' && bits <= 16 && samples is 2 or 4
            && tiff.GetField(TiffTag.EXTRASAMPLES) is [_, var kinds]
            && kinds.ToByteArray() is not [(byte)ExtraSample.UNSPECIFIED, ..];
        int colours = !isPlain ? 3 : hasAlpha ? samples - 1 : samples;
        if (samples > RgbaSamples)
            throw Limits.Bad($"its pixels have {samples} samples, but at most {RgbaSamples} are supported");
        bool isThumbnail = (Field(tiff, TiffTag.SUBFILETYPE, 0) & (int)FileType.REDUCEDIMAGE) != 0;
        var type = isPlain ? new ElementType(kind, bits / 8) : (ElementType?)null;
        return new(
            Field(tiff, TiffTag.IMAGELENGTH, 0), Field(tiff, TiffTag.IMAGEWIDTH, 0),
            samples, type, colours, isThumbnail)
        {
            IsInverted = photometric == Photometric.MINISWHITE && kind == 'u' && bits <= 16,
        };
    }

    /// <summary>Reads the current page into the planes from this offset on, with pixels scaled to [0, 1].</summary>
    public void Read<T>(Tiff tiff, T[][] planes, int offset) where T : unmanaged, IFloatingPointIeee754<T>
    {
        // A page in one strip may leave out its rows per strip, or give 2³² − 1. LibTiff.NET takes either for −1.
        bool isTiled = tiff.IsTiled();
        if (!isTiled && (uint)Field(tiff, TiffTag.ROWSPERSTRIP, -1) > Height)
            tiff.SetField(TiffTag.ROWSPERSTRIP, Height);
        if (Type is not { } type)
        {
            ReadConverted(tiff, planes, offset);
            return;
        }

        // The page comes in pieces of this height and width, which hold either all of a pixel's samples or one.
        int height = Field(tiff, isTiled ? TiffTag.TILELENGTH : TiffTag.ROWSPERSTRIP, 0);
        int width = isTiled ? Field(tiff, TiffTag.TILEWIDTH, 0) : Width;
        int interleaved = Field(tiff, TiffTag.PLANARCONFIG, 1) == (int)PlanarConfig.SEPARATE ? 1 : Samples;
        byte[] bytes = Limits.NewBytes((long)height * width * interleaved * type.Size);
        var values = new T[bytes.Length / type.Size];
        int piece = 0;
        for (int plane = 0; plane < Samples; plane += interleaved)
        {
            for (int top = 0; top < Height; top += height)
            {
                for (int left = 0; left < Width; left += width, piece++)
                {
                    int read = isTiled
                        ? tiff.ReadEncodedTile(piece, bytes, 0, bytes.Length)
                        : tiff.ReadEncodedStrip(piece, bytes, 0, bytes.Length);
                    int rows = Math.Min(height, Height - top);
                    if (read < (long)rows * width * interleaved * type.Size)
                        throw new InvalidDataException("it is cut short or damaged");
                    type.Decode<T>(bytes, values);
                    int start = offset + top * Width + left;
                    Place(values, planes.AsSpan(plane, interleaved), start, rows, width, Math.Min(width, Width - left));
                }
            }
        }
    }

    public override string ToString() => $"{Height}×{Width} with {Samples}×{8 * (Type?.Size ?? 1)} bits";

    private static int Field(Tiff tiff, TiffTag tag, int otherwise) =>
        tiff.GetField(tag) is [var value, ..] ? value.ToInt() : otherwise;

    // Copies one strip or tile, whose rows are `stride` pixels apart, to its place in the planes.
    private void Place<T>(T[] values, Span<T[]> planes, int start, int rows, int stride, int columns)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T fullScale = T.CreateTruncating(Type!.Value.FullScale);
        for (int k = 0; k < planes.Length; k++)
        {
            for (int y = 0; y < rows; y++)
            {
                for (int x = 0; x < columns; x++)
                {
                    T level = values[(y * stride + x) * planes.Length + k] / fullScale;
                    planes[k][start + y * Width + x] = IsInverted && k == 0 ? T.One - level : level;
                }
            }
        }
    }

    private void ReadConverted<T>(Tiff tiff, T[][] planes, int offset) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] pixels = new int[Height * Width];
        var asStored = (Orientation)Field(tiff, TiffTag.ORIENTATION, (int)Orientation.TOPLEFT);
        if (!tiff.ReadRGBAImageOriented(Width, Height, pixels, asStored, stopOnError: true))
            throw new InvalidDataException("its kind of pixel is not supported");
        for (int k = 0; k < RgbaSamples; k++)
        {
            for (int i = 0; i < pixels.Length; i++)
                planes[k][offset + i] = T.CreateTruncating((byte)(pixels[i] >> (8 * k)) / (double)byte.MaxValue);
        }
    }
}
