using System.Globalization;

namespace HpcSparse.IO;

/// <summary>Errors about arguments, in the core's words.</summary>
internal static class BadArgument
{
    public static ArgumentException Named(string name, FormattableString message) =>
        new(message.ToString(CultureInfo.InvariantCulture), name);

    /// <summary>An error's message, without the parameter's name that .NET appends.</summary>
    public static string PlainMessage(Exception error) => error.Message.Split(" (Parameter '")[0];
}
