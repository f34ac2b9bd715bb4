using System.Globalization;
using System.Text.RegularExpressions;

namespace HpcSparse.IO;

/// <summary>Numbers as programs and people spell them.</summary>
internal static partial class NumberText
{
    private const int LongestNumber = 2048;

    /// <summary>
    /// The shortest text that reads back exactly. It always has a point or an exponent, so it cannot pass for half of
    /// "1,5".
    /// </summary>
    public static string Format<T>(T value) where T : IFloatingPointIeee754<T>
    {
        string text = T.IsFinite(value) ? value.ToString("R", CultureInfo.InvariantCulture)
            : T.IsNaN(value) ? "nan"
            : T.IsNegative(value) ? "-inf"
            : "inf";
        return text.AsSpan().ContainsAny('.', 'E', 'n') ? text : text + ".0";
    }

    /// <summary>A real number with a decimal point; Fortran's exponents are understood.</summary>
    public static bool TryParseReal(ReadOnlySpan<char> text, out double value)
    {
        if (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
            return true;
        if (text.Length > LongestNumber)
            return false;
        string spelled = text.ToString().ToLowerInvariant() switch
        {
            "inf" or "+inf" or "∞" => "Infinity",
            "-inf" or "-∞" => "-Infinity",
            var other => FortranExponent().Replace(other, "e"),
        };
        return double.TryParse(spelled, NumberStyles.Float, CultureInfo.InvariantCulture, out value);
    }

    /// <summary>
    /// The decimal mark that a cell proves: '.' or ','; ' ' if it has none; '?' for a comma that could group
    /// thousands.
    /// </summary>
    public static char MarkOf(ReadOnlySpan<char> cell)
    {
        int comma = cell.LastIndexOf(','), point = cell.LastIndexOf('.');
        if (cell is ['(', .., ')'] && comma >= 0)
            return point >= 0 ? '.' : ' ';
        if (comma >= 0 && point >= 0)
            return comma > point ? ',' : '.';
        if (comma < 0 && point < 0)
            return ' ';
        char mark = comma >= 0 ? ',' : '.', other = comma >= 0 ? '.' : ',';
        return !Grouped().IsMatch(cell) ? mark : cell.Count(mark) > 1 ? other : comma >= 0 ? '?' : ' ';
    }

    /// <summary>
    /// A real or complex number, given the file's decimal mark. The imaginary part is null for a real one.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double real, out double? imaginary)
    {
        real = 0;
        imaginary = null;
        if (mark == '.' && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out real))
            return true;
        if (cell.Length > LongestNumber)
            return false;
        string text = string.Concat(cell.ToArray().Select(ToAscii));
        if (TryParsePart(text, mark, out real))
            return true;
        if (bool.TryParse(text, out bool truth))
        {
            real = truth ? 1 : 0;
            return true;
        }

        // Brackets round a real number may mean a negative one, so only complex numbers may have them.
        bool isBracketed = text is ['(', .., ')'];
        text = (isBracketed ? text[1..^1] : text).Trim();
        string[] parts = isBracketed && mark == '.' && text.Split(',') is [_, _] pair ? pair : ComplexParts(text);
        if (parts is not [var first, var second] || !TryParsePart(first.Trim(), mark, out real))
            return false;
        if (!TryParsePart(second.Trim().Replace("+-", "-", StringComparison.Ordinal), mark, out double part))
            return false;
        imaginary = part;
        return true;
    }

    /// <summary>The real and imaginary parts of a number such as 1+2i; none if it is no such number.</summary>
    private static string[] ComplexParts(string text) =>
        ComplexNumber().Match(text) is { Success: true, Groups: var groups }
            ? [groups["re"].Success ? groups["re"].Value : "0", groups["sign"].Value + groups["im"].Value]
            : [];

    // Typographic minus signs, and the full-width forms that East Asian keyboards type.
    public static char ToAscii(char c) => c is '−' or '–' ? '-' : c is >= '！' and <= '～' ? (char)(c - '！' + '!') : c;

    private static bool TryParsePart(string text, char mark, out double value)
    {
        char other = mark == '.' ? ',' : '.';
        bool mayBeGrouped = text.AsSpan().ContainsAny([other, ' ', '\u00A0', '\u202F', '\u2009', '\'', '’']);
        if (mayBeGrouped && GroupedStart().Match(text) is { Success: true } start && start.Groups[1].Value[0] != mark)
            text = start.Value.Replace(start.Groups[1].Value, "", StringComparison.Ordinal) + text[start.Length..];
        value = 0;
        return !text.Contains(other, StringComparison.Ordinal) && TryParseReal(text.Replace(mark, '.'), out value);
    }

    // 1.5d3, and 1.5-100, whose three digits leave no room for the letter.
    [GeneratedRegex(@"(?<=[\d.])[dq](?=[-+]?\d+$)|(?<=\.\d+)(?=[-+]\d{3}$)")]
    private static partial Regex FortranExponent();

    [GeneratedRegex(@"^[-+−]?[1-9]\d{0,2}([.,]\d{3})+$")]
    private static partial Regex Grouped();

    [GeneratedRegex(@"^[-+]?[1-9]\d{0,2}([.,'’ \u00A0\u202F\u2009])\d{3}(?:\1\d{3})*(?!\d)")]
    private static partial Regex GroupedStart();

    [GeneratedRegex(
        @"^(?:(?<re>[-+]?(?>[\d.,]+(?:[ed][-+]?\d+)?|nan|inf))\s*(?<sign>[-+])\s*)?"
            + @"(?<im>[-+]?(?>[\d.,]+(?:[ed][-+]?\d+)?|nan|inf))\s*\*?(?:[ij]|im)$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex ComplexNumber();
}
