namespace HpcSparse.IO;

/// <summary>Measures how near a typed word is to a known one.</summary>
internal static class Spelling
{
    private const int LongestCompared = 64;

    /// <summary>Edits, counting a swap of neighbours as one and a change of case as none.</summary>
    public static int Distance(string typed, string known)
    {
        typed = typed[..Math.Min(typed.Length, LongestCompared)].ToLowerInvariant();
        known = known[..Math.Min(known.Length, LongestCompared)].ToLowerInvariant();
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
