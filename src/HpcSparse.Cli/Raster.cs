using HpcSparse.Experiments;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A signal or an image from any file: one or three channels, each row after row.</summary>
internal sealed record Raster<T>(Grid Grid, T[][] Channels, bool IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // One sample in so many, at each end, may be clipped in a picture.
    private const int SamplesPerOutlier = 200;

    /// <summary>8 or 16 for an image file; 0 for an array.</summary>
    public int PixelBits { get; init; }

    /// <summary>An image's transparency, which is passed on unchanged.</summary>
    public ushort[]? Alpha { get; init; }

    /// <summary>An image's gamma and profile, which are passed on unchanged.</summary>
    public ColourSpace? ColourSpace { get; init; }

    /// <summary>Whether a signal came as a column or a plain vector, rather than as a row.</summary>
    public bool IsColumn { get; private init; }

    private bool IsVector { get; init; }

    public static Raster<T> Read(string text, Terminal terminal, bool scaleIntegers = true)
    {
        var file = FileArgument.ForReading(text);
        if (ImageFile.IsImage(file.Path))
            return ImageFile.Read<T>(file.Path);
        var array = file.Read<T>(terminal);
        var shape = array.Matrix;
        T[] byRow = Interleave(array.ToArray(), shape.Columns, shape.Parts);
        if (scaleIntegers && array.FullScale != 1)
            System.Numerics.Tensors.TensorPrimitives.Divide<T>(byRow, T.CreateTruncating(array.FullScale), byRow);
        bool isColumn = shape.Columns == 1;
        Grid grid = isColumn ? new(shape.Rows) : new(shape.Rows, shape.Columns);
        return new(grid, [byRow], shape.IsComplex) { IsColumn = isColumn, IsVector = array.IsVector };
    }

    public static FileArgument RequireWritable(string text)
    {
        if (!ImageFile.IsPng(text))
            return FileArgument.ForWriting(text, "x");
        AtomicFile.RequireWritable(text);
        return new(text, null);
    }

    /// <summary>For a mask or a kernel, where a transparent pixel's hidden colour is no data.</summary>
    public Raster<T> OverBlack()
    {
        if (Alpha is not { } alpha)
            return this;
        T Faded(T level, int pixel) => level * T.CreateTruncating((double)alpha[pixel] / ushort.MaxValue);
        return this with { Channels = [.. Channels.Select(channel => channel.Select(Faded).ToArray())], Alpha = null };
    }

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
        else if (Channels.Length > 1)
        {
            AtomicFile.Write(file.Path, stream =>
            {
                T[] pixels = Interleave([.. Channels.SelectMany(each => each)], Channels.Length, IsComplex ? 2 : 1);
                long[] shape = [Grid.Height, Grid.Width, Channels.Length];
                NpyFile.WriteHeader(stream, NpyFile.Descriptor<T>(IsComplex), isFortran: false, shape);
                NpyFile.WriteValues<T>(stream, pixels);
            });
        }
        else
        {
            var (rows, columns) = IsColumn ? (Grid.Count, 1) : (Grid.Height, Grid.Width);
            var matrix = DenseMatrix.FromRowMajor<T>(Channels[0], rows, columns, IsComplex);
            DataFile.Write(file.Path, new DataArray<T>(matrix, IsVector), file.Name!);
        }
    }

    /// <summary>Panels of before and after.</summary>
    public Panel[] Compare(Raster<T> before)
    {
        if (Grid.Height == 1)
        {
            var data = SolutionPanels.Indexed("data", before.Shades(0), Marks.Line);
            var restored = SolutionPanels.Indexed("restored", Shades(0), Marks.Line);
            return [new Chart("Before and after", "sample", "value", [data, restored])];
        }

        // A few extreme samples should not wash out the rest.
        double[] sorted = [.. Shades(0).Order()];
        int outliers = sorted.Length / SamplesPerOutlier;
        var (black, white) = PixelBits > 0 ? (0, 1) : (sorted[outliers], sorted[^(1 + outliers)]);
        Picture Of(string title, Raster<T> raster) =>
            new(title, Grid, [.. raster.Channels.Select((_, channel) => raster.Shades(channel))], black, white);
        return [Of("data", before), Of("restored", this)];
    }

    /// <summary>From vectors laid end to end, the first entry of each, then the second of each, and so on.</summary>
    private static T[] Interleave(T[] endToEnd, int vectors, int parts)
    {
        var result = new T[endToEnd.Length];
        int length = endToEnd.Length / vectors;
        for (int k = 0; k < vectors; k++)
        {
            for (int i = 0; i < length; i += parts)
                endToEnd.AsSpan(k * length + i, parts).CopyTo(result.AsSpan(i * vectors + k * parts));
        }
        return result;
    }
}
