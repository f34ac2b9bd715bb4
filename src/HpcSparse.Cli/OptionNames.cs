namespace HpcSparse.Cli;

/// <summary>Puts flags in place of the library's names for options, in its errors.</summary>
internal static class OptionNames
{
    // RowWeights comes before Weights, which is part of it.
    private static readonly (string Name, string Flag)[] Flags =
    [
        (nameof(SolveOptions.RowWeights), "--row-weights"),
        (nameof(SolveOptions.Weights), "--weights"),
        (nameof(SolveOptions.LowerBounds), "--lower"),
        (nameof(SolveOptions.UpperBounds), "--upper"),
        (nameof(SolveOptions.GroupLabels), "--groups"),
        (nameof(SolveOptions.GroupSize), "--group-size"),
    ];

    // How the libraries' errors about an input file begin.
    private static readonly (string Start, string Flag)[] Files =
    [
        ("The sinogram file", "SINOGRAM"),
        ("The angles file", "--angles"),
        ("The maps file", "--maps"),
        ("The trajectory file", "--trajectory"),
    ];

    public static string Explain(Exception error)
    {
        string message = Require.PlainMessage(error);
        foreach (var (start, flag) in Files)
        {
            if (message.StartsWith(start, StringComparison.Ordinal))
                return flag + message[start.Length..];
        }

        // These quote a file's name or content, which may hold any of the options' names.
        if (error is not ArgumentException { ParamName: not "path" } argument)
            return message;
        if (argument.ParamName == "data" && message.StartsWith("data", StringComparison.Ordinal))
            return "DATA" + message["data".Length..];
        foreach (var (name, flag) in Flags)
            message = message.Replace(name, flag, StringComparison.Ordinal);
        return argument.ParamName is nameof(SolveOptions.LowerBounds) or nameof(SolveOptions.UpperBounds)
            && !message.Contains("--", StringComparison.Ordinal)
                ? $"{message} See --lower and --upper."
                : message;
    }
}
