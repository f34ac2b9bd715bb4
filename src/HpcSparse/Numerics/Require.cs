using System.Globalization;

namespace HpcSparse.Numerics;

/// <summary>Argument checks whose messages name the argument, what was expected and what came.</summary>
internal static class Require
{
    // Wider limits would admit more data, and leave less of the exponent's range for its products.
    private const double LargestSingleScale = 1e12;
    private const double LargestDoubleScale = 1e60;

    public static ArgumentException Invalid(string name, FormattableString message) =>
        new(message.ToString(CultureInfo.InvariantCulture), name);

    /// <summary>An error's message, without the parameter's name that .NET appends.</summary>
    public static string PlainMessage(Exception error) => error.Message.Split(" (Parameter '")[0];

    public static double That(
        bool holds, double value, string expected, [CallerArgumentExpression(nameof(value))] string name = "") =>
        holds && double.IsFinite(value) ? value : throw Invalid(name, $"{name} must be {expected}, but it is {value}.");

    public static double Positive(double value, [CallerArgumentExpression(nameof(value))] string name = "") =>
        That(value > 0, value, "a finite number above 0", name);

    public static double NonNegative(double value, [CallerArgumentExpression(nameof(value))] string name = "") =>
        That(value >= 0, value, "a finite number of at least 0", name);

    public static int AtLeast(int value, int least, [CallerArgumentExpression(nameof(value))] string name = "") =>
        value >= least ? value : throw Invalid(name, $"{name} must be at least {least}, but it is {value}.");

    public static void Length(long length, long expected, string name, string reason)
    {
        if (length != expected)
            throw Invalid(name, $"{name} must hold {expected} values ({reason}), but it holds {length}.");
    }

    /// <summary>Refuses a vector that would be longer than a span can be.</summary>
    public static int Fits(long length, string name) =>
        length <= Array.MaxLength
            ? (int)length
            : throw Invalid(
                name, $"{name} gives a vector of {length} values, but at most {Array.MaxLength} are supported.");

    /// <summary>The position of the first NaN or infinity, or −1.</summary>
    public static int FirstNonFinite<T>(ReadOnlySpan<T> values) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (double.IsFinite(VectorKernels<T>.Best.Dot(values, values)))
            return -1;
        for (int i = 0; i < values.Length; i++)
        {
            if (!T.IsFinite(values[i]))
                return i;
        }
        return -1;
    }

    public static void Finite<T>(ReadOnlySpan<T> values, string name, int parts = 1)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (FirstNonFinite(values) is >= 0 and int i)
            throw Invalid(name, $"{name} must be finite, but entry {i / parts} (counting from 0) is {values[i]}.");
    }

    public static ArgumentException NonFiniteEntry<T>(string name, T value, int row, long column) =>
        Invalid(
            name,
            $"{name} must be finite, but the entry at row {row}, column {column} (counting from 0) is {value}.");

    /// <summary>Refuses data so large or small that squares and products of it would leave the number type.</summary>
    public static void WorkableScale<T>(double largest, string name) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double limit = Real<T>.IsSingle ? LargestSingleScale : LargestDoubleScale;
        if (largest == 0 || (largest >= 1 / limit && largest <= limit))
            return;
        FormattableString range = $"between {1 / limit:0e0} and {limit:0e0}";
        throw Invalid(
            name, $"The size of {name} must be {range} in this precision, but it is {largest:0.##e0}. Rescale it.");
    }
}
