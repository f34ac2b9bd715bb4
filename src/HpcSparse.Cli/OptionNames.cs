using HpcSparse.IO;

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

    public static string Explain(ArgumentException error)
    {
        string message = Require.PlainMessage(error);

        // This one quotes a file's name, which may hold any of the words.
        if (error.ParamName == "path")
            return message;
        if (error.ParamName == "data")
            return string.Concat("DATA", message.AsSpan("data".Length));
        foreach (var (name, flag) in Flags)
            message = message.Replace(name, flag, StringComparison.Ordinal);
        return error.ParamName is nameof(SolveOptions.LowerBounds) or nameof(SolveOptions.UpperBounds)
            && !message.Contains("--", StringComparison.Ordinal)
                ? $"{message} See --lower and --upper."
                : message;
    }
}
