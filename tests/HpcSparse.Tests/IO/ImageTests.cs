using System.Buffers.Binary;
using System.IO.Compression;
using System.IO.Hashing;
using System.Text;
using SixLabors.ImageSharp;
using SixLabors.ImageSharp.PixelFormats;

namespace HpcSparse.Tests;

/// <summary>What restore does with the parts of an image file besides its levels.</summary>
[Trait("Category", Machine.Light)]
public sealed class ImageTests : IDisposable
{
    private const byte Grey = 0, Colour = 2, Palette = 3, GreyAlpha = 4, ColourAlpha = 6;
    private const int Side = 16, ColourTypeField = 9;
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Theory]
    [Trait("Category", Machine.ReferenceData)]
    [InlineData("gamma1.png", "gAMA")]
    [InlineData("icc.png", "iCCP")]
    public void TheReferenceImagesKeepTheirColourSpace(string name, string chunk)
    {
        string path = Machine.Shared($"faults/files/{name}");
        Assert.Equal(Chunks(path)[chunk], Restored(path)[chunk]);
    }

    [Fact]
    [Trait("Category", Machine.ReferenceData)]
    public void TheReferenceMaskHidesItsTransparentHalf()
    {
        var mask = ImageFile.Read<double>(Machine.Shared("faults/files/mask_alpha.png"));
        Assert.Equal(mask.Grid.Count / 2, mask.OverBlack().Nonzeros().Count(true));
    }

    [Theory]
    [InlineData(Grey, "GRAY", new byte[] { 90 })]
    [InlineData(GreyAlpha, "GRAY", new byte[] { 90, 128 })]
    [InlineData(Colour, "RGB ", new byte[] { 90, 90, 90 })]
    [InlineData(ColourAlpha, "RGB ", new byte[] { 90, 10, 200, 128 })]
    public void GammaAndProfileAreKeptWithAColourTypeThatSuitsThem(byte type, string model, byte[] pixel)
    {
        (string Type, byte[] Data)[] kept =
        [
            ("gAMA", [0, 1, 0x86, 0xA0]), ("cHRM", [.. new byte[31], 1]),
            ("iCCP", [.. "name\0\0"u8, .. Deflate(Profile(model))]),
        ];
        string path = WritePng("in.png", type, 8, Repeated(pixel, Side), kept);
        var written = Restored(path);
        Assert.All(kept, chunk => Assert.Equal(chunk.Data, written[chunk.Type]));
        Assert.Equal(type, written["IHDR"][ColourTypeField]);
        Raster<double> before = ImageFile.Read<double>(path), after = ImageFile.Read<double>(machine.File("out.png"));
        Assert.Equal(before.Channels, after.Channels);
        Assert.Equal(before.Alpha, after.Alpha);
    }

    [Fact]
    public void AJpegsProfileIsKept()
    {
        using var photo = new Image<Rgb24>(Side, Side, new Rgb24(200, 30, 30));
        photo.Metadata.IccProfile = new(Profile("RGB "));
        photo.SaveAsJpeg(machine.File("in.jpg"));
        byte[] chunk = Restored(machine.File("in.jpg"))["iCCP"];
        using var profile = new MemoryStream();
        byte[] compressed = chunk[(Array.IndexOf(chunk, (byte)0) + 2)..];
        using var inflater = new ZLibStream(new MemoryStream(compressed), CompressionMode.Decompress);
        inflater.CopyTo(profile);
        Assert.Equal(Profile("RGB "), profile.ToArray());
    }

    // Each sample is a visible pixel and a transparent one in turn, and neither is black.
    [Theory]
    [InlineData(ColourAlpha, 8, "FFFFFFFFFFFFFF00", "")]
    [InlineData(GreyAlpha, 8, "FF01FF00", "")]
    [InlineData(GreyAlpha, 16, "FFFFFFFFFFFF0000", "")]
    [InlineData(Colour, 8, "FFFFFF102030", "001000200030")]
    [InlineData(Colour, 16, "FFFFFFFFFFFF101120213031", "101120213031")]
    [InlineData(Grey, 16, "FFFF1234", "1234")]
    [InlineData(Grey, 8, "FF80", "0080")]
    [InlineData(Grey, 4, "F8", "0008")]
    [InlineData(Grey, 2, "DD", "0001")]
    [InlineData(Palette, 8, "0001", "FF00")]
    [InlineData(Palette, 1, "55", "FF00")]
    public void AMasksTransparentPixelsAreNotObserved(byte type, byte bits, string sample, string transparency)
    {
        int channels = type switch { ColourAlpha => 4, Colour => 3, GreyAlpha => 2, _ => 1 };
        byte[] pattern = Convert.FromHexString(sample);
        List<(string, byte[])> extra = type == Palette ? [("PLTE", Repeated([255], 6))] : [];
        if (transparency.Length > 0)
            extra.Add(("tRNS", Convert.FromHexString(transparency)));
        byte[] row = Repeated(pattern, Side * channels * bits / 8 / pattern.Length);
        string mask = WritePng("mask.png", type, bits, row, [.. extra]);
        string opaque = WritePng("opaque.png", Grey, 8, Repeated([255, 0], Side / 2));
        string data = WritePng("data.png", Grey, 8, Repeated([100, 250], Side / 2));
        Assert.Equal(Result(data, "--mask", opaque), Result(data, "--mask", mask));
    }

    [Fact]
    public void AKernelsTransparentPixelsWeighNothing()
    {
        string data = WritePng("data.png", Grey, 8, Repeated([100, 250, 7, 30], Side / 4));
        string opaque = WritePng("opaque.png", Grey, 8, [255, .. new byte[Side - 1]]);
        string kernel = WritePng("kernel.png", GreyAlpha, 8, [255, 255, .. Repeated([255, 0], Side - 1)]);
        Assert.Equal(Result(data, "--kernel", opaque), Result(data, "--kernel", kernel));
    }

    private static byte[] Repeated(byte[] pattern, int times) =>
        [.. Enumerable.Repeat(pattern, times).SelectMany(bytes => bytes)];

    /// <summary>An ICC header with no tags.</summary>
    private static byte[] Profile(string model) =>
    [
        0, 0, 0, 132, .. new byte[4], 2, 0, 0, 0, .. Encoding.ASCII.GetBytes($"mntr{model}XYZ "), .. new byte[12],
        .. "acsp"u8, .. new byte[92],
    ];

    private static byte[] Deflate(byte[] bytes)
    {
        using var packed = new MemoryStream();
        using (var stream = new ZLibStream(packed, CompressionLevel.Fastest))
            stream.Write(bytes);
        return packed.ToArray();
    }

    private static byte[] Word(uint value) =>
        [(byte)(value >> 24), (byte)(value >> 16), (byte)(value >> 8), (byte)value];

    private static byte[] Chunk(string type, byte[] data)
    {
        byte[] summed = [.. Encoding.ASCII.GetBytes(type), .. data];
        return [.. Word((uint)data.Length), .. summed, .. Word(Crc32.HashToUInt32(summed))];
    }

    private static Dictionary<string, byte[]> Chunks(string path)
    {
        Dictionary<string, byte[]> chunks = [];
        for (var rest = File.ReadAllBytes(path).AsSpan(8); !rest.IsEmpty;)
        {
            string type = Encoding.ASCII.GetString(rest[4..8]);
            byte[] data = rest.Slice(8, BinaryPrimitives.ReadInt32BigEndian(rest)).ToArray();
            byte[] whole = Chunk(type, data);
            Assert.True(rest.StartsWith(whole), $"The checksum of {type} is wrong.");
            Assert.True(chunks.TryAdd(type, data) || type == "IDAT", $"{type} is there twice.");
            rest = rest[whole.Length..];
        }
        return chunks;
    }

    private string WritePng(string name, byte type, byte bits, byte[] row, params (string Type, byte[] Data)[] extra)
    {
        File.WriteAllBytes(machine.File(name),
        [
            0x89, .. "PNG\r\n\u001A\n"u8, .. Chunk("IHDR", [.. Word(Side), .. Word(Side), bits, type, 0, 0, 0]),
            .. extra.SelectMany(chunk => Chunk(chunk.Type, chunk.Data)),
            .. Chunk("IDAT", Deflate(Repeated([0, .. row], Side))), .. Chunk("IEND", []),
        ]);
        return machine.File(name);
    }

    private Dictionary<string, byte[]> Restored(string path)
    {
        Tool.Run("restore", path, "--lambda", "0", "-o", machine.File("out.png")).Succeeds();
        return Chunks(machine.File("out.png"));
    }

    private double[] Result(params string[] arguments)
    {
        string[] options = ["--basis", "dct", "--lambda", "0.05", "-o", machine.File("out.npy")];
        Tool.Run(["restore", .. arguments, .. options]).Succeeds();
        return Tool.Load(machine.File("out.npy"));
    }
}
