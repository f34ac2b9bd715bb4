using System.IO.Compression;
using System.Text;

namespace HpcSparse.Imaging.IO;

/// <summary>
/// An image's gamma, primaries and ICC profile, kept as the PNG chunks that state them. They are copied from the input
/// to the output, so that a viewer shows both alike; no levels are converted.
/// </summary>
/// <param name="Chunks">The chunks to write unchanged.</param>
/// <param name="ProfileModel">The kind of pixel that the ICC profile is for, if there is one.</param>
internal sealed record ColourSpace(PngChunk[] Chunks, string? ProfileModel)
{
    // The bytes of an ICC header that name its colour model.
    private const int ModelField = 16, ModelEnd = ModelField + 4;
    private const string ProfileChunk = "iCCP", GreyModel = "GRAY", ColourModel = "RGB ";
    private static readonly string[] ColourChunks = ["gAMA", "cHRM", "sRGB", ProfileChunk, "cICP", "mDCV", "cLLI"];

    /// <summary>A profile for colour is invalid in a grey PNG, even if every pixel is grey.</summary>
    public bool NeedsColour => ProfileModel == ColourModel;

    /// <summary>A profile for grey is invalid in a colour PNG.</summary>
    public bool NeedsGrey => ProfileModel == GreyModel;

    public static ColourSpace FromPng(List<PngChunk> chunks) => new(
        [.. chunks.Where(chunk => ColourChunks.Contains(chunk.Type))],
        chunks.Find(chunk => chunk.Type == ProfileChunk) is { } profile ? ModelOfChunk(profile.Data) : null);

    /// <summary>Packs a JPEG's profile into a chunk. Null if there is none for grey or RGB.</summary>
    public static ColourSpace? FromProfile(byte[]? profile)
    {
        // A CMYK image is converted as it is read, and its profile does not describe the result.
        if (ModelOf(profile) is not ((GreyModel or ColourModel) and var model))
            return null;
        using var data = new MemoryStream();
        data.Write("ICC profile\0\0"u8);
        using (var deflater = new ZLibStream(data, CompressionLevel.Optimal, leaveOpen: true))
            deflater.Write(profile);
        return new([new(ProfileChunk, data.ToArray())], model);
    }

    private static string? ModelOf(ReadOnlySpan<byte> profile) =>
        profile.Length < ModelEnd ? null : Encoding.ASCII.GetString(profile[ModelField..ModelEnd]);

    private static string? ModelOfChunk(byte[] data)
    {
        // The profile follows its name, a zero and the compression method.
        int start = Math.Min(data.Length, Array.IndexOf(data, (byte)0) + 2);
        using var profile = new ZLibStream(new MemoryStream(data[start..]), CompressionMode.Decompress);
        Span<byte> header = stackalloc byte[ModelEnd];
        try
        {
            return ModelOf(header[..profile.ReadAtLeast(header, header.Length, throwOnEndOfStream: false)]);
        }
        catch (InvalidDataException)
        {
            // Viewers ignore a damaged profile, so it does not make the image unreadable.
            return null;
        }
    }
}
