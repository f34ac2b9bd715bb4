using HpcSparse.Experiments;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A signal, an image or a volume from any file: its channels, each row after row.</summary>
internal sealed record Raster<T>(Grid Grid, T[][] Channels, bool IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // One sample in so many, at each end, may be clipped in a picture.
    private const int SamplesPerOutlier = 200;

    // A last axis this short, after two or more others, holds channels.
    private const int MostChannels = 4;

    /// <summary>8 or 16 for an image file; 0 for an array.</summary>
    public int PixelBits { get; init; }

    /// <summary>Whether it came from a TIFF whose numbers single precision would round.</summary>
    public bool NeedsDouble { get; init; }

    /// <summary>An image's transparency, which is passed on unchanged.</summary>
    public ushort[]? Alpha { get; init; }

    /// <summary>An image's gamma and profile, which are passed on unchanged.</summary>
    public ColourSpace? ColourSpace { get; init; }

    /// <summary>Whether a signal came as a column or a plain vector, rather than as a row.</summary>
    public bool IsColumn { get; private init; }

    public bool IsVolume => Grid.Sides.Count > 2;

    /// <summary>Whether it is real, perhaps in a format that holds only complex numbers.</summary>
    public bool HasNoImaginaryPart =>
        !IsComplex || !Planes.Take<T>(Channels[0], 1, 2).AsSpan().ContainsAnyExcept(T.Zero);

    private bool IsVector { get; init; }

    public static Raster<T> Read(string text, Terminal terminal, bool scaleIntegers = true, bool hasChannels = true)
    {
        var file = FileArgument.ForReading(text);
        if (ImageFile.IsImage(file.Path))
            return ImageFile.Read<T>(file.Path);
        if (TiffFile.IsTiff(file.Path))
            return TiffFile.Read<T>(file.Path);
        var array = file.ReadShaped<T>(terminal);
        T[] values = array.Values;
        if (scaleIntegers && array.FullScale != 1)
            System.Numerics.Tensors.TensorPrimitives.Divide<T>(values, T.CreateTruncating(array.FullScale), values);
        int[] sides = array.Sides.Count > 2
            ? [.. array.Sides.Where(side => side > 1).DefaultIfEmpty(1)]
            : [.. array.Sides];
        if (sides is [var length, 1])
            return new(new(length), [values], array.IsComplex) { IsColumn = true };
        int channels = hasChannels && sides is [_, _, .., <= MostChannels and var last] ? last : 1;
        var grid = new Grid(sides.AsSpan(0, sides.Length - (channels > 1 ? 1 : 0)));
        int parts = array.IsComplex ? 2 : 1;
        T[][] planes = channels == 1
            ? [values]
            : [.. Enumerable.Range(0, channels).Select(k => Planes.Take<T>(values, k, channels, parts))];
        return new(grid, planes, array.IsComplex) { IsColumn = sides.Length == 1, IsVector = array.Sides.Count == 1 };
    }

    public static FileArgument RequireWritable(string text)
    {
        if (!ImageFile.IsPng(text) && !TiffFile.HasTiffName(text) && !CflFile.HasCflName(text))
            return FileArgument.ForWriting(text, "x");
        AtomicFile.RequireWritable(text);
        return new(text, null);
    }

    /// <summary>Refuses a file whose format cannot hold this shape.</summary>
    public void RequireFits(FileArgument file)
    {
        bool isPicture = Channels.Length is 1 or 3;
        bool fits = ImageFile.IsPng(file.Path) ? isPicture && !IsVolume
            : TiffFile.HasTiffName(file.Path) ? Channels.Length <= MostChannels
            : (Channels.Length == 1 && !IsVolume) || ShapedFile.HoldsAnyRank(file.Path);
        if (fits)
            return;
        string what = !isPicture ? $"An array of {Channels.Length} channels can be written as .tif or .npy"
            : IsVolume ? "A volume can be written as .tif or .npy"
            : "A colour image can be written as .png, .tif or .npy";
        throw new UsageException($"{what}, but not as {file.Path}.");
    }

    /// <summary>For a mask or a kernel, where a transparent pixel's hidden colour is no data.</summary>
    public Raster<T> OverBlack()
    {
        if (Alpha is not { } alpha)
            return this;
        T Faded(T level, int pixel) => level * T.CreateTruncating((double)alpha[pixel] / ushort.MaxValue);
        return this with { Channels = [.. Channels.Select(channel => channel.Select(Faded).ToArray())], Alpha = null };
    }

    public string Describe() =>
        $"{Grid}{(Channels.Length > 1 ? " in colour" : "")}{(HasNoImaginaryPart ? "" : ", complex")}";

    public bool[] Nonzeros()
    {
        int parts = IsComplex ? 2 : 1;
        bool IsNonzero(int i) =>
            Array.Exists(Channels, each => each.AsSpan(i * parts, parts).ContainsAnyExcept(T.Zero));
        return [.. Enumerable.Range(0, Grid.Count).Select(IsNonzero)];
    }

    /// <summary>One channel as real numbers: itself, or its moduli.</summary>
    public double[] Shades(int channel) => SolutionPanels.Values<T>(Channels[channel], IsComplex);

    public void Write(FileArgument file)
    {
        if (ImageFile.IsPng(file.Path))
        {
            ImageFile.Write(file.Path, this);
        }
        else if (TiffFile.HasTiffName(file.Path))
        {
            TiffFile.Write(file.Path, this);
        }
        else if (Channels.Length > 1 || IsVolume || CflFile.HasCflName(file.Path))
        {
            int[] sides = Channels.Length > 1 ? [.. Grid.SidesOfRank(2), Channels.Length] : [.. Grid.Sides];
            var values = new T[Require.Fits((long)Channels.Length * Channels[0].Length, "DATA")];
            for (int k = 0; k < Channels.Length; k++)
                Planes.Put<T>(Channels[k], values, k, Channels.Length, IsComplex ? 2 : 1);
            ShapedFile.Write(file.Path, new ShapedArray<T>(sides, values, IsComplex), file.Name ?? "x");
        }
        else
        {
            var (rows, columns) = IsColumn ? (Grid.Count, 1) : (Grid.Height, Grid.Width);
            var matrix = DenseMatrix.FromRowMajor<T>(Channels[0], rows, columns, IsComplex);
            DataFile.Write(file.Path, new DataArray<T>(matrix, IsVector), file.Name!);
        }
    }

    /// <summary>Panels of before and after; for a volume, of its middle slice.</summary>
    public Panel[] Compare(Raster<T> before, string titleOfBefore = "data")
    {
        if (IsVolume)
            return MiddleSlice().Compare(before.MiddleSlice(), titleOfBefore);
        if (Grid.Height == 1)
        {
            var data = SolutionPanels.Indexed("data", before.Shades(0), Marks.Line);
            var restored = SolutionPanels.Indexed("restored", Shades(0), Marks.Line);
            return [new Chart("Before and after", "sample", "value", [data, restored])];
        }

        // A few extreme samples should not wash out the rest.
        double[] sorted = Shades(0);
        Array.Sort(sorted);
        int outliers = sorted.Length / SamplesPerOutlier;
        var (black, white) = PixelBits > 0 ? (0, 1) : (sorted[outliers], sorted[^(1 + outliers)]);
        Picture Of(string title, Raster<T> raster) =>
            new(title, Grid, [.. raster.Channels.Select((_, channel) => raster.Shades(channel))], black, white);
        return [Of(titleOfBefore, before), Of("restored", this)];
    }

    private Raster<T> MiddleSlice()
    {
        var slice = new Grid(Grid.Sides[^2], Grid.Width);
        int length = slice.Count * (IsComplex ? 2 : 1);
        int start = Grid.Count / slice.Count / 2 * length;
        return this with { Grid = slice, Channels = [.. Channels.Select(channel => channel[start..(start + length)])] };
    }
}
