using System.Globalization;

namespace HpcSparse.Cli;

/// <summary>An option's value of the form name:key=number,key=number.</summary>
internal sealed class Spec
{
    private readonly Dictionary<string, string> values = [];
    private readonly string text;
    private readonly List<string> asked = [];

    private Spec(string text)
    {
        this.text = text;
        string[] parts = text.Split(':', 2);
        Name = parts[0].ToLowerInvariant();
        string settings = parts.Length > 1 ? parts[1] : "";
        foreach (string setting in settings.Split([',', ':'], StringSplitOptions.RemoveEmptyEntries))
        {
            if (setting.Split('=') is not [var key, var value])
                throw new UsageException($"In '{text}', '{setting}' should be key=number.");
            values[key.Trim()] = value;
        }
    }

    public string Name { get; }

    /// <summary>Builds something from a spec, and refuses any key that the builder did not ask for.</summary>
    public static TResult Parse<TResult>(string text, Func<Spec, TResult> build)
    {
        var spec = new Spec(text);
        var result = build(spec);
        if (spec.values.Keys.FirstOrDefault(key => !spec.asked.Contains(key)) is not { } unknown)
            return result;
        throw spec.asked.Count == 0
            ? new UsageException($"{spec.Name} has no parameters, but '{unknown}' was given.")
            : UsageException.Unknown($"parameter of {spec.Name}", unknown, spec.asked);
    }

    public double? Number(string key)
    {
        asked.Add(key);
        if (!values.TryGetValue(key, out string? given))
            return null;
        return double.TryParse(given, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
            ? value
            : throw new UsageException($"In '{text}', '{key}={given}' should be key=number.");
    }

    /// <summary>Sides with an x between them, such as 48x64.</summary>
    public Grid? Shape(string key)
    {
        asked.Add(key);
        if (!values.TryGetValue(key, out string? given))
            return null;
        int Side(string side) =>
            int.TryParse(side, NumberStyles.None, CultureInfo.InvariantCulture, out int length) && length > 0
            ? length
            : throw new UsageException(
                $"In '{text}', {key} must be whole numbers above 0, as in 48x64, but it is '{given}'.");
        return new Grid([.. given.Split('x', 'X', '×').Select(Side)]);
    }

    public int? Whole(string key) => Number(key) is not { } value ? null
        : double.IsInteger(value) && Math.Abs(value) <= int.MaxValue ? (int)value
        : throw new UsageException($"{key} must be a whole number, but it is {value}.");
}
