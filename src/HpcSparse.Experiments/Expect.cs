using System.Globalization;

namespace HpcSparse.Experiments;

/// <summary>Argument checks, in the core's words: the argument, what was expected and what came.</summary>
internal static class Expect
{
    public static ArgumentException Invalid(string name, FormattableString message) =>
        new(message.ToString(CultureInfo.InvariantCulture), name);

    public static double That(
        bool holds, double value, string expected, [CallerArgumentExpression(nameof(value))] string name = "") =>
        holds && double.IsFinite(value) ? value : throw Invalid(name, $"{name} must be {expected}, but it is {value}.");

    public static int AtLeast(int value, int least, [CallerArgumentExpression(nameof(value))] string name = "") =>
        (int)That(value >= least, value, $"at least {least}", name);
}
