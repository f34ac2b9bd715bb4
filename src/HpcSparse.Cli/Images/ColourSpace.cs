using System.IO.Compression;
using System.Text;

namespace HpcSparse.Cli;

/// <summary>What an image's levels mean, as the PNG chunks that say so.</summary>
/// <param name="Chunks">To be written as they are.</param>
/// <param name="ProfileModel">The kind of pixel that the ICC profile is for, if there is one.</param>
internal sealed record ColourSpace(PngChunk[] Chunks, string? ProfileModel)
{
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
