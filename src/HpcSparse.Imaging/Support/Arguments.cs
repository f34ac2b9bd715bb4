using System.Globalization;

namespace HpcSparse.Imaging;

/// <summary>Argument checks, in the core's words: the argument, what was expected and what came.</summary>
internal static class Arguments
{
    public static ArgumentException Invalid(string name, FormattableString message) =>
        new(message.ToString(CultureInfo.InvariantCulture), name);

    public static double Require(
        bool holds, double value, string expected, [CallerArgumentExpression(nameof(value))] string name = "") =>
        holds && double.IsFinite(value) ? value : throw Invalid(name, $"{name} must be {expected}, but it is {value}.");

    public static void RequireLength(long length, long expected, string name, string reason)
    {
        if (length != expected)
            throw Invalid(name, $"{name} must hold {expected} values ({reason}), but it holds {length}.");
    }

    public static void RequireUpToThreeAxes(Grid grid)
    {
        if (grid.Count == 0 || grid.Sides.Count > 3)
            throw Invalid(nameof(grid), $"grid must have one to three axes, but it is {grid}.");
    }

    public static void RequireFinite<T>(ReadOnlySpan<T> values, string name, int parts = 1) where T : INumberBase<T>
    {
        for (int i = 0; i < values.Length; i++)
        {
            if (!T.IsFinite(values[i]))
                throw Invalid(name, $"{name} must be finite, but entry {i / parts} (counting from 0) is {values[i]}.");
        }
    }
}
