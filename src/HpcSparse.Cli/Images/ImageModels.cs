using HpcSparse.Imaging;

namespace HpcSparse.Cli;

/// <summary>What the command line calls the image models.</summary>
internal static class ImageModels
{
    // In the order of the enumeration.
    private static readonly string[] Names = ["wavelet", "tv", "undecimated", "patches"];

    public static string NameOf(ImageModel model) => Names[(int)model];

    public static Func<ImageModel?> Declare(CliCommand command, string usual)
    {
        var choice = command.Choice("--model", $"What the result is like (default: {usual})", Names);
        return () => command.IsGiven("--model") ? (ImageModel)Array.IndexOf(Names, choice()) : null;
    }
}
