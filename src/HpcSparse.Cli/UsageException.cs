namespace HpcSparse.Cli;

internal sealed class UsageException(string message) : Exception(message)
{
    private const int LettersPerTypo = 5, ShortestAbbreviation = 4, LongestCompared = 64;

    /// <summary>A word that is not among the known ones, with the nearest if one is near.</summary>
    public static UsageException Unknown(string what, string word, IEnumerable<string> known)
    {
        bool IsAbbreviated(string candidate) =>
            word.Length >= ShortestAbbreviation && candidate.StartsWith(word, StringComparison.Ordinal);
        string? nearest = known.MinBy(candidate => Distance(word, candidate));
        bool isNear = nearest is not null
            && (Distance(word, nearest) <= 1 + word.Length / LettersPerTypo || IsAbbreviated(nearest));
        string? meant = isNear ? nearest : known.FirstOrDefault(IsAbbreviated);
        string guess = meant is null ? "" : $"Did you mean '{meant}'? ";
        string advice = what == "option" ? "See --help." : $"Choose from: {string.Join(", ", known)}.";
        return new($"Unknown {what} '{word}'. {guess}{advice}");
    }

    // Edits, counting a swap of neighbours as one.
    private static int Distance(string typed, string known)
    {
        typed = typed[..Math.Min(typed.Length, LongestCompared)].ToLowerInvariant();
        int[,] cost = new int[typed.Length + 1, known.Length + 1];
        for (int i = 0; i <= typed.Length; i++)
        {
            for (int j = 0; j <= known.Length; j++)
            {
                if (i == 0 || j == 0)
                {
                    cost[i, j] = i + j;
                    continue;
                }
                int byReplacing = cost[i - 1, j - 1] + (typed[i - 1] == known[j - 1] ? 0 : 1);
                cost[i, j] = Math.Min(Math.Min(cost[i - 1, j], cost[i, j - 1]) + 1, byReplacing);
                if (i > 1 && j > 1 && typed[i - 1] == known[j - 2] && typed[i - 2] == known[j - 1])
                    cost[i, j] = Math.Min(cost[i, j], cost[i - 2, j - 2] + 1);
            }
        }
        return cost[typed.Length, known.Length];
    }
}
