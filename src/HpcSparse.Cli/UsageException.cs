namespace HpcSparse.Cli;

internal sealed class UsageException(string message) : Exception(message)
{
    /// <summary>A word that is not among the known ones, with the nearest if one is near.</summary>
    public static UsageException Unknown(string what, string word, IEnumerable<string> known)
    {
        string? nearest = known.MinBy(candidate => Distance(word, candidate));
        bool isNear = nearest is not null && (Distance(word, nearest) <= 1 + word.Length / 5 || (word.Length > 3 && nearest.StartsWith(word, StringComparison.Ordinal)));
        nearest = isNear ? nearest : known.FirstOrDefault(candidate => word.Length > 3 && candidate.StartsWith(word, StringComparison.Ordinal));
        return new($"Unknown {what} '{word}'. {(nearest is null ? "" : $"Did you mean '{nearest}'? ")}{(what == "option" ? "See --help." : $"Choose from: {string.Join(", ", known)}.")}");
    }

    // Edits, counting a swap of neighbours as one.
    private static int Distance(string typed, string known)
    {
        typed = typed[..Math.Min(typed.Length, 64)].ToLowerInvariant();
        int[,] cost = new int[typed.Length + 1, known.Length + 1];
        for (int i = 0; i <= typed.Length; i++)
        {
            for (int j = 0; j <= known.Length; j++)
            {
                cost[i, j] = i == 0 || j == 0 ? i + j : Math.Min(Math.Min(cost[i - 1, j], cost[i, j - 1]) + 1, cost[i - 1, j - 1] + (typed[i - 1] == known[j - 1] ? 0 : 1));
                if (i > 1 && j > 1 && typed[i - 1] == known[j - 2] && typed[i - 2] == known[j - 1])
                    cost[i, j] = Math.Min(cost[i, j], cost[i - 2, j - 2] + 1);
            }
        }
        return cost[typed.Length, known.Length];
    }
}
