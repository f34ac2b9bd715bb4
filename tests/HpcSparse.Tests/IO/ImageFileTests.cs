using BitMiracle.LibTiff.Classic;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>Reading, restoring and writing pictures as an application does, through the public API.</summary>
[Trait("Category", Machine.Light)]
public sealed class ImageFileTests : IDisposable
{
    private static readonly Grid Shape = new(20, 30);
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    public void ImagingItselfNeedsNoCodec()
    {
        var used = typeof(Restorer).Assembly.GetReferencedAssemblies().Select(assembly => assembly.Name);

        Assert.Equal(["HpcSparse"], used.Where(name => !name.StartsWith("System", StringComparison.Ordinal)));
    }

    [Fact]
    public void APaletteTiffThatGivesNoRowsPerStripIsReadAsItsColours()
    {
        string path = machine.File("palette.tif");
        short[] Ramp(int step) => [.. Enumerable.Range(0, 256).Select(i => (short)(257 * (i * step % 256)))];
        using (var tiff = Tiff.Open(path, "w"))
        {
            tiff.SetField(TiffTag.IMAGEWIDTH, 2);
            tiff.SetField(TiffTag.IMAGELENGTH, 2);
            tiff.SetField(TiffTag.BITSPERSAMPLE, 8);
            tiff.SetField(TiffTag.PLANARCONFIG, PlanarConfig.CONTIG);
            tiff.SetField(TiffTag.PHOTOMETRIC, Photometric.PALETTE);
            tiff.SetField(TiffTag.COLORMAP, Ramp(1), Ramp(2), Ramp(3));
            tiff.WriteScanline([10, 20], 0);
            tiff.WriteScanline([30, 40], 1);
        }

        var picture = ImageFile.Read<double>(path);

        Assert.Equal(3, picture.Channels.Length);
        for (int k = 0; k < 3; k++)
            Close(Times((k + 1) / 255.0, [10, 20, 30, 40]), picture.Channels[k], 1e-12);
    }

    [Theory]
    [InlineData("a.png", 3, 1e-4)]
    [InlineData("a.tif", 3, 1e-7)]
    [InlineData("a.npy", 3, 0)]
    [InlineData("a.mat:picture", 1, 0)]
    [InlineData("a.csv", 1, 0)]
    public void APictureIsReadBackToItsFormatsPrecision(string name, int channels, double tolerance)
    {
        var picture = Noise(Shape, channels);

        ImageFile.Write(machine.File(name), picture);
        var back = ImageFile.Read<double>(machine.File(name));

        Assert.Equal(Shape, back.Grid);
        Assert.Equal(channels, back.Channels.Length);
        Assert.All(picture.Channels.Zip(back.Channels), pair => Close(pair.First, pair.Second, tolerance));
    }

    [Fact]
    public void APictureHoldsTheModuliOfComplexSamplesClippedToOne()
    {
        ImageFile.Write(machine.File("a.png"), new Raster<double>(new(2), [[0.12, -0.16, 3, 4]], isComplex: true));

        Close([0.2, 1], ImageFile.Read<double>(machine.File("a.png")).Channels[0], 1e-12);
    }

    [Theory]
    [InlineData(6, 0)]
    [InlineData(6, 1)]
    [InlineData(1, 6)]
    public void ASignalKeepsItsOrientation(int rows, int columns)
    {
        int[] sides = columns == 0 ? [rows] : [rows, columns];
        ShapedFile.Write(machine.File("in.npy"), new ShapedArray<double>(sides, Normal(6, 1)));

        var signal = ImageFile.Read<double>(machine.File("in.npy"));
        ImageFile.Write(machine.File("out.npy"), signal);

        Assert.Equal(new Grid(6), signal.Grid);
        Assert.Equal(sides, ShapedFile.Read<double>(machine.File("out.npy")).Sides);
    }

    [Fact]
    public void RestoringGivesWhatTheRestorerDoesAndLeavesTheInput()
    {
        var picture = Noise(Shape, channels: 3);
        double[] interleaved = Interleaved(picture);
        var options = new RestoreOptions { NoiseLevel = 0.2 };
        double[] expected = Restorer.Restore<double>(interleaved, Shape, options with { Channels = 3 }).Result;

        var (result, reports) = picture.Restore(options);

        Assert.Equal(expected, Interleaved(result));
        Assert.Equal(3, reports.Count);
        Assert.False(result.IsComplex);
        Assert.Equal(interleaved, Interleaved(picture));
    }

    [Fact]
    public void ARealSpectrumIsRestoredToAComplexImage()
    {
        var result = Noise(Shape, channels: 1).Restore(new() { Domain = DataDomain.Spectrum }).Result;

        Assert.True(result.IsComplex);
        Assert.Equal(2 * Shape.Count, result.Channels[0].Length);
    }

    [Fact]
    public void TheReadersNotesArePassedOn()
    {
        File.WriteAllText(machine.File("a.csv"), "left,right\n1,2\n3,4\n");
        List<string> notes = [];

        ImageFile.Read<double>(machine.File("a.csv"), notes.Add);

        Assert.Matches("a.csv: .*header", Assert.Single(notes));
    }

    [Theory]
    [InlineData("a.png")]
    [InlineData("a.tif")]
    public void AFileThatIsCutShortIsNamed(string name)
    {
        string path = machine.File(name);
        ImageFile.Write(path, Noise(Shape, channels: 1));
        File.WriteAllBytes(path, File.ReadAllBytes(path)[..20]);

        var error = Assert.Throws<InvalidDataException>(() => ImageFile.Read<float>(path));

        Assert.StartsWith($"Cannot read {path} as an image", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void BadArgumentsNameTheirCause()
    {
        Refuses(() => ImageFile.Write(machine.File("a.png"), Noise(new(2, 5, 6), 1)), "A volume", "a.png");
        Refuses(() => ImageFile.Write(machine.File("a.png"), Noise(Shape, 2)), "2 channels", "a.png");
        Refuses(() => ImageFile.Write(machine.File("a.csv"), Noise(Shape, 3)), "A colour image", "a.csv");
        Refuses(() => _ = new Raster<double>(Shape, [new double[600]], isComplex: true), "1200", "600");
        Refuses(() => ImageFile.Write(machine.File("a.tif"), Noise(Shape, 5)), "5 channels can be written as .npy");
        Refuses(() => ImageFile.Write(machine.File("a.jpg"), Noise(Shape, 1)), "a.jpg", ".png or .tif");
        Refuses(() => ImageFile.Write(null, Noise(Shape, 1)), "path");
        Refuses(() => ImageFile.Read<float>(null), "path");
        Refuses(() => _ = new Raster<double>(Shape, [null]), "channels");
        File.WriteAllText(machine.File("a.gif"), "GIF89a");
        var gif = Assert.Throws<InvalidDataException>(() => ImageFile.Read<float>(machine.File("a.gif")));
        Assert.Contains("PNG", gif.Message, StringComparison.Ordinal);
        File.Delete(machine.File("a.gif"));
        Refuses(() => _ = new Raster<double>(Shape, []), "channels", "at least 1");
        Assert.Throws<FileNotFoundException>(() => ImageFile.Read<float>(machine.File("absent.png")));
        Assert.Empty(Directory.GetFiles(machine.Folder));
    }

    // Levels from 0 to 1.
    private static Raster<double> Noise(Grid grid, int channels)
    {
        double[] Channel(int seed) => [.. Normal(grid.Count, seed).Select(value => Math.Abs(value) % 1)];
        return new(grid, [.. Enumerable.Range(0, channels).Select(Channel)]);
    }

    private static double[] Interleaved(Raster<double> picture) =>
        [.. Enumerable.Range(0, picture.Grid.Count).SelectMany(i => picture.Channels.Select(channel => channel[i]))];
}
