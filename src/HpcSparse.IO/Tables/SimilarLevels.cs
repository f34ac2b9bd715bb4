namespace HpcSparse.IO;

/// <summary>Finds levels that may be one level, spelled in two ways.</summary>
internal static class SimilarLevels
{
    private const char Replacement = '\uFFFD';

    /// <summary>Two that differ only in case, width, spaces, accented letters or a final full stop; or none.</summary>
    public static string[] Find(string[] levels) =>
        levels.GroupBy(Normalized).FirstOrDefault(each => each.Key.Length > 0 && each.Count() > 1)?.Take(2).ToArray()
        ?? [];

    // The command line has no normalisation tables, so an accented letter is left out in both of its encodings.
    private static string Normalized(string level)
    {
        static bool IsAccent(char c) => c is >= '\u0300' and <= '\u036F';
        bool IsKept(char c, int i) =>
            c is not (<= ' ' or (>= '\u007F' and <= '\u024F') or Replacement)
            && !IsAccent(c) && !(i + 1 < level.Length && IsAccent(level[i + 1]));
        return string.Concat(level.Where(IsKept).Select(NumberText.ToAscii)).TrimEnd('.').ToUpperInvariant();
    }
}
